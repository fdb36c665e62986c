"""How far and how fast a trajectory goes, between its points too.

A polynomial lies between the least and the greatest of its Bernstein coefficients. That settles
most segments at once. The others are cut into pieces, whose coefficients hug the curve closely.
"""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.motion.trajectory import DERIVATIVE, Waypoints

_PIECES = 32
_VALUES_AT_ONCE = 512


def _bernstein(begin: float, length: float) -> Array:
    """Return the matrix from a quintic's coefficients to its Bernstein ones on a part of [0, 1]."""
    powers = range(6)
    shifted = [
        [math.comb(j, k) * begin ** max(j - k, 0) * length**k for j in powers] for k in powers
    ]
    return np.array([[math.comb(i, k) / math.comb(5, k) for k in powers] for i in powers]) @ shifted


_WHOLE = frozen(_bernstein(0.0, 1.0))
_FINE = frozen(np.vstack([_bernstein(i / _PIECES, 1 / _PIECES) for i in range(_PIECES)]))


def measure_extent(waypoints: Waypoints) -> Generator[None, None, Array]:
    """Return the least and the greatest value, each by position or velocity and by tracked state.

    They are never too narrow. The work pauses at each `yield`, so that a caller can spread it.
    """
    extent = np.array([waypoints.values[0, :2]] * 2)
    count = max(_VALUES_AT_ONCE // extent.shape[2], 1)
    for first in range(0, len(waypoints.times) - 1, count):
        h, coefficients = waypoints.segments(first, count)
        yield
        positions = coefficients.transpose(1, 2, 0)
        _widen(extent[:, 0], positions)
        yield
        _widen(extent[:, 1], np.tensordot(DERIVATIVE[1], positions, 1) / h)
        yield
    return extent


def _widen(span: Array, polynomials: Array) -> None:
    """Widen [least, greatest] by state to hold polynomials, given by power, state and segment."""
    hull = np.tensordot(_WHOLE, polynomials, 1)
    for sign, bound in zip((-1.0, 1.0), span):
        signed = sign * hull
        reached = np.maximum(sign * bound, signed[::5].max(axis=(0, 2)))  # at the points themselves
        states, segments = np.nonzero(signed.max(axis=0) > reached[:, None])
        if len(states):
            fine = _FINE @ (sign * polynomials[:, states, segments])
            np.maximum.at(reached, states, fine.max(axis=0))
        bound[:] = sign * reached
