"""A stretch of a log with no break in it, ready to be fitted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array


@dataclass(frozen=True)
class Run:
    """Outputs sampled at increasing times, and inputs that are held from one change to the next.

    Attributes
    ----------
    t, y : array
        The times in seconds, and one row of outputs for each.
    changes, u : array
        The times at which the inputs change. Row 0 of `u` holds before the first change, and row
        k + 1 from change k on.
    at_rest_until : float or None
        If the motor was at rest before the log, the time at which row 0 of `u` was applied.
        With None, that input has acted for longer than any delay.
    """

    t: Array
    y: Array
    changes: Array
    u: Array
    at_rest_until: float | None = None

    @property
    def duration(self) -> float:
        return float(self.t[-1] - self.t[0])

    def inputs_at(self, times: Array) -> Array:
        return self.u[np.searchsorted(self.changes, times, side="right")]

    def rows(self, start: int, stop: int) -> Run:
        """Return some of the samples, with enough earlier inputs to allow for a delay."""
        t = self.t[start:stop]
        first, last = np.searchsorted(self.changes, [t[0] - 5 * (t[-1] - t[0]), t[-1]])
        rest = self.at_rest_until if start == 0 else None
        return Run(t, self.y[start:stop], self.changes[first:last], self.u[first : last + 1], rest)

    def input_integral(self) -> tuple[Array, Array]:
        """Return the corners (times, values) of ∫u dt, extended past both ends for any delay."""
        ends = np.concatenate([self.t[[0, -1]], self.changes[:1], self.changes[-1:]])
        times = np.r_[ends.min() - self.duration, self.changes, ends.max() + self.duration]
        areas = np.cumsum(self.u * np.diff(times)[:, None], axis=0)
        return times, np.vstack([np.zeros(self.u.shape[1]), areas])


def period_of(runs: list[Run]) -> float:
    """Return the nominal sample period: the mean step, without the gaps left by lost samples."""
    steps = np.concatenate([np.diff(run.t) for run in runs])
    median = np.median(steps)
    regular = steps[(steps > 0.5 * median) & (steps < 1.5 * median)]
    return float(regular.mean() if len(regular) > 0.7 * len(steps) else steps.mean())


def interpolated(times: Array, known: Array, values: Array) -> Array:
    """Interpolate each column of `values` linearly. The columns become the last axis."""
    return np.stack([np.interp(times, known, column) for column in values.T], axis=-1)


def integral(t: Array, values: Array) -> Array:
    """Return the running trapezoidal integral of each column, from zero."""
    areas = (values[1:] + values[:-1]) * (np.diff(t)[:, None] / 2)
    return np.vstack([np.zeros(values.shape[1]), np.cumsum(areas, axis=0)])
