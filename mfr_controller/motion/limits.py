"""What a planned move must keep to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array


@dataclass(frozen=True, eq=False)
class MotionLimits:
    """The vectors have one value per state, and are infinite where there is no limit."""

    x_min: Array
    x_max: Array
    rate_max: Array
    move_time: float  # seconds; zero is as fast as the limits allow
    requested: bool  # whether every setpoint step is planned, or only one that would overshoot
    input_share: float  # that a plan uses; the rest is left to feedback, for the model's errors

    def same(self, other: MotionLimits) -> bool:
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))
