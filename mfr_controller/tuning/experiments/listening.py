"""The start of a run: the rate and the noise under zero input, and catching an axis that falls."""

from __future__ import annotations

import math
from concurrent.futures import Future
from dataclasses import replace

import numpy as np

from mfr_controller.identification.motor.rough import RoughFit, Stroke
from mfr_controller.identification.motor.sensor import noise_level
from mfr_controller.plant.axis import AxisModel
from mfr_controller.tuning.axis import Axis, Steps
from mfr_controller.tuning.experiments.pulses import SHORTEST_PULSE, rough_model, too_coarse
from mfr_controller.tuning.experiments.servo import least_lag
from mfr_controller.tuning.failures import Failure, TuningError
from mfr_controller.tuning.findings import period
from mfr_controller.tuning.worker import Worker

_LISTEN, _LEAST_SAMPLES = 1.0, 25  # seconds; samples
_LONGEST_PERIOD = 0.11  # seconds, which lets 10 Hz pass
_COARSEST = 1 / 20  # of the travel

# A fall is a motion of this size that is either steady or far above the noise.
_FALL, _FALL_COUNTS, _FALL_SAMPLES = 0.01, 2.5, 4  # of the scale; counts; samples
_STEADY = 0.8  # the share of all its steps that add up to the motion
_FAR_ABOVE, _NOISE_SAMPLES = 10, 12  # times the noise, once so many samples show that
_DRIFT = 0.43  # of its way at half time: a fall from rest has made a quarter, and a drift half
_THIRD_DIFFERENCE = math.sqrt(6 / 20)  # its variance is 20σ², where the second's is 6σ²

# Catching it.
_FIRST_LEVEL, _LONGER_FROM, _LAST_LEVEL = 0.03, 0.25, 0.5  # of u_max
_GROWTH = 1.6
_LONGEST_FALL = 0.6  # of the travel
_LANDED, _REST = 0.05, 0.5  # seconds: without falling further; and to wait after that
_LENIENCY = 0.1
_EARLY = 3  # the first third of the fall is left out of the fit, since it may hold stiction


def listen(axis: Axis) -> Steps[bool]:
    """Find the period and the noise under zero input. Return whether the axis began to fall."""
    falls = False
    while not falls and (axis.t < _LISTEN or axis.row < _LEAST_SAMPLES):
        yield 0.0
        falls = axis.row >= _FALL_SAMPLES and abs(axis.x) > _FALL * axis.scale and _is_moving(axis)
    t, x, _ = axis.record()
    axis.dt = period(t)
    axis.noise = noise_level([np.diff(x)]) * _THIRD_DIFFERENCE if falls else noise_level([x])
    if axis.dt > _LONGEST_PERIOD:
        text = f"The state arrives at only {1 / axis.dt:.3g} Hz. Publish it at 10 Hz or more."
        raise TuningError(Failure.SLOW_RATE, text)
    if falls and np.interp(t[-1] / 2, t, x) / x[-1] > _DRIFT:
        raise TuningError(
            Failure.DRIFT,
            f"{axis.request.joint} keeps moving under zero input, at {x[-1] / t[-1]:.3g} per "
            "second. Stop whatever else drives it, and let it come to rest or onto its lower stop.",
        )
    if not falls and axis.resolution > _COARSEST * axis.request.travel:
        raise too_coarse(axis)
    return falls


def catch(axis: Axis, worker: Worker) -> Steps[AxisModel | None]:
    """Find a rough model of an axis that falls, from ever larger inputs to either side.

    Return None if it comes to rest first. Forwards is against the fall.
    """
    axis.way = -1 if axis.x > 0 else 1
    u_max, travel = axis.request.u_max, axis.request.travel
    level, length = _FIRST_LEVEL * u_max, max(math.ceil(SHORTEST_PULSE / axis.dt), 2)
    first, lowest, since = max(axis.row // _EARLY, 1), axis.x, axis.t
    job: Future[tuple[RoughFit, AxisModel | None]] | None = None
    while axis.x > -_LONGEST_FALL * travel:
        yield from [level] * length + [-level] * length
        if axis.x < lowest - axis.resolution:
            lowest, since = axis.x, axis.t
        elif axis.t - since > _LANDED:
            yield from axis.wait(_REST)
            axis.way = 1
            return None
        if job is None:  # the pulses go on while it is computed
            stroke = Stroke(axis.record(), first, axis.row)
            doubts = axis.error, least_lag(axis), _LENIENCY
            job = worker.submit(rough_model, RoughFit(axis.dt), stroke, *doubts)
        if job.done():
            model, job = job.result()[1], None
            if model is not None:
                axis.push = 1 if model.gain > 0 else -1
                return replace(model, gain=abs(model.gain), load=axis.push * model.load)
        length += level >= _LONGER_FROM * u_max
        level = min(_GROWTH * level, _LAST_LEVEL * u_max)
    raise TuningError(
        Failure.FALLS,
        f"{axis.request.joint} falls under zero input, too fast to be caught. "
        "Start with it resting on its lower stop, or hanging down.",
    )


def _is_moving(axis: Axis) -> bool:
    """Tell a steady motion from noise, and from a reading that flips between two counts."""
    x, moved = axis.record().x, abs(axis.x)
    steady = moved > _STEADY * abs(np.diff(x)).sum()
    clear = axis.row > _NOISE_SAMPLES and moved > _FAR_ABOVE * noise_level([x])
    return moved > _FALL_COUNTS * axis.count and (steady or clear)
