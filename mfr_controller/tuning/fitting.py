"""The model of the experiment's record."""

from __future__ import annotations

import math

from mfr_controller.identification.motor.strokes import (
    Record,
    find_strokes,
    fit_axis,
    fit_load,
    load_degree,
)
from mfr_controller.plant.axis import AxisModel
from mfr_controller.tuning.failures import Failure, Unsuitable


def fit_record(
    record: Record,
    guess: AxisModel,
    span: tuple[float, float],
    resolution: float,
    dt: float,
    load_only: bool,
) -> AxisModel:
    """Return the model of a record, or raise Unsuitable. This takes too long for one sample."""
    strokes = find_strokes(record, resolution, span[0] / 3)
    if {stroke.direction for stroke in strokes} != {-1, 1}:
        raise Unsuitable(
            Failure.NO_MODEL,
            "The axis did not move steadily both ways, so no model follows. Allow more --travel "
            "or --u-max, or publish the state faster.",
        )
    # A load over more than a turn is a wheel's, and is taken as constant.
    most = 0 if span[1] - span[0] > math.tau else 2 + (span[1] - span[0] > 1.5 and not load_only)

    def fit(start: AxisModel, degree: int) -> AxisModel:
        if load_only:
            return fit_load(strokes, guess, degree)
        return fit_axis(strokes, start, degree, dt)

    model = fit(guess, most)
    if (degree := load_degree(strokes, model, most)) < most:  # the rest would only fit noise
        model = fit(model, degree)
    if load_only:
        return model
    if not model.gain > 0 or model.misfit > 0.02 * (span[1] - span[0]) + resolution:
        raise Unsuitable(
            Failure.NO_MODEL,
            "The axis does not move like a motor with inertia, friction and a load: the best model "
            f"misses its position by {model.misfit:.2g}. Look at the plot for backlash, a flexible "
            "load or late commands.",
        )
    return model
