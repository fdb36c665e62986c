"""What the sender of a trajectory asks for, and what it is told."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from mfr_controller.arrays import Array
from mfr_controller.config.trajectory import Tolerances, TrajectorySettings
from mfr_controller.errors import InputError
from mfr_controller.runtime.trajectories.message import Code

JointTolerance = tuple[str, float, float, float]  # a name, then position, velocity, acceleration


class Outcome(NamedTuple):
    code: Code
    text: str
    cancelled: bool = False

    @property
    def warning(self) -> str:
        """What to log of a trajectory that has missed its tolerances, or else nothing."""
        missed = self.code in (Code.PATH_TOLERANCE_VIOLATED, Code.GOAL_TOLERANCE_VIOLATED)
        return f"Aborted a trajectory, and holding the position. {self.text}" if missed else ""


class Feedback(NamedTuple):
    """The arrays are by order of derivative and by joint, in the trajectory's own turn."""

    time: float  # seconds from the trajectory's start
    next_point: int
    desired: Array  # positions, velocities and accelerations
    actual: Array  # positions, and velocities where the model has them all


class Asked(NamedTuple):
    """The tolerances in an action's goal. 0 stands for the default, and −1 for none."""

    path: Sequence[JointTolerance] = ()
    goal: Sequence[JointTolerance] = ()
    goal_time: float = 0.0

    def tolerances(self, settings: TrajectorySettings) -> Tolerances:
        """Return the tolerances that hold, or raise InputError if one of these makes no sense."""
        defaults = settings.tolerances
        return Tolerances(
            _by_joint(self.path, defaults.path, settings.joints, "path_tolerance"),
            _by_joint(self.goal, defaults.goal, settings.joints, "goal_tolerance"),
            _resolve(self.goal_time, defaults.goal_time, "goal_time_tolerance"),
        )


def _by_joint(
    asked: Sequence[JointTolerance], defaults: Array, joints: tuple[str, ...], field: str
) -> Array:
    found = defaults.copy()
    for name, position, velocity, acceleration in asked:
        if name not in joints:
            raise InputError(f"The goal's {field} names the unknown joint {name!r:.80}.")
        i, label = joints.index(name), f"{field} for {name}"
        found[0, i] = _resolve(position, defaults[0, i], label)
        found[1, i] = _resolve(velocity, defaults[1, i], label)
        _resolve(acceleration, math.inf, label)  # accelerations are not measured
    return found


def _resolve(value: float, default: float, label: str) -> float:
    if math.isclose(value, -1.0, abs_tol=1e-7):
        return math.inf
    if not value >= 0:
        raise InputError(f"The goal's {label} is {value:g}, which is not positive, 0 or -1.")
    return value or default
