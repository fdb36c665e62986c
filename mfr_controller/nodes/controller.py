"""mfr_node and lqr_node."""

from __future__ import annotations

import time
from typing import Any, ClassVar

from std_msgs.msg import Float64MultiArray

from mfr_controller.analysis.approval import Approved, approve
from mfr_controller.arrays import Array
from mfr_controller.config.setup import Setup
from mfr_controller.nodes.command_node import CommandNode
from mfr_controller.nodes.inbox import OrderInbox
from mfr_controller.nodes.parameters import Start
from mfr_controller.nodes.reporting.settled import SettledTopic
from mfr_controller.nodes.reporting.telemetry import Telemetry
from mfr_controller.nodes.retuning import Retuning
from mfr_controller.nodes.topics import RELIABLE
from mfr_controller.nodes.trajectories.ports import TrajectoryPorts
from mfr_controller.runtime.loop import ControlLoop
from mfr_controller.runtime.messages.trajectory_adapter import TrajectoryAdapter


class MfrNode(CommandNode):
    """Runs whichever law the parameters name."""

    NAME = "mfr_node"
    FIXED: ClassVar[dict[str, Any]] = {}
    adapter: TrajectoryAdapter

    def __init__(self, start: Start) -> None:
        super().__init__(self.NAME, start, "model.A")
        self.values |= self.FIXED
        self._approved: Approved | None = None
        self.begin()
        Retuning(self)  # it lives on in the callbacks of the parameter services

    def prepare(self) -> TrajectoryAdapter:
        if self._approved is None or self._approved.values != self.values:
            self._accept(approve(dict(self.values), self.source))
        assert self._approved is not None
        self._loop = ControlLoop(self._approved.config, self._approved.design, self.warn)
        return TrajectoryAdapter(self._loop)

    def connect(self, setup: Setup) -> None:
        super().connect(setup)
        references = OrderInbox(self, "reference", self._on_reference, self._warn_of_late_reference)
        self.subscribe(Float64MultiArray, "reference", references.take, RELIABLE, info=True)
        self.every(references.PERIOD, references.look_for_publishers)
        self._telemetry = Telemetry(self, setup)
        self.settled = SettledTopic(self, setup.dt, self._is_settled)
        self._trajectories = TrajectoryPorts(self, self.adapter)
        self._undo.append((TrajectoryPorts.close, self._trajectories))

    def on_deactivate(self, state: Any) -> Any:
        self.adapter.abort("The controller was deactivated.")
        return super().on_deactivate(state)

    def finish(self, executor: Any) -> None:
        if self.configured:
            self.adapter.abort("The controller has shut down.")
        super().finish(executor)
        if self.configured:
            self._trajectories.close()

    def retune(self, approved: Approved) -> None:
        """Pass to another design of the same plant."""
        self._accept(approved)
        self.values = dict(approved.values)
        self._loop.retune(approved.config, approved.design)
        self.publish_parameters()

    def after_send(self, command: Array) -> None:
        self._trajectories.step()
        if controlling := self._is_controlling():
            self.settled.step()
        else:
            self.settled.update()
        if self._telemetry.wanted:
            self._telemetry.publish(command, self._loop.source.regulator if controlling else None)

    def figures(self) -> dict[str, Any]:
        estimates = self._loop.source.regulator.estimates()
        figures = {
            f"{name} estimate": ", ".join(f"{value:.4g}" for value in values)
            for name, values in estimates.items()
        }
        if outcome := self.adapter.last_outcome:
            figures["last trajectory"] = outcome
        return figures

    def concern(self) -> str:
        return self._trajectories.concern

    def report(self) -> None:
        self._trajectories.revive()
        super().report()
        self._telemetry.count_listeners()

    def _is_controlling(self) -> bool:
        return self.active and self.supervisor.running and not self.supervisor.timed_out

    def _is_settled(self) -> bool:
        return self.active and self._loop.settled

    def _accept(self, approved: Approved) -> None:
        self._approved = approved
        self.get_logger().info(f"Designed {approved.summary}.")
        for warning in approved.warnings:
            self.warn(warning)

    def _on_reference(self, message: Any) -> None:
        if self.active:
            self._trajectories.look_for_recorder()
            self.send(self.adapter.reference(message, time.monotonic()))
            self.settled.update()

    def _warn_of_late_reference(self, text: str) -> None:
        if self.active:
            self.supervisor.warn("late reference", text, time.monotonic())


class LqrNode(MfrNode):
    """The baseline, on the same topics and from the same file."""

    NAME = "lqr_node"
    FIXED: ClassVar[dict[str, Any]] = {"controller.law": "lqr"}
