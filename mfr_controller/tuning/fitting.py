"""The model of the experiment's record."""

from __future__ import annotations

import numpy as np

from mfr_controller.identification.motor.response import DAMPING, DELAY, DRIVE, FRICTION, OFFSET
from mfr_controller.identification.motor.rough import LONGEST_DELAY
from mfr_controller.identification.motor.strokes import (
    FASTEST_DAMPING,
    Record,
    StrokeSearch,
    stroke_bounds,
)
from mfr_controller.logs.runs import Run
from mfr_controller.plant.axis import AxisModel
from mfr_controller.tuning.failures import Failure, Unsuitable

_LEAST_DAMPING = 1e-3  # per second, so that the formulas may divide by it
_ROUGH = 1.6  # the factor by which a rough model's gain or damping may be wrong
_UNSEEN_DAMPING = 4.0  # per second: pulses are too short to show less
_CLEAR_OF_STOP = 1 / 3  # of the way from the start to the span; strokes below it are left out
_WORST_MISFIT = 0.02  # of the span


def fit_record(
    record: Record,
    guess: AxisModel,
    span: tuple[float, float],
    resolution: float,
    dt: float,
    load_only: bool,
) -> AxisModel:
    """Return the model of a record, or raise Unsuitable. This takes too long for one sample.

    Slow moves show little but the load. With `load_only` the rest stays near the guess.
    """
    t, x, u = record
    run = Run(t, x[:, None], t[1:], u[:, None])
    search = StrokeSearch([run], resolution, above=_CLEAR_OF_STOP * span[0])
    if search.ways != {-1, 1}:
        raise Unsuitable(
            Failure.NO_MODEL,
            "The axis did not move steadily both ways, so no model follows. Allow more --travel "
            "or --u-max, or publish the state faster.",
        )
    a, b, fitted = guess.damping, guess.gain, {DAMPING, DRIVE, FRICTION, OFFSET}
    bounds = stroke_bounds((_LEAST_DAMPING, FASTEST_DAMPING / dt), LONGEST_DELAY)
    start = np.zeros(bounds.shape[1])
    start[[DAMPING, DRIVE, DELAY]] = a, b, guess.delay
    if load_only:
        bounds[:, DRIVE] = b / _ROUGH, b * _ROUGH
        bounds[1, DAMPING] = a * _ROUGH + _UNSEEN_DAMPING
    constants = search.solve(start, fitted if load_only else fitted | {DELAY}, bounds)[0].constants
    misfit = search.misfit(constants)
    fits = constants[DRIVE] > 0 and misfit <= _WORST_MISFIT * (span[1] - span[0]) + resolution
    if not (fits or load_only):
        raise Unsuitable(
            Failure.NO_MODEL,
            "The axis does not move like a motor with inertia, friction and a load: the best model "
            f"misses its position by {misfit:.2g}. Look at the plot for backlash, a flexible "
            "load or late commands.",
        )
    return search.model(constants)
