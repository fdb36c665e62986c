"""What the experiment has found out about the motor, its sensors and the link to them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.identification.motor.sensor import noise_level
from mfr_controller.logs.runs import Run, integral, period_of
from mfr_controller.plant.axis import AxisModel
from mfr_controller.tuning.failures import Failure, Unsuitable
from mfr_controller.tuning.request import Request


@dataclass(frozen=True)
class Velocity:
    """The driver's own velocity: for how long it trails the position, and its RMS error."""

    lag: float
    noise: float


@dataclass(frozen=True)
class Findings:
    """The model and `span` are in the coordinates of `Axis`."""

    request: Request
    model: AxisModel
    way: int
    push: int
    home: float
    span: tuple[float, float]  # where the axis is known to move freely
    dt: float
    jitter: float
    longest_gap: float
    resolution: float
    error: float  # the position's RMS error
    velocity: Velocity | None
    has_position: bool
    wraps: bool

    @property
    def room(self) -> float:
        """The input that is left to accelerate with."""
        return self.request.u_max - self.model.heaviest - self.model.friction

    @property
    def falls(self) -> bool:
        """Whether friction alone may fail to hold the axis somewhere in its span."""
        model = self.model
        return model.heaviest > 0.7 * model.friction + 0.01 * self.request.u_max


def period(t: Array) -> float:
    """Return the time between samples, without the gaps that lost ones leave.

    Under jitter no average of the gaps is true, but the samples' spectrum peaks at their rate.
    """
    usual = period_of([Run(t, t[:, None], t[:0], t[:1, None])])
    if np.ptp(np.quantile(np.diff(t), [0.25, 0.75])) < 0.01 * usual:
        return usual
    recent = t[-4000:]
    pulses = np.bincount(((recent - recent[0]) * 16 / usual).astype(int))
    size = 4 * 2 ** math.ceil(math.log2(len(pulses)))
    rates, strengths = np.fft.rfftfreq(size, usual / 16), abs(np.fft.rfft(pulses, size))
    peak = int((strengths * (abs(rates * usual - 1) < 0.35)).argmax())
    return 1 / float(rates[peak]) if strengths[peak] > 4 * math.sqrt(len(recent)) else usual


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
            Failure.SENSOR,
            f"The velocity reads {ratio:.2g} times the change of the position. Correct the "
            "driver, or give --ignore-velocity if the position is right.",
        )
    return Velocity(max(lag, 0.0), noise_level([velocity[gentle]]))
