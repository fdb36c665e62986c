"""References that arrive one after another, turned into paths that last until the next one."""

from __future__ import annotations

import math
from collections import deque
from functools import lru_cache

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.motion.following import MOST_ORDERS
from mfr_controller.motion.path import Extrapolation
from mfr_controller.motion.reference import Reference

SILENT_PERIODS = 2  # after so many with no arrival, the last value is held
_SURPRISE = 4.0  # times the recent errors of prediction, beyond which an arrival is a step
_FORGETTING = 0.9  # of those errors, per arrival
_MOST_ARRIVALS = 200  # in one fit


class Arrivals:
    """Times are in seconds. `longest` is the longest gap that a stream may have."""

    def __init__(self, dt: float, longest: float, delay: float) -> None:
        self._dt, self._longest, self._delay = dt, longest, delay
        self._time, self._gap = -math.inf, math.inf

    def _arrive(self, time: float) -> tuple[float, float]:
        """Return the gap since the last arrival, or infinity for a new stream, and the expiry."""
        gap = time - self._time
        if not -self._dt <= gap <= self._longest:
            gap = math.inf
        period = gap if self._gap == math.inf else max(gap, self._gap)  # the longer, for jitter
        self._time, self._gap = time, gap
        waiting = min(SILENT_PERIODS * max(period, self._dt), self._longest)
        return gap, time + waiting + self._delay + self._dt / 2


class DerivativeStream(Arrivals):
    """References with derivatives. One more order is found by differencing the highest.

    Of the last two differences it takes the smaller, and zero if their signs differ. So a jump in
    the highest derivative, as a trapezoid has, makes no spike.
    """

    _highest: list[float]
    _orders = 0

    def __call__(self, rows: Reference, time: float) -> Extrapolation:
        gap, ends = self._arrive(time)
        highest = rows[-1]
        if gap == math.inf or len(rows) != self._orders:
            self._slopes, self._orders = [0.0] * len(highest), len(rows)
        elif gap > self._dt / 2:
            slopes = [(new - old) / gap for new, old in zip(highest, self._highest)]
            more = [
                0.0 if new * old <= 0 else new if abs(new) < abs(old) else old
                for new, old in zip(slopes, self._slopes)
            ]
            self._slopes, rows = slopes, [*rows, more]
        self._highest = highest
        matrix = np.array(rows[:MOST_ORDERS])
        return Extrapolation(matrix, time, ends, matrix[0])


class BareStream(Arrivals):
    """Samples of a moving target. A quadratic is fitted to those of the last `span` seconds.

    A plain fit would overshoot a step in the stream. So an arrival that misses the prediction by
    far more than the recent ones did is taken for a step, and the history is shifted by it. If the
    next one does so too, it was the start of a motion after all, and the shift is taken back.
    """

    _history: Array  # by arrival, oldest first, and by tracked state
    _fit: Array  # the value and two derivatives at the last arrival
    _path: Extrapolation | None
    _ends: float
    _even: int  # how many of the last gaps were equal

    def __init__(self, dt: float, longest: float, delay: float, span: float) -> None:
        super().__init__(dt, longest, delay)
        self._span = span
        self._times: deque[float] = deque()

    def __call__(self, values: Array, time: float) -> Extrapolation | None:
        """Return the path, or None while the samples stand still, which makes them a setpoint."""
        if self._times and abs(time - self._times[-1]) < self._dt / 2:  # too close to fit
            self._path = self._path and Extrapolation(self._fit, self._time, self._ends, values)
            return self._path
        before = self._gap
        gap, self._ends = self._arrive(time)
        if not 0 < gap <= (SILENT_PERIODS + 1) * before or gap == math.inf:
            self._begin(values, time)
            return None
        predicted = (self._fit[2] * gap / 2 + self._fit[1]) * gap + self._fit[0]
        for i, surprise in enumerate((values - predicted).tolist()):
            self._judge(i, surprise, values[i])
        self._even = self._even + 1 if abs(gap - before) < 1e-6 * gap else 1
        self._times.append(time)
        while len(self._times) > 3 and (
            time - self._times[0] > self._span * (1 + 1e-9) or len(self._times) > _MOST_ARRIVALS
        ):
            self._times.popleft()
        self._history = np.concatenate((self._history[1 - len(self._times) :], values[None]))
        changes = self._history - values
        count = len(changes)
        if count < 3 or not changes.any():
            self._fit, self._path = np.vstack((values, 0 * values, 0 * values)), None
            return None
        if self._even >= count - 1:
            self._fit = _even_weights(count, round(gap, 12)).dot(changes)
        else:
            self._fit = _weights(np.array(self._times) - time).dot(changes)
        self._fit[0] += values
        self._path = Extrapolation(self._fit, time, self._ends, values)
        return self._path

    def _begin(self, values: Array, time: float) -> None:
        self._times = deque([time])
        self._history = values[None].copy()
        self._fit = np.vstack((values, 0 * values, 0 * values))
        self._path = None
        self._recent = [0.0] * len(values)
        self._shift = [0.0] * len(values)  # of the history, if the last arrival was a step
        self._even = 0

    def _judge(self, i: int, surprise: float, value: float) -> None:
        """Shift one state's history if its newest value is a step or a sudden stop."""
        history, shift, size = self._history[:, i], self._shift[i], abs(surprise)
        self._shift[i] = 0.0
        if size > _SURPRISE * self._recent[i]:
            if value == history[-1]:
                history[:] = value
                return
            if not shift:
                still = not self._fit[1:, i].any()
                history[:] = value if still else history + surprise
                self._shift[i] = surprise
                return
            history[:-1] -= shift
        self._recent[i] = max(size, _FORGETTING * self._recent[i])


def _weights(ages: Array) -> Array:
    """Return the least-squares weights for a value and two derivatives at age zero."""
    scale = -ages[0]
    basis = np.vander(ages / scale, 3, increasing=True)
    return np.linalg.solve(basis.T @ basis, basis.T) * [[1], [1 / scale], [2 / scale**2]]


@lru_cache(maxsize=16)
def _even_weights(count: int, gap: float) -> Array:
    return frozen(_weights(gap * np.arange(1 - count, 1)))
