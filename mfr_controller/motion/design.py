"""All about motion that is fixed when the controller is designed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.motion.governor import Governor
from mfr_controller.motion.joint_move import JointPlanner
from mfr_controller.motion.limits import MotionLimits
from mfr_controller.motion.overshoot import SafeSteps
from mfr_controller.motion.steady_states import SteadyStates
from mfr_controller.plant.sampling import SampledModel

_HEAVY = 1.2  # from this inertia on, over the model's, a step that would clip is planned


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

    def allows(self, step: Array, inertia: Array) -> bool:
        """Return whether a step needs no plan. `inertia` is over the model's, and by state."""
        safe, heavier = self.safe_steps, np.maximum(inertia[list(self.steady_states.track)], 1.0)
        if heavier.max(initial=1.0) > _HEAVY:  # damping no longer brakes it as it does the model
            safe = self.unclipped_steps or safe
        return safe is None or safe.allow(step * heavier)

    def unplanned(self) -> MotionDesign:
        """Return the design in which every setpoint is a bare step."""
        return replace(self, planner=None, stream=False)
