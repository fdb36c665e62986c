"""Laws as transfer functions, u = −C q, where the velocity is the position's difference."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyadd, polyval
from scipy.signal import ss2tf

from mfr_controller.arrays import Array
from mfr_controller.control.design import Design

from . import feedback


class Ratio(NamedTuple):
    """The coefficients are of rising powers of 1/z."""

    top: Array
    bottom: Array

    def at(self, back: Array) -> Array:
        """Return the response at these values of 1/z."""
        return polyval(back, self.top) / polyval(back, self.bottom)

    def closed(self, plant: Ratio) -> Array:
        """Return the polynomial of the closed loop's poles."""
        return polyadd(np.convolve(plant.bottom, self.bottom), np.convolve(plant.top, self.top))


def exact(designed: Design) -> Ratio:
    """Return the exact law of a design's first joint."""
    sampled = designed.sampled
    position, velocity, command = designed.law.taps(0.0)[:, 0, [0, 1, sampled.model.n]].T
    top = polyadd(position, np.convolve(velocity, [1, -1]) / sampled.dt)
    return Ratio(-top, polyadd([1.0], -command))


def pid(gains: tuple[float, float, float], pole: float, dt: float) -> Ratio:
    law = feedback.pid(gains, pole, 0.0, dt, np.eye(1))
    top, bottom = ss2tf(law.A, law.B, law.C, law.D)
    return Ratio(-top[0], bottom)
