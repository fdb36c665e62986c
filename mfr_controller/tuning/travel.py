"""Keeping the axis within its travel, whatever the experiment asks for."""

from __future__ import annotations

import math

from mfr_controller.plant.axis import AxisModel
from mfr_controller.tuning.axis import Axis, Commands
from mfr_controller.tuning.failures import Failure, TuningError

_EDGE = 0.9  # the share of the travel at which the axis must be able to stop
_LEAST_BRAKING = 2  # samples


def require_within_travel(axis: Axis) -> None:
    if abs(axis.x) > axis.request.travel:
        raise TuningError(
            Failure.TRAVEL,
            f"{axis.request.joint} has moved by {axis.position - axis.home:.4g}, beyond --travel "
            f"{axis.request.travel:g}. Check that nothing else moves it, and that it rests under "
            "zero input.",
        )


def guarded(axis: Axis, experiment: Commands) -> Commands:
    """Pass an experiment's commands on. Once there is a model, brake if the axis might overrun.

    Failure.OVERRUN is then raised within the experiment, which may go on from there.
    """
    while True:
        try:
            if axis.model is not None and _might_overrun(axis, axis.model):
                overrun = TuningError(
                    Failure.OVERRUN,
                    f"{axis.request.joint} was about to pass --travel {axis.request.travel:g}, at "
                    f"{axis.position:.4g}, and was braked. It does not move as its model says. "
                    "Check for a load that changes and for late commands, or allow more travel.",
                )
                yield from _brake(axis, axis.model)
                commands = experiment.throw(overrun)
            else:
                commands = next(experiment)
        except StopIteration:
            return
        yield commands


def _might_overrun(axis: Axis, model: AxisModel) -> bool:
    speed, braking = axis.speed(), model.gain * axis.room
    stopping = min(abs(speed) / (2 * braking), 1 / model.damping)  # seconds' worth of this speed
    return abs(axis.x + speed * (_reaction(axis, model) + stopping)) >= _EDGE * axis.request.travel


def _brake(axis: Axis, model: AxisModel) -> Commands:
    """Give the even input that would stop the model, until the axis is seen to stop."""
    speed, began, a = axis.speed(), axis.t, model.damping
    seconds = max(abs(speed) / (model.gain * axis.room + a * abs(speed)), _LEAST_BRAKING * axis.dt)
    brake = speed / model.gain * a / math.expm1(a * seconds)
    while axis.t < began + seconds:
        yield axis.commands(model.holding(axis.x) - brake)
        # The measured speed has the last word, so that braking never turns into a kick.
        unseen = model.gain * abs(brake) * min(axis.t - began, _reaction(axis, model))
        if math.copysign(1.0, speed) * axis.speed() < unseen:
            return


def _reaction(axis: Axis, model: AxisModel) -> float:
    """Return the seconds from a change of the input until the measured speed shows it."""
    return model.delay + axis.dt + max(axis.averaging, axis.dt) / 2
