"""All about motion that is fixed when the controller is designed."""

from __future__ import annotations

from dataclasses import dataclass, replace

from mfr_controller.arrays import Array
from mfr_controller.motion.governor import Governor
from mfr_controller.motion.joint_move import JointPlanner
from mfr_controller.motion.limits import MotionLimits
from mfr_controller.motion.overshoot import SafeSteps
from mfr_controller.motion.steady_states import SteadyStates
from mfr_controller.plant.sampling import SampledModel


@dataclass(frozen=True, eq=False)
class MotionDesign:
    steady_states: SteadyStates
    # The model as the law sees it: with no delay, unless the law predicts across it.
    sampled: SampledModel
    window: float
    limits: MotionLimits
    planner: JointPlanner | Governor | None  # None where no step is ever planned
    safe_steps: SafeSteps | None  # those that need no plan, unless `limits` asks for one
    gains: tuple[Array, ...]  # from `following_gains`
    stream: bool
    tolerance: Array  # per tracked state: the band within which the motion counts as settled
    tolerance_share: float  # of a move's size, where that makes a wider band
    unbounded: bool  # whether no reference can be out of reach, so that none need be checked
    unclipped_steps: SafeSteps | None = None  # in place of `safe_steps` for a joint with a payload

    def unplanned(self) -> MotionDesign:
        """Return the design in which every setpoint is a bare step."""
        return replace(self, planner=None, stream=False)
