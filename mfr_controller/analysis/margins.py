"""Stability margins, with the loop broken at one plant input at a time.

Let T be the command's response to a load on that input, so that the sensitivity is S = 1 + T.
Scaling the input by k puts a pole on the unit circle at each frequency where

    k = 1 + 1/T

The gain margins are the values of k where T is real. The phase and delay margins follow from the
angle of k where |k| = 1, which is where Re T = −1/2.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from mfr_controller.analysis.polynomials import ClosedLoop
from mfr_controller.arrays import Array

# A long window gives hundreds of crossings. Only so many of the tightest are found precisely.
_POLISHED = 4


@dataclass(frozen=True)
class Margins:
    gain_low: float  # the loop is stable for input gains between these two factors
    gain_high: float
    phase: float  # degrees
    delay: float  # seconds beyond the known delay
    peak_sensitivity: float


@dataclass(frozen=True, eq=False)
class Robustness:
    margins: Margins  # the worst over the inputs
    noise: Array  # the RMS of each input per unit of white noise on each sensor
    frequencies: Array  # rad/s
    sensitivity: Array  # |S| by frequency and input


def worst(margins: Iterable[Margins]) -> Margins:
    each = list(margins)
    return Margins(
        max(m.gain_low for m in each),
        min(m.gain_high for m in each),
        min(m.phase for m in each),
        min(m.delay for m in each),
        max(m.peak_sensitivity for m in each),
    )


def robustness(loop: ClosedLoop) -> Robustness:
    """Analyse a loop that is stable."""
    angles, responses = loop.responses(1.0)
    own = np.einsum("kii->ki", responses[:, :, : loop.m])
    power = abs(responses[:, :, loop.m :]) ** 2
    noise = np.sqrt(np.tensordot(np.diff(angles), power[1:] + power[:-1], 1) / (2 * math.pi))
    margins = worst(_margins(loop, i, angles, own[:, i]) for i in range(loop.m))
    return Robustness(margins, noise, angles / loop.dt, abs(1 + own))


def _margins(loop: ClosedLoop, i: int, angles: Array, T: Array) -> Margins:
    def at(angle: float) -> complex:
        return complex(loop.responses(1.0, np.array([angle]))[1][0, i, i])

    def crossings(part: Callable[..., Array], order: Array) -> list[tuple[float, complex]]:
        """Return the angle and T where `part` of T changes sign, for the lowest few by `order`."""
        changes = np.flatnonzero(part(T[1:-2]) * part(T[2:-1]) < 0) + 1
        found = []
        for k in changes[np.argsort(order[changes])][:_POLISHED]:
            try:
                angle = brentq(
                    lambda a: part(at(a)), angles[k], angles[k + 1], xtol=1e-15, rtol=1e-9
                )
            except ValueError:  # the sign change was round-off
                angle = angles[k]
            found.append((angle, at(angle)))
        return found

    def lag(value: Array | complex) -> Array:
        return -np.angle((1 + value) * np.conj(value)) % math.tau

    real = [T[0].real, T[-1].real]
    real += [value.real for sign in (1, -1) for _, value in crossings(np.imag, sign * T.real)]
    gain_low = max([1 + 1 / value for value in real if value < -1 - 1e-6], default=0.0)
    gain_high = min([1 + 1 / value for value in real if value > 1e-9], default=math.inf)

    orders = (np.minimum(lag(T), math.tau - lag(T)), lag(T) / np.maximum(angles, 1e-300))
    unity = [c for order in orders for c in crossings(lambda value: np.real(value) + 0.5, order)]
    phase = min((min(lag(v), math.tau - lag(v)) for _, v in unity), default=math.inf)
    delay = min((lag(value) / angle for angle, value in unity), default=math.inf) * loop.dt
    peak = abs(1 + T).max()
    return Margins(*map(float, (gain_low, gain_high, math.degrees(phase), delay, peak)))
