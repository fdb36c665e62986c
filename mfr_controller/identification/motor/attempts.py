"""The two ways to hold the model against a log: in a free run, and within its strokes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfr_controller.errors import DesignError
from mfr_controller.identification.motor.response import (
    COSINE,
    DAMPING,
    DELAY,
    DRIVE,
    OFFSET,
)
from mfr_controller.identification.motor.search import MotorSearch
from mfr_controller.identification.motor.sensor import (
    Sensor,
    encoder_of,
    position_sensor,
)
from mfr_controller.identification.motor.strokes import FASTEST_DAMPING, StrokeSearch, stroke_bounds
from mfr_controller.identification.polish import Solution
from mfr_controller.identification.validation import (
    POOR_FIT,
    FitTrace,
    fit_percent,
)
from mfr_controller.logs.runs import Run

_START_ROWS = 4000
_GOOD_FIT = 98.0  # %: a free run that fits so well has not gone astray
_CLEARLY = 2.0  # the factor by which the strokes' model must miss less than the free run does
_SURE = 0.1  # the standard error of its acceleration per input must be under this share


class Attempt(NamedTuple):
    """A solution, the indices of the constants that it fits, and how to repeat it on parts."""

    solution: Solution
    fitted: set[int]
    sensor: Sensor
    traces: list[FitTrace]
    refit: Callable[[list[Run]], list[FitTrace]]
    strokes: StrokeSearch | None = None

    @property
    def fit(self) -> float:
        return float(fit_percent(self.traces)[0])


def free_run(runs: list[Run], sensor: Sensor) -> tuple[MotorSearch, Attempt]:
    def refit(parts: list[Run]) -> list[FitTrace]:
        other, partial, _ = _solve(parts, sensor)
        return sensor.traces(_starting_like(runs, other.runs), partial)

    search, solution, fitted = _solve(runs, sensor)
    return search, Attempt(solution, fitted, sensor, sensor.traces(search.runs, solution), refit)


def by_strokes(search: MotorSearch, free: Attempt, travel: float, turn: float) -> Attempt | None:
    """Fit the strokes. Return None unless they determine a model that the free run has missed."""

    def positions(runs: Sequence[Run]) -> list[Run]:
        return [replace(run, y=run.y[:, -1:] / travel) for run in runs]

    def strokes_of(runs: Sequence[Run]) -> StrokeSearch:
        strokes = StrokeSearch(positions(runs), resolution, turn / travel)
        if strokes.ways != {-1, 1}:
            raise DesignError("The axis does not move steadily both ways.")
        return strokes

    def refit(parts: list[Run]) -> list[FitTrace]:
        partial, _ = strokes_of(parts).solve(start, unknown, bounds)
        return strokes.traces(partial.constants, sensor)

    if free.fit >= _GOOD_FIT:
        return None
    runs, excerpt = positions(search.runs), search.excerpt()
    resolution = encoder_of(runs)[0]
    sensor = free.sensor if free.sensor.span else position_sensor(runs)
    try:
        strokes = strokes_of(excerpt or search.runs)
    except DesignError:
        return None
    dampings = search.lower[DAMPING], FASTEST_DAMPING / search.period
    bounds, unknown = stroke_bounds(dampings, search.upper[DELAY]), set(range(COSINE))
    rival = np.r_[free.solution.constants, 0.0, 0.0]
    start = rival if free.fit >= POOR_FIT else strokes.first_guess(search.period)
    solution, fitted = strokes.solve(start, unknown, bounds)
    fit = fit_percent(strokes.traces(solution.constants, sensor))[0]
    sure = solution.covariance[DRIVE, DRIVE] < (_SURE * solution.constants[DRIVE]) ** 2
    better = sure and strokes.beats(solution.constants, rival)
    if not (better and fit >= POOR_FIT and _CLEARLY * (100 - fit) < 100 - free.fit):
        return None
    if excerpt:
        strokes = strokes_of(search.runs)
        solution = strokes.descend(solution.constants, fitted, bounds)
    traces = [trace for trace in strokes.traces(solution.constants, sensor) if len(trace.t)]
    return Attempt(solution, fitted | {OFFSET}, sensor, traces, refit, strokes)


def _solve(runs: list[Run], sensor: Sensor) -> tuple[MotorSearch, Solution, set[int]]:
    """Fit the runs, and let the data decide whether their first inputs were steps.

    A first speed of zero may also be a reversal, or the moment at which motion triggered the log.
    Later steps then show a delay that the start lacks.
    """
    search = MotorSearch(runs, sensor)
    marked = any(run.at_rest_until is not None for run in runs)
    if not marked or not any(len(run.changes) for run in runs):
        return search, *search.solve()
    if max(len(run.t) for run in runs) > 3 * _START_ROWS:  # decide on the starts alone, for speed
        with suppress(DesignError):  # the starts hold no motion, so either choice will do
            starts = _solve([run.rows(0, _START_ROWS) for run in runs], sensor)[0].runs
            search = MotorSearch(_starting_like(runs, starts), sensor)
        return search, *search.solve()
    solution, fitted = search.solve()
    other = MotorSearch([replace(run, at_rest_until=None) for run in runs], sensor)
    free = fitted - {DELAY} if solution.constants[DELAY] == 0 else fitted
    if other.refined(solution, free).cost < 0.99 * solution.cost - search.round_off:
        return other, *other.solve()
    return search, solution, fitted


def _starting_like(runs: Sequence[Run], parts: Sequence[Run]) -> list[Run]:
    return [replace(run, at_rest_until=part.at_rest_until) for run, part in zip(runs, parts)]
