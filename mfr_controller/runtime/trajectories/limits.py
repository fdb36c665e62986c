"""Whether a trajectory keeps to the limits of the parameter file."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.load import Config
from mfr_controller.control.design import Design
from mfr_controller.control.reach import require_reach
from mfr_controller.errors import InputError
from mfr_controller.motion.trajectory import TrajectoryPath
from mfr_controller.motion.trajectory_extent import measure_extent
from mfr_controller.runtime.protection import Bounds
from mfr_controller.runtime.trajectories.message import Refusal, finish

# A planner works right up to the limits, and the curve through its points then strays a little
# beyond them. These are the shares that it may stray. The bounds of `safety` allow nothing.
_POSITION_SLACK = 1e-3  # of the distance covered
_SPEED_SLACK = 0.05  # of the limit
_JUMP_SPEED = 2.0  # the law closes a gap d at up to about this many d/T


class _Limit(NamedTuple):
    joint: int
    order: int  # 0 for a position, 1 for a velocity
    low: float
    high: float
    keys: str


class TrajectoryLimits:
    """`velocities` has the index of each tracked state's rate among the states, if it is one."""

    def __init__(self, config: Config, velocities: list[int | None]) -> None:
        self.config, self._bounds = config, Bounds(config)
        safety, motion, measured = config.safety, config.motion.limits, config.signals.measured
        limits = []
        for joint, states in enumerate(zip(config.signals.track, velocities)):
            for order, i in enumerate(states):
                if i is not None:
                    keys = "controller.x_min and controller.x_max"
                    limits.append(_Limit(joint, order, motion.x_min[i], motion.x_max[i], keys))
                if i is not None and i in measured:
                    j, keys = measured.index(i), "safety.x_min and safety.x_max"
                    limits.append(_Limit(joint, order, safety.x_min[j], safety.x_max[j], keys))
            rates = {"controller.rate_max": motion.rate_max[states[0]]}
            if states[0] in measured:
                rates["safety.rate_max"] = safety.rate_max[measured.index(states[0])]
            limits += [_Limit(joint, 1, -rate, rate, key) for key, rate in rates.items()]
        self._limits = [limit for limit in limits if np.isfinite([limit.low, limit.high]).any()]

    def require(
        self, path: TrajectoryPath, extent: Array, present: Array, gaps: Array, design: Design
    ) -> None:
        """Raise Refusal unless the path may be followed from the state `present`.

        `gaps` are the jumps in position with which it begins.
        """
        if self._limits:
            self._require_within(path, extent, present, gaps, design.motion.window)
        try:
            self._bounds.require_within(require_reach(design, path.final, path.ends).x)
        except InputError as error:
            raise Refusal(f"Its last point cannot be held. {error}") from None

    def _require_within(
        self, path: TrajectoryPath, extent: Array, present: Array, gaps: Array, window: float
    ) -> None:
        if path.lead_in is not None:
            lead_in = finish(measure_extent(path.lead_in))
            extent = np.array([np.fmin(extent[0], lead_in[0]), np.fmax(extent[1], lead_in[1])])
        spans = (extent + np.array([path.shift, 0 * path.shift])).transpose(2, 1, 0).tolist()
        for joint, order, low, high, keys in self._limits:
            (least, greatest), now = spans[joint][order], present[order, joint]
            slack = 1e-9 * max(abs(least), abs(greatest))
            if keys.startswith("controller"):
                speed_slack = _SPEED_SLACK * min(abs(low), abs(high))
                slack += speed_slack if order else _POSITION_SLACK * (greatest - least)
            name, limit = self.config.trajectory.joints[joint], f"{keys} ({low:g} to {high:g})"
            for value in (least, greatest):
                # A joint that is already outside its limits may come back.
                if not min(low, now) - slack <= value <= max(high, now) + slack:
                    what = f"moves {name} at a speed of" if order else f"takes {name} to"
                    remedy = "Slow it down" if order else "Keep the curve between its points inside"
                    raise Refusal(f"It {what} {value:.6g}, outside {limit}. {remedy}.")
            if order and not low <= _JUMP_SPEED * gaps[joint] / window <= high:
                raise Refusal(
                    f"It begins {abs(gaps[joint]):.3g} away from where {name} is, and such a jump "
                    f"would break {limit}. Begin it there, or make its first point later."
                )
