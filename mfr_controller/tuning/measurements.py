"""What the recording says of the sensors and the link, apart from the motor."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.identification.motor.sensor import noise_level
from mfr_controller.logs.runs import integral
from mfr_controller.tuning.request import Unsuitable


@dataclass(frozen=True)
class Velocity:
    """The driver's own velocity: for how long it trails the position, and its RMS error."""

    lag: float
    noise: float


def jitter(t: Array, dt: float) -> float:
    """Return by how much the gaps between samples commonly exceed the period."""
    return max(float(np.quantile(np.diff(t), 0.9)) - dt, 0.0)


def judge_velocity(t: Array, position: Array, velocity: Array, gentle: slice) -> Velocity | None:
    """Fit Δposition = scale·∫velocity + lag·Δvelocity. Return None if there is no velocity.

    The noise is taken from the rows in which the axis moved gently.
    """
    if not (np.isfinite(velocity).all() and velocity.any()):
        return None
    span = max(int(np.searchsorted(t, t[0] + 0.08)), 3)
    series = np.column_stack([integral(t, velocity[:, None])[:, 0], velocity, position])
    changes = series[span:] - series[:-span]
    scale, lag = np.linalg.lstsq(changes[:, :2], changes[:, 2], rcond=None)[0].tolist()
    if not 0.85 < scale < 1.15:
        ratio = 1 / scale if scale else math.inf
        raise Unsuitable(
            f"The velocity reads {ratio:.2g} times the change of the position. Correct the "
            "driver, or give --ignore-velocity if the position is right."
        )
    return Velocity(max(lag, 0.0), noise_level([velocity[gentle]]))
