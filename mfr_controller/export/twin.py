"""The Python runtime behind the C's interface. The self-test's vectors come from it."""

from __future__ import annotations

from typing import Any

from mfr_controller.arrays import Array
from mfr_controller.config.load import Config
from mfr_controller.control.design import Design
from mfr_controller.runtime.faults import Fault
from mfr_controller.runtime.loop import ControlLoop


class PythonTwin:
    """A `ControlLoop` with one sample per period, and commands in the model's units."""

    def __init__(self, config: Config, design: Design) -> None:
        self.loop, self._steps = ControlLoop(config, design), 0

    def step(self, x: Any, r: Any = None, derivatives: Any = None) -> tuple[int, Array]:
        """Return what NAME_step does: the fault code, and the command."""
        loop, supervisor = self.loop, self.loop.supervisor
        if r is not None:
            loop.offer(r, derivatives)
        invalid = supervisor.counts.invalid
        command = loop.advance(x, self._steps * loop.dt)
        self._steps += 1
        missing = Fault.NO_STATE if supervisor.counts.invalid > invalid else 0
        return int(supervisor.fault or missing), command
