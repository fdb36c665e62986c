"""A motor's constants from a log: τ ẏ = −y + K (u(t − delay) − friction·sign(y) + offset)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mfr_controller.errors import DesignError
from mfr_controller.identification.motor.reasons import lost_sign_warning, missing_constant_warnings
from mfr_controller.identification.motor.search import (
    CONSTANTS,
    DAMPING,
    DELAY,
    DRIVE,
    FRICTION,
    OFFSET,
    MotorSearch,
    ratio,
)
from mfr_controller.identification.motor.sensor import Sensor, marked_at_rest, position_sensor
from mfr_controller.identification.polish import Solution
from mfr_controller.identification.renewal import without_held_rows
from mfr_controller.identification.validation import (
    POOR_FIT,
    FitTrace,
    fit_percent,
    fit_warnings,
    held_out_fit,
)
from mfr_controller.logs.runs import Run, integral

_START_ROWS = 4000


@dataclass(frozen=True)
class MotorFit:
    """A motor's constants in the log's own units, each None if the log cannot determine it.

    Attributes
    ----------
    gain, time_constant
        K, in speed per input, and τ in seconds.
    friction, offset
        In input units. Friction is never negative, and always opposes the motion.
    delay
        From input to speed, in seconds.
    standard_errors
        One for each constant above, by name.
    fit_percent
        The free-run fit of this model on all the data.
    held_out_fit_percent
        The fit on the last 30 % of a model made from the rest, if the log is long enough.
    warnings
        Sentences on a poor fit, a slowly renewed measurement, and each constant that is None.
    """

    gain: float | None
    time_constant: float | None
    friction: float | None
    offset: float | None
    delay: float | None
    standard_errors: Mapping[str, float | None]
    fit_percent: float
    held_out_fit_percent: float | None
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Motor:
    """A fit, with what plots and parameter files need beside it.

    Attributes
    ----------
    acceleration
        K/τ, or None. A log that never levels off determines it, but neither K nor τ.
    travel
        The rate of change of the position per unit of speed, if a position was logged.
    averaging
        The seconds over which the position was differenced, or 0 for a logged speed.
    period
        The seconds between measurements, which is longer than a row if the log repeats them.
    """

    fit: MotorFit
    acceleration: float | None
    travel: float | None
    averaging: float
    period: float
    traces: Sequence[FitTrace]

    @property
    def determined(self) -> bool:
        """Whether any model follows from the log."""
        return self.fit.gain is not None or self.acceleration is not None


def fit_motor(runs: list[Run], has_velocity: bool) -> Motor:
    """Fit runs whose outputs are a speed, a speed and a position, or a position alone."""
    sensor = Sensor() if has_velocity else position_sensor(runs)
    runs = [marked_at_rest(run, sensor) for run in runs]
    runs, warnings = without_held_rows(runs, ["The speed" if has_velocity else "The position"])
    if not has_velocity and (sensor := position_sensor(runs)).span > 1:
        sensor = position_sensor(runs, rough=MotorSearch(runs, Sensor(1)).solve()[0])
    search, solution, fitted = _solve(runs, sensor)
    traces = sensor.traces(search.runs, solution)
    fit = float(fit_percent(traces)[0])
    lost_sign = lost_sign_warning(search, traces, fit)
    found = {} if lost_sign else _determined(search, solution, fitted, fit)
    acceleration = found.pop("acceleration", (None,))[0]

    def refit(parts: list[Run]) -> list[FitTrace]:
        other, partial, _ = _solve(parts, sensor)
        return sensor.traces(_starting_like(runs, other.runs), partial)

    held_out = held_out_fit(runs, 3 * found.get("time_constant", (0.0,))[0], refit)
    warnings += fit_warnings(fit, held_out)
    warnings += (
        [lost_sign] if lost_sign else missing_constant_warnings(search, set(found), acceleration)
    )
    travel = None if has_velocity else 1.0
    if runs[0].y.shape[1] == 2:
        travel = _travel(runs)
        if travel is None:
            warnings.append("The position is not the integral of the speed, so it is not used.")
    gain, time_constant, friction, offset, delay = (
        found[name][0] if name in found else None for name in CONSTANTS
    )
    errors = {name: found[name][1] if name in found else None for name in CONSTANTS}
    result = MotorFit(
        gain, time_constant, friction, offset, delay, errors, fit, held_out, tuple(warnings)
    )
    return Motor(result, acceleration, travel, sensor.span * search.period, search.period, traces)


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


def _determined(
    search: MotorSearch, solution: Solution, fitted: set[int], fit: float
) -> dict[str, tuple[float, float]]:
    """Return the value and standard error of each constant that the data determines."""
    separated = ratio(solution, FRICTION, DRIVE)[1] < 0.02 * search.magnitude
    if search.one_magnitude and FRICTION in fitted and not separated:
        solution, fitted = _friction_in_gain(solution, search.magnitude), fitted - {FRICTION}
    a, b, _, _, delay = solution.constants.tolist()
    errors = np.sqrt(np.abs(np.diag(solution.covariance))).tolist()
    found = {"gain": ratio(solution, DRIVE, DAMPING)}
    if DAMPING in fitted:
        found["time_constant"] = 1 / a, errors[DAMPING] / a**2
        found["acceleration"] = b, errors[DRIVE]
    # The search can find a gain of a few standard errors in pure noise, so a poor fit needs five.
    share = 0.5 if fit >= POOR_FIT else 0.2
    found = {name: pair for name, pair in found.items() if pair[1] < share * abs(pair[0])}
    if "gain" not in found and ("acceleration" not in found or fit < POOR_FIT):
        return {}  # an acceleration with a poor fit may only be matching noise or drift
    if FRICTION in fitted and not search.vague(solution, FRICTION):
        friction, error = ratio(solution, FRICTION, DRIVE)
        found["friction"] = abs(friction), error
    if OFFSET in fitted and not search.vague(solution, OFFSET):
        found["offset"] = ratio(solution, OFFSET, DRIVE)
    if DELAY in fitted and not search.vague(solution, DELAY):
        found["delay"] = delay, errors[DELAY]
    return found


def _friction_in_gain(solution: Solution, magnitude: float) -> Solution:
    """Replace b by b − g/U, the net drive per input at the log's one magnitude U.

    At ±U the speed levels off at ±(b U − g)/a, so the log fixes this even if it cannot fix b or g.
    """
    change = np.eye(len(CONSTANTS))
    change[DRIVE, FRICTION] = -np.sign(solution.constants[DRIVE]) / magnitude
    covariance = change @ solution.covariance @ change.T
    return replace(solution, constants=change @ solution.constants, covariance=covariance)


def _travel(runs: Sequence[Run]) -> float | None:
    """Return the position's rate per unit of speed, or None if the two are unrelated.

    It is 1 unless their units or signs differ.
    """
    moves = []
    for run in runs:
        both = np.column_stack([integral(run.t, run.y[:, :1]), run.y[:, 1]])
        span = min(len(run.t) // 4, 100)
        moves.append(both[span:] - both[:-span])
    expected, moved = np.vstack(moves).T
    product = expected @ moved
    if product**2 <= 0.9 * (expected @ expected) * (moved @ moved):
        return None
    scale = float(product / (expected @ expected))
    return 1.0 if abs(scale - 1) < 0.05 else scale
