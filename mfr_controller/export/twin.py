"""The Python runtime behind the C's interface. The self-test's vectors come from it."""

from __future__ import annotations

from typing import Any

from mfr_controller.arrays import Array
from mfr_controller.config.load import Config
from mfr_controller.control.design import Design
from mfr_controller.runtime.bumpless import BumplessRegulator
from mfr_controller.runtime.faults import Fault
from mfr_controller.runtime.supervisor import Supervisor


class PythonTwin:
    """The supervisor that the node and the simulation run, with one sample per period."""

    def __init__(self, config: Config, design: Design) -> None:
        self.source = BumplessRegulator(design, hold=config.safety.hold)
        self.supervisor = Supervisor(self.source, config, lambda _: None)
        self._dt, self._steps = config.dt, 0

    def step(self, x: Any, r: Any = None, derivatives: Any = None) -> tuple[int, Array]:
        """Return what NAME_step does: the fault code, and the command."""
        supervisor, now = self.supervisor, self._steps * self._dt
        self._steps += 1
        if r is not None:
            supervisor.reference(r, now, derivatives)
        invalid = supervisor.counts.invalid
        supervisor.sample(x, 10**9 + round(now * 1e9), now, lockstep=True)
        missing = Fault.NO_STATE if supervisor.counts.invalid > invalid else 0
        return int(supervisor.fault or missing), supervisor.command
