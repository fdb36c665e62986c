"""What the experiment has found out about the motor, its sensors and the link to them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.identification.motor.sensor import compare_outputs, noise_level
from mfr_controller.logs.runs import Run, period_of
from mfr_controller.tuning.failures import Failure, Unsuitable
from mfr_controller.tuning.synthesis import Facts, Velocity

_EVEN = 0.01  # of the period: gaps that differ by less have no jitter
_RECENT, _BINS, _PADDING = 4000, 16, 4  # of the spectrum: samples; bins per period; its refinement
_NEAR, _CLEAR = 0.35, 4  # a peak lies within this share of the usual rate, and so far above noise
_COMMONLY = 0.9  # the quantile of the gaps
_COMPARED = 0.08  # the seconds over which the velocity and the position are compared
_SCALE_ERROR = 0.15  # the share by which they may disagree


@dataclass(frozen=True, kw_only=True)
class Findings(Facts):
    """The model and `span` are in the coordinates of `Axis`."""

    travel: float
    given_window: float | None
    home: float
    has_position: bool


def period(t: Array) -> float:
    """Return the time between samples, without the gaps that lost ones leave.

    Under jitter no average of the gaps is true, but the samples' spectrum peaks at their rate.
    """
    usual = period_of([Run(t, t[:, None], t[:0], t[:1, None])])
    if np.ptp(np.quantile(np.diff(t), [0.25, 0.75])) < _EVEN * usual:
        return usual
    recent = t[-_RECENT:]
    pulses = np.bincount(((recent - recent[0]) * _BINS / usual).astype(int))
    size = _PADDING * 2 ** math.ceil(math.log2(len(pulses)))
    rates, strengths = np.fft.rfftfreq(size, usual / _BINS), abs(np.fft.rfft(pulses, size))
    peak = int((strengths * (abs(rates * usual - 1) < _NEAR)).argmax())
    return 1 / float(rates[peak]) if strengths[peak] > _CLEAR * math.sqrt(len(recent)) else usual


def jitter(t: Array, dt: float) -> float:
    """Return by how much the gaps between samples commonly exceed the period."""
    return max(float(np.quantile(np.diff(t), _COMMONLY)) - dt, 0.0)


def judge_velocity(t: Array, position: Array, velocity: Array, gentle: slice) -> Velocity | None:
    """Compare the velocity with the position. Return None if there is no velocity.

    The noise is taken from the rows in which the axis moved gently.
    """
    if not (np.isfinite(velocity).all() and velocity.any()):
        return None
    run = Run(t, np.column_stack([velocity, position]), t[:0], t[:1, None])
    scale, lag, _ = compare_outputs([run], max(int(np.searchsorted(t, t[0] + _COMPARED)), 3))
    if not abs(scale - 1) < _SCALE_ERROR:
        ratio = 1 / scale if scale else math.inf
        raise Unsuitable(
            Failure.SENSOR,
            f"The velocity reads {ratio:.2g} times the change of the position. Correct the "
            "driver, or give --ignore-velocity if the position is right.",
        )
    return Velocity(lag, noise_level([velocity[gentle]]))
