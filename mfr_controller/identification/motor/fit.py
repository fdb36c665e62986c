"""A motor's constants from a log: τ ẏ = −y + K (u(t − delay) − friction·sign(y) + offset − w).

The weight is w = weight·cos(position − level). The model is fitted to the whole log in a free run.
Where stiction, an end stop or a weight leads that astray, it is fitted to the log's strokes.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mfr_controller.identification.motor.attempts import by_strokes, free_run
from mfr_controller.identification.motor.reasons import lost_sign_warning, missing_constant_warnings
from mfr_controller.identification.motor.response import (
    COSINE,
    DAMPING,
    DELAY,
    DRIVE,
    FRICTION,
    OFFSET,
    SINE,
)
from mfr_controller.identification.motor.search import CONSTANTS, MotorSearch, ratio
from mfr_controller.identification.motor.sensor import (
    Sensor,
    compare_outputs,
    marked_at_rest,
    position_sensor,
)
from mfr_controller.identification.polish import Solution
from mfr_controller.identification.renewal import without_held_rows
from mfr_controller.identification.validation import (
    POOR_FIT,
    FitTrace,
    fit_warnings,
    held_out_fit,
)
from mfr_controller.logs.runs import Run
from mfr_controller.plant.axis import AxisModel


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
    weight, level
        The input that holds an arm level, and the position at which it is level. If the log shows
        no load that changes with the position, they are 0 and None.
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
    weight: float = 0.0
    level: float | None = None


@dataclass(frozen=True)
class Motor:
    """A fit, with what plots and parameter files need beside it.

    Attributes
    ----------
    model
        None if the log does not determine K/τ. Any other such constant is zero. Its position is the
        log's over `travel`, and its delay is the position's.
    travel
        The rate of change of the position per unit of speed, if a position was logged.
    lag
        The seconds by which a logged speed trails that position.
    averaging
        The seconds over which the position was differenced, or 0 for a logged speed.
    period
        The seconds between measurements, which is longer than a row if the log repeats them.
    strokes
        How many were fitted, or 0 for a free run.
    """

    fit: MotorFit
    model: AxisModel | None
    travel: float | None
    lag: float
    averaging: float
    period: float
    strokes: int
    runs: Sequence[Run]
    traces: Sequence[FitTrace]

    @property
    def determined(self) -> bool:
        """Whether any model follows from the log."""
        return self.fit.gain is not None or self.model is not None


def fit_motor(runs: list[Run], has_velocity: bool, turn: float = math.tau) -> Motor:
    """Fit runs whose outputs are a speed, a speed and a position, or a position alone.

    `turn` is one turn in the position's unit.
    """
    sensor = Sensor() if has_velocity else position_sensor(runs)
    runs = [marked_at_rest(run, sensor) for run in runs]
    runs, warnings = without_held_rows(runs, ["The speed" if has_velocity else "The position"])
    if not has_velocity and (sensor := position_sensor(runs)).span > 1:
        sensor = position_sensor(runs, rough=MotorSearch(runs, Sensor(1)).solve()[0])
    has_both = runs[0].y.shape[1] == 2
    travel, lag = _travel(runs) if has_both else (None if has_velocity else 1.0, 0.0)
    search, best = free_run(runs, sensor)
    if travel:
        best = by_strokes(search, best, travel, turn) or best
    lost_sign = lost_sign_warning(search, best.traces, best.fit)
    found = {} if lost_sign else _determined(search, best.solution, best.fitted, best.fit)
    acceleration = found.pop("acceleration", (None,))[0]
    held_out = held_out_fit(runs, 3 * found.get("time_constant", (0.0,))[0], best.refit)
    warnings += fit_warnings(best.fit, held_out)
    warnings += (
        [lost_sign] if lost_sign else missing_constant_warnings(search, set(found), acceleration)
    )
    if has_both and travel is None:
        warnings.append("The position is not the integral of the speed, so it is not used.")
    values = {name: found[name][0] if name in found else None for name in CONSTANTS}
    errors = {name: found[name][1] if name in found else None for name in CONSTANTS}
    model, weight, level = None, 0.0, None
    if acceleration is not None:
        gain, time_constant, friction, offset, delay = (x or 0.0 for x in values.values())
        damping = 1 / time_constant if gain and time_constant else 0.0
        if best.strokes:
            model = replace(best.strokes.model(best.solution.constants), damping=damping)
        else:
            lag = min(lag, delay)  # which the fit to the speed took for delay
            model = AxisModel(acceleration, damping, delay - lag, friction, -offset)
        if model.weight and travel:
            weight, level = model.weight, model.level * travel
            errors["weight"], errors["level"] = _weight_errors(best.solution, turn)
    fit = MotorFit(
        **values,
        standard_errors={"weight": None, "level": None} | errors,
        fit_percent=best.fit,
        held_out_fit_percent=held_out,
        warnings=tuple(warnings),
        weight=weight,
        level=level,
    )
    strokes = sum(len(piece.sizes) for piece in best.strokes.pieces) if best.strokes else 0
    averaging = best.sensor.span * search.period
    return Motor(fit, model, travel, lag, averaging, search.period, strokes, runs, best.traces)


def _determined(
    search: MotorSearch, solution: Solution, fitted: set[int], fit: float
) -> dict[str, tuple[float, float]]:
    """Return the value and standard error of each constant that the data determines."""
    separated = ratio(solution, FRICTION, DRIVE)[1] < 0.02 * search.magnitude
    if search.one_magnitude and FRICTION in fitted and not separated:
        solution, fitted = _friction_in_gain(solution, search.magnitude), fitted - {FRICTION}
    a, b, delay = solution.constants[[DAMPING, DRIVE, DELAY]].tolist()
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
    change = np.eye(len(solution.constants))
    change[DRIVE, FRICTION] = -np.sign(solution.constants[DRIVE]) / magnitude
    covariance = change @ solution.covariance @ change.T
    return replace(solution, constants=change @ solution.constants, covariance=covariance)


def _weight_errors(solution: Solution, turn: float) -> tuple[float, float]:
    """Return the standard errors of the weight, √(c² + s²)/|b|, and of its level, atan(s/c)."""
    places = [DRIVE, COSINE, SINE]
    b, c, s = solution.constants[places].tolist()
    square, covariance = c * c + s * s, solution.covariance[np.ix_(places, places)]
    slopes = np.array([[-square / b, c, s], [0.0, -s, c]]) / square
    share, angle = np.sqrt(np.abs(np.diag(slopes @ covariance @ slopes.T))).tolist()
    return share * math.sqrt(square) / abs(b), angle * turn / math.tau


def _travel(runs: Sequence[Run]) -> tuple[float | None, float]:
    """Return the position's rate per unit of speed, or None if they are unrelated, and the lag.

    The rate is 1 unless their units or signs differ.
    """
    scale, lag, explained = compare_outputs(runs, min(max(len(run.t) for run in runs) // 4, 100))
    if explained <= 0.9:
        return None, 0.0
    return 1.0 if abs(scale - 1) < 0.05 else scale, lag
