"""The figures of a run."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mfr_controller.arrays import Array
from mfr_controller.config.waypoints import Route
from mfr_controller.simulation.simulate import SimulationResult

BAND = 0.02  # of a move
_WATCHED = 0.9  # the share of a run in which a move can be seen to settle


def settling_time(t: Array, error: Array, band: float, *, between: bool = False) -> float | None:
    """Return the time from t[0] after which the error stays within the band, if it comes to.

    It is the time of a sample, or with `between` that at which the line between two enters.
    """
    outside = np.flatnonzero(~(error <= band))
    if not len(outside):
        return 0.0
    if (k := outside[-1] + 1) == len(t):
        return None
    entry = np.interp(band, error[[k, k - 1]], t[[k, k - 1]]) if between else t[k]
    return round(float(entry - t[0]), 12)


def move_time(course: ArrayLike, start: float, goal: float, dt: float) -> float:
    """Return the time that a move takes to stay within 2 % of its size.

    It is inf for a move that is still outside in the last tenth of `course`.
    """
    error = abs(np.asarray(course) - goal)
    time = settling_time(dt * np.arange(len(error)), error, BAND * abs(goal - start))
    return time if time is not None and time < _WATCHED * dt * len(error) else math.inf


def summarise(run: SimulationResult) -> dict[str, Any]:
    """Return the RMS of each state and input over all samples, and how the first event settles.

    The error is the norm over the tracked states, or over all if none is. The first event is the
    start, or else the first change of reference or disturbance, and it lasts until the next.
    """
    trace, config = run.trace, run.config
    track = list(config.signals.track)
    error = np.linalg.norm(trace.x[:, track] - trace.r if track else trace.x, axis=1)
    loads = config.scenario.disturbance.sample(trace.t + config.dt / 2)[..., 0]
    changing = np.diff(np.hstack((trace.r, loads)), axis=0).any(axis=1)
    events = [0, *(1 + np.flatnonzero(changing & ~np.roll(changing, 1))), len(error)]
    spans = [slice(begin, end) for begin, end in pairwise(events)]
    span = next((span for span in spans if error[span].max() > 1e-12 * error.max()), spans[0])
    largest = float(error.max())
    t, error = trace.t[span], error[span]
    size = error[0] if error[0] > 1e-6 * error.max() else error.max()
    if isinstance(config.scenario.reference, Route):  # it starts with no error, so use its travel
        size = max(size, np.linalg.norm(np.ptp(trace.r, axis=0)))
    error = error / (size or 1.0)
    after = error[config.steps :] if config.steps else error[:0]
    return {
        "law": config.law,
        "rms_x": np.sqrt(np.mean(trace.x**2, axis=0)).tolist(),
        "rms_u": np.sqrt(np.mean(trace.u**2, axis=0)).tolist(),
        "peak_u": abs(trace.u).max(axis=0).tolist(),
        "largest_error": largest,
        "settling_time_2_percent": settling_time(t, error, BAND),
        "settling_time_0_1_percent": settling_time(t, error, 0.001),
        "error_from_window": float(after.max()) if len(after) else None,
        "failure": run.failure or None,
    }
