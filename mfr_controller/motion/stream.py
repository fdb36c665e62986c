"""References that arrive one after another, turned into paths that last until the next one."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.motion.path import Extrapolation
from mfr_controller.motion.reference import Reference

SILENT_PERIODS = 2  # after so many with no arrival, the last value is held
_UNEVEN = SILENT_PERIODS + 1  # a gap that differs from the last by this factor starts a new fit
_SURPRISE = 4.0  # times the recent errors of prediction, beyond which an arrival is a step
_FORGETTING = 0.9  # of those errors, per arrival
_MOST_ARRIVALS = 200  # in one fit


class Arrivals:
    """Times are in seconds. `longest` is the longest gap that a stream may have."""

    def __init__(self, dt: float, longest: float, delay: float) -> None:
        self._dt, self._longest, self._slack = dt, longest, delay + dt / 2
        self._time, self._gap = -math.inf, math.inf

    def _arrive(self, time: float) -> tuple[float, float]:
        """Return the gap since the last arrival, or infinity for a new stream, and the expiry."""
        gap = time - self._time
        if not -self._dt <= gap <= self._longest:
            gap = math.inf
        # The period is the longer of two gaps, for jitter.
        period = self._gap if gap < self._gap < math.inf else gap
        self._time, self._gap = time, gap
        waiting = SILENT_PERIODS * max(period, self._dt)
        return gap, time + min(waiting, self._longest) + self._slack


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
            slopes, more = self._slopes, []
            for i, value in enumerate(highest):
                new, old = (value - self._highest[i]) / gap, slopes[i]
                more.append(0.0 if new * old <= 0 else new if abs(new) < abs(old) else old)
                slopes[i] = new
            rows = [*rows, more]
        self._highest = highest
        matrix = np.array(rows)
        return Extrapolation(matrix, time, ends, matrix[0])


class BareStream(Arrivals):
    """Samples of a moving target. A quadratic is fitted to those of the last `span` seconds.

    A plain fit would overshoot a step in the stream. So an arrival that misses the prediction by
    far more than the recent ones did is taken for a step, and the history is shifted by it. If the
    next one does so too, it was the start of a motion after all, and the shift is taken back.
    """

    _history: Array  # by arrival, oldest first, and by tracked state
    _fit: list[list[float]]  # the value and two derivatives at the last arrival
    _path: Extrapolation | None
    _ends: float
    _even: int  # how many of the last gaps were equal

    def __init__(self, dt: float, longest: float, delay: float, span: float) -> None:
        super().__init__(dt, longest, delay)
        self._span, self._weights = span * (1 + 1e-9), np.zeros((3, 0))
        self._times: deque[float] = deque()

    def __call__(self, values: list[float], time: float) -> Extrapolation | None:
        """Return the path, or None while the samples stand still, which makes them a setpoint."""
        newest, times = np.array([values]), self._times
        if times and abs(time - times[-1]) < self._dt / 2:  # too close to fit
            self._path = self._path and self._extrapolation(newest[0])
            return self._path
        before = self._gap
        gap, self._ends = self._arrive(time)
        # A fit through two bunched arrivals would be far too steep for the wait that follows.
        bunched = len(times) > 1 and _UNEVEN * gap < before * (1 - 1e-6)
        if bunched or not 0 < gap <= _UNEVEN * before or gap == math.inf:
            self._begin(newest, time)
            return None
        level, slope, bend = self._fit
        for i, value in enumerate(values):
            self._judge(i, value - (level[i] + gap * (slope[i] + gap * bend[i] / 2)), value)
        self._even = self._even + 1 if abs(gap - before) < 1e-6 * gap else 1
        times.append(time)
        while len(times) > 3 and (time - times[0] > self._span or len(times) > _MOST_ARRIVALS):
            times.popleft()
        count = len(times)
        self._history = np.concatenate((self._history[1 - count :], newest))
        changes = self._history - newest
        if count < 3 or not np.count_nonzero(changes):
            self._stand(values)
            return None
        if self._even < count or self._weights.shape[1] != count:  # else they are as last time
            self._weights = _weights(np.array(times) - time)
        self._fit = self._weights.dot(changes).tolist()
        for i, value in enumerate(values):
            self._fit[0][i] += value
        self._path = self._extrapolation(newest[0])
        return self._path

    def _extrapolation(self, final: Array) -> Extrapolation:
        return Extrapolation(np.array(self._fit), self._time, self._ends, final)

    def _begin(self, newest: Array, time: float) -> None:
        self._times, self._history, self._even = deque([time]), newest, 0
        self._recent = [0.0] * newest.size
        self._shift = [0.0] * newest.size  # of the history, if the last arrival was a step
        self._stand(newest[0].tolist())

    def _stand(self, values: list[float]) -> None:
        self._fit, self._path = [values, [0.0] * len(values), [0.0] * len(values)], None

    def _judge(self, i: int, surprise: float, value: float) -> None:
        """Shift one state's history if its newest value is a step or a sudden stop."""
        shift, self._shift[i], size = self._shift[i], 0.0, abs(surprise)
        if size > _SURPRISE * self._recent[i]:
            history = self._history[:, i]
            if value == history[-1]:
                history[:] = value
                return
            if not shift:
                still = not (self._fit[1][i] or self._fit[2][i])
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
