"""References that move: the tracked states and their derivatives, as functions of time."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np

from mfr_controller.arrays import Array, frozen


class Path(ABC):
    """Times are the model's. A path is read ahead of the present by the input delay."""

    ends: float  # from this time on, `final` is a setpoint
    final: Array
    lands: bool  # whether it comes to rest at `final` by itself, so that no move is needed

    @abstractmethod
    def derivatives(self, t: float) -> Array:
        """Return the reference at t, by order of derivative from zero and by tracked state."""


class Extrapolation(Path):
    """The Taylor polynomial of derivatives that held at one time, until the next are overdue."""

    lands = False

    def __init__(self, rows: Array, time: float, ends: float, final: Array) -> None:
        self._rows, self._time, self.ends, self.final = rows, time, ends, final

    def derivatives(self, t: float) -> Array:
        ahead = t - self._time
        return taylor_shift(len(self._rows), round(ahead, 12)) @ self._rows if ahead else self._rows


@lru_cache(maxsize=256)
def taylor_shift(size: int, time: float) -> Array:
    """Return S with r⁽ⁱ⁾(t + time) = Σⱼ S[i, j] r⁽ʲ⁾(t), for a polynomial with so many terms."""
    terms = np.array([time**k / math.factorial(k) for k in range(size)])
    orders = np.arange(size)
    return frozen(np.triu(terms[orders - orders[:, None]]))
