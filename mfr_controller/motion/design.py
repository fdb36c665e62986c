"""All about motion that is fixed when the controller is designed."""

from __future__ import annotations

from dataclasses import dataclass

from mfr_controller.motion.steady_states import SteadyStates


@dataclass(frozen=True, eq=False)
class MotionDesign:
    steady_states: SteadyStates

    def unplanned(self) -> MotionDesign:
        """Return the design in which every setpoint is a bare step."""
        return self
