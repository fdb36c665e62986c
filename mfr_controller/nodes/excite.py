"""excite_node: drives a motor with a test signal, then stops it and ends."""

from __future__ import annotations

from typing import Any

from rcl_interfaces.msg import SetParametersResult

from mfr_controller.arrays import Array
from mfr_controller.config.excitation import read_excitation
from mfr_controller.nodes.command_node import CommandNode
from mfr_controller.nodes.parameters import Start, plain_values
from mfr_controller.runtime.messages.adapter import MessageAdapter
from mfr_controller.runtime.supervisor import Supervisor
from mfr_controller.tuning.exciter import Exciter


class ExciteNode(CommandNode):
    def __init__(self, start: Start) -> None:
        super().__init__("excite_node", start, "excite.amplitude")
        self.begin()
        self.add_on_set_parameters_callback(self._on_set)

    def prepare(self) -> MessageAdapter:
        excitation = read_excitation(self.values, self.source)
        self._exciter = Exciter(excitation)
        return MessageAdapter(Supervisor(self._exciter, excitation, self.warn))

    def after_send(self, command: Array) -> None:
        if self._exciter.finished or self.supervisor.fault:
            self.exit_status = 1 if self.supervisor.fault else 0

    def _on_set(self, parameters: Any) -> Any:
        reason = "excite_node takes its parameters at the start. Start it again."
        refused = bool(plain_values(parameters))
        return SetParametersResult(successful=not refused, reason=reason if refused else "")
