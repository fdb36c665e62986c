"""A motor's constants from a log: τ ẏ = −y + K (u(t − delay) − friction·sign(y) + offset)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mfr_controller.identification.motor.search import (
    DAMPING,
    DELAY,
    DRIVE,
    FRICTION,
    OFFSET,
    MotorSearch,
    Sensor,
    position_sensor,
    ratio,
)
from mfr_controller.identification.polish import Solution
from mfr_controller.identification.validation import (
    POOR_FIT,
    FitTrace,
    fit_percent,
    fit_warnings,
    held_out_fit,
)
from mfr_controller.logs.runs import Run, integral

CONSTANTS = ("gain", "time_constant", "friction", "offset", "delay")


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
        Sentences on a poor fit, and on each constant that is None.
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
        K/τ if it is determined, which it can be when neither K nor τ is.
    travel
        The rate of change of the position per unit of speed, if a position was logged.
    averaging
        The seconds over which the position was differenced, or 0 for a logged speed.
    """

    fit: MotorFit
    acceleration: float | None
    travel: float | None
    averaging: float
    period: float
    traces: Sequence[FitTrace]


def fit_motor(runs: list[Run], has_velocity: bool) -> Motor:
    """Fit runs whose outputs are a speed, a speed and a position, or a position alone."""
    sensor = Sensor() if has_velocity else position_sensor(runs)
    search = MotorSearch(runs, sensor)
    solution, fitted = search.solve()
    traces = sensor.traces(runs, solution)
    fit = float(fit_percent(traces)[0])
    found = _determined(search, solution, fitted, fit)
    acceleration = found.pop("acceleration", (None,))[0]

    def refit(parts: list[Run]) -> list[FitTrace]:
        return sensor.traces(runs, MotorSearch(parts, sensor).solve()[0])

    held_out = held_out_fit(runs, 3 * found.get("time_constant", (0.0,))[0], refit)
    warnings = fit_warnings(fit, held_out) + _explanations(search, set(found), acceleration)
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


def _determined(
    search: MotorSearch, solution: Solution, fitted: set[int], fit: float
) -> dict[str, tuple[float, float]]:
    """Return the value and standard error of each constant that the data determines."""
    a, b, _, _, delay = solution.constants.tolist()
    errors = np.sqrt(np.abs(np.diag(solution.covariance))).tolist()
    found = {"gain": ratio(solution, DRIVE, DAMPING)}
    if DAMPING in fitted:
        found["time_constant"] = 1 / a, errors[DAMPING] / a**2
        found["acceleration"] = b, errors[DRIVE]
    found = {name: pair for name, pair in found.items() if pair[1] < 0.5 * abs(pair[0])}
    if "gain" not in found and ("acceleration" not in found or fit < POOR_FIT):
        return {}  # the integral of any input can be made to resemble noise or drift
    if FRICTION in fitted and not search.vague(solution, FRICTION):
        friction, error = ratio(solution, FRICTION, DRIVE)
        found["friction"] = abs(friction), error
    if OFFSET in fitted and not search.vague(solution, OFFSET):
        found["offset"] = ratio(solution, OFFSET, DRIVE)
    if DELAY in fitted and not search.vague(solution, DELAY):
        found["delay"] = delay, errors[DELAY]
    return found


def _explanations(search: MotorSearch, found: set[str], acceleration: float | None) -> list[str]:
    """Name each constant that is missing, with the reason and the experiment that would give it."""
    sentences = []

    def explain(names: Sequence[str], reason: str) -> None:
        missing = [name.replace("_", " ") for name in names if name not in found]
        if missing:
            listed = " or ".join(filter(None, [", ".join(missing[:-1]), missing[-1]]))
            sentences.append(f"The log cannot determine the {listed}: {reason}")

    if not found and acceleration is None:
        reason = "the speed does not clearly follow the input. Record larger and longer steps."
        explain(CONSTANTS, reason)
        return sentences
    if acceleration is not None:
        reason = (
            f"the speed never levels off. The acceleration per input is {acceleration:.4g}. "
            "Record longer steps."
        )
    else:
        reason = "it shows no transient that its samples resolve. Record steps, at a higher rate."
    explain(["gain", "time_constant"], reason)
    if search.one_level and not {"friction", "offset"} & found:
        reason = "the input has one level, so the gain takes both as zero. Record several levels."
    elif not search.reverses and {"friction", "offset"} & found:
        other = "offset" if "offset" in found else "friction"
        reason = f"the motor runs one way only, so the {other} includes it. Drive it both ways."
    else:
        reason = "the other constants absorb the effect. Record several levels, both ways."
    explain(["friction", "offset"], reason)
    explain(["delay"], "nothing in it times the response to the input. Record steps.")
    return sentences


def _travel(runs: Sequence[Run]) -> float | None:
    """Return the position's rate per unit of speed: 1, unless their units or signs differ."""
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
