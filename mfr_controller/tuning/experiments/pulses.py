"""From an axis at rest to a rough model, in open loop and within a small part of the travel.

The input rises slowly until the axis moves. If that one stroke does not give a model, short pulses
follow. Each is a little longer than the last, so no delay can make one go much further.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfr_controller.identification.motor.rough import LONGEST_DELAY, RoughFit, Stroke
from mfr_controller.plant.axis import AxisModel
from mfr_controller.tuning.axis import Axis, Steps
from mfr_controller.tuning.experiments.servo import least_lag
from mfr_controller.tuning.experiments.stall import stalled
from mfr_controller.tuning.failures import Failure, TuningError
from mfr_controller.tuning.worker import Worker

# A nudge is the distance that counts as real motion, and not as backlash or a soft stop.
_NUDGE, _NUDGE_COUNTS, _LONGEST_NUDGE = 1 / 40, 5, 0.1  # of the scale; counts; of the travel
_FINE = 0.01  # of the travel: a resolution that is not to blame

# The ramp: the input grows by a factor in each sweep, to each side in turn.
_FIRST_INPUT = 0.004  # of u_max
_GROWTH, _SWEEP, _SWEEP_SAMPLES = 1.5, 0.25, 8
_LAST_SWEEPS = 3  # the sweeps at u_max are this many times as long
_CREEP, _CREEP_NOISE = 1 / 400, 6  # of the scale; times the noise: a motion that prolongs a sweep

# The pulses. Their heights are over the input that first moved the axis.
SHORTEST_PULSE = 0.008  # seconds
_PULSE, _PULSE_TIME = 1.4, 9.0  # the first height; the seconds for all of them
_PULSE_TRAVEL, _FURTHEST = 0.45, 0.55  # of the travel: for all of them; and at the very most
_ROOM_NUDGES, _LEAST_ROOM, _ROOMS_LEFT = 4, 1 / 20, 3  # for one: nudges; of the travel; of the rest
_ENOUGH = 0.7  # a pulse that uses this share of its room is not made larger
_PULSE_GROWTH = 1.3, 2.0
_SLOW_PULSE, _SLOW_STROKE = 0.05, 0.3  # seconds, beyond which it grows in height and not in length
_SURELY_MOVES, _MOVED_COUNTS = 0.7, 4  # of the ramp's stroke in time; a sure motion
_IMPATIENCE = 1.3  # the fit is most lenient a little before the time or the travel is spent
_LEAST_ROWS, _LEAST_COUNTS = 4, 2  # of a stroke that is fitted

# The release: a share of the breakaway input stays on, less a brake for each reach that it coasts.
_RELEASE, _BRAKE_SLOPE = 0.6, 0.8
_FREE_COAST, _FREE_TIME = 2, 0.5  # reaches before the brake passes that input; seconds
_BRAKE_AFTER, _BRAKE_BEYOND = 0.15, 1 / 6  # seconds; of the travel
_STOPPED, _STOPPED_SAMPLES, _STOPPED_SHARE = 0.02, 2.5, 0.15  # seconds; samples; of the stroke

# Letting it down.
_FADE, _LONGEST_REST = 0.1, 1.2  # seconds
_REST, _REST_SAMPLES, _REST_SHARE = 0.1, 4, 0.8  # seconds; samples; of the stroke
_STILL = 1.1  # counts


class _Pulse(NamedTuple):
    height: float
    samples: int


class _Stroke(NamedTuple):
    moved: float
    lasted: float
    fitted: Stroke | None  # if it is long enough


def break_away(axis: Axis, worker: Worker) -> Steps[tuple[AxisModel, float]]:
    """Return a rough model and the input at which the axis first moved, and set its directions."""
    first, level = yield from _ramp(axis)
    fit, request, began = RoughFit(axis.dt), axis.request, axis.t
    stroke = yield from _finish_stroke(axis, level, first, from_rest=False)
    surely_moves = _SURELY_MOVES * stroke.lasted  # a pulse so long must move it, as the ramp did
    pulse = None
    while True:
        spent = max(axis.x / (_PULSE_TRAVEL * request.travel), (axis.t - began) / _PULSE_TIME)
        leniency = min(_IMPATIENCE * spent, 1.0)
        job = worker.submit(rough_model, fit, stroke.fitted, axis.error, least_lag(axis), leniency)
        bearing = max(axis.input_at(axis.t - axis.gap / 2), 0.0)  # any weight, without the brake
        while not job.done():
            yield bearing
        fit, model = job.result()
        if model is not None and model.gain > 0:
            return model, level
        if spent > 1:
            raise _no_model(axis)
        at_rest = yield from _let_down(axis, bearing, stroke.lasted)
        first, start = axis.row, axis.x
        room = max(_ROOM_NUDGES * _nudge(axis), _LEAST_ROOM * request.travel)
        room = min(room, (_FURTHEST * request.travel - start) / _ROOMS_LEFT)
        if pulse is None:
            pulse = _Pulse(min(_PULSE * level, request.u_max), math.ceil(SHORTEST_PULSE / axis.dt))
        elif stroke.moved / room <= _ENOUGH:
            pulse = _larger(pulse, axis, level, stroke.moved / room, stroke.lasted)
        for _ in range(pulse.samples):
            if axis.x - start < room:
                yield pulse.height
        stroke = yield from _finish_stroke(axis, level, first, from_rest=at_rest)
        if stroke.moved > _MOVED_COUNTS * axis.resolution and at_rest:
            surely_moves = min(surely_moves, pulse.samples * axis.dt)
        elif not np.ptp(axis.record(first).x) and pulse.samples * axis.dt >= surely_moves:
            raise stalled(axis)


def rough_model(
    fit: RoughFit, stroke: Stroke | None, noise: float, lag: float, leniency: float
) -> tuple[RoughFit, AxisModel | None]:
    """Return the fit with one more stroke, and its model if it has one. This is for the worker."""
    if stroke is not None:
        fit.add(stroke)
    return fit, fit.model(noise, lag, leniency)


def too_coarse(axis: Axis) -> TuningError:
    return TuningError(
        Failure.COARSE,
        f"The position of {axis.request.joint} resolves only {axis.resolution:.3g}, which is too "
        f"coarse for --travel {axis.request.travel:g}. Allow more travel.",
    )


def _no_model(axis: Axis) -> TuningError:
    request = axis.request
    if axis.resolution > _FINE * request.travel:
        return too_coarse(axis)
    return TuningError(
        Failure.NO_MODEL,
        f"Short pulses within --travel {request.travel:g} did not show how the input moves "
        f"{request.joint}. Allow more travel, publish the state faster, and check that the "
        "command is a voltage, a current or a torque.",
    )


def _larger(pulse: _Pulse, axis: Axis, level: float, used: float, lasted: float) -> _Pulse:
    """Return a pulse that goes further, as the last has `used` only a share of the room."""
    least, most = _PULSE_GROWTH
    growth = min(max(math.sqrt(_ENOUGH / used), least), most) if used > 0 else most
    slow = used > 0 and (pulse.samples * axis.dt > _SLOW_PULSE or lasted > _SLOW_STROKE)
    if slow and pulse.height < axis.request.u_max:  # a sharp pulse shows the delay best
        height = level + growth**2 * (pulse.height - level)
        return pulse._replace(height=min(height, axis.request.u_max))
    return pulse._replace(samples=math.ceil(growth * pulse.samples))


def _finish_stroke(axis: Axis, level: float, first: int, *, from_rest: bool) -> Steps[_Stroke]:
    """Stop the axis, and return its stroke since a row."""
    last = yield from _release(axis, level, first)
    before = max(first - math.ceil(2 * LONGEST_DELAY / axis.dt), 0)
    record, first, last = axis.record(before), first - before, last - before
    if not from_rest:  # begin where it is surely moving forwards
        x = record.x[first : last + 1]
        first = min(first + int(np.flatnonzero(x <= x.min() + axis.resolution / 2)[-1]) + 1, last)
    moved, fitted = float(record.x[last] - record.x[first]), None
    if last - first >= _LEAST_ROWS and moved > _LEAST_COUNTS * axis.resolution:
        fitted = Stroke(record, first, last - 1, from_rest=from_rest)  # the last may be still
    return _Stroke(moved, float(record.t[last] - record.t[first]), fitted)


def _nudge(axis: Axis) -> float:
    least = max(_NUDGE * axis.scale, _NUDGE_COUNTS * axis.resolution)
    return min(least, _LONGEST_NUDGE * axis.request.travel)


def _ramp(axis: Axis) -> Steps[tuple[int, float]]:
    """Raise the input each way in turn. Return the row at which motion began, and the input."""
    u_max, rate = axis.request.u_max, math.log(_GROWTH) / _SWEEP
    level, side, sweeps_at_limit = _FIRST_INPUT * u_max, 1, 0
    while sweeps_at_limit < 2:
        began, first, start, at_limit = axis.t, axis.row, axis.x, level * _GROWTH >= u_max
        last_x, end = start, began + max(_SWEEP, _SWEEP_SAMPLES * axis.dt)
        while axis.t < end or (at_limit and axis.t < began + _LAST_SWEEPS * _SWEEP):
            u = level * math.exp(min(rate * (axis.t - began), math.log(u_max / level)))
            yield side * u
            if abs(axis.x - last_x) > max(_CREEP * axis.scale, _CREEP_NOISE * axis.noise):
                last_x, end = axis.x, axis.t + _SWEEP  # keep to this side while it moves
            if abs(axis.x - start) > max(_nudge(axis), axis.least_motion):
                axis.way, axis.push = 1 if axis.x > start else -1, side
                return first, u
        sweeps_at_limit += at_limit
        level, side = level * (_GROWTH if side < 0 else 1.0), -side
        yield from axis.wait(2 * axis.dt)
    raise TuningError(
        Failure.NO_MOTION,
        f"{axis.request.joint} did not move under commands of up to ±{u_max:g}. Check that the "
        "driver is enabled and hears the commands, that the encoder works and the shaft is free, "
        "and that --u-max can overcome the friction and the weight.",
    )


def _release(axis: Axis, level: float, first: int) -> Steps[int]:
    """Let the axis stop, and brake the harder the further it goes. Return its furthest row."""
    start = peak = axis.x
    began = reached = axis.t
    record = axis.record(first)
    lasted, row, origin = record.t[-1] - record.t[0], axis.row, float(record.x[0])
    reach = max(_nudge(axis), start - origin)
    while True:
        # Time adds to the distance, since a slow axis with no friction would coast for long.
        coasted, since = axis.x - start, axis.t - began
        excess = max(coasted, 0.0) / reach + max(since - _FREE_TIME, 0.0)
        # A weight may stop it once the delay has passed, and a brake would then slam it down.
        waits = since < _BRAKE_AFTER and coasted < _BRAKE_BEYOND * axis.request.travel
        easing = _RELEASE - _BRAKE_SLOPE * excess
        hardest_brake = 0.0 if waits else max(excess - _FREE_COAST, 1.0)
        yield level * max(easing, -hardest_brake)
        if axis.x > peak + axis.noise:
            peak, reached, row = axis.x, axis.t, axis.row
        stroke = reached - began + min(lasted, _FREE_TIME)
        patience = max(_STOPPED, _STOPPED_SAMPLES * axis.dt, _STOPPED_SHARE * stroke)
        least = _LEAST_COUNTS * axis.resolution
        if peak - origin < least:  # the pulse may still be on its way
            patience += LONGEST_DELAY
        if axis.t - reached > patience or axis.x < peak - least:
            return row


def _let_down(axis: Axis, u: float, stroke: float) -> Steps[bool]:
    """Take the input u away softly, since it may bear a weight. Return whether the axis rests.

    After a slow `stroke`, in seconds, it takes longer to tell rest from a drift.
    """
    began, start = axis.t, axis.x
    while axis.t < began + _FADE:
        yield u * (1 - (axis.t - began) / _FADE)
    still, since, lowest = axis.x, axis.t, axis.x
    # An axis that swings gets its pulse on the way forwards, where the fit can see it.
    while axis.t < began + _LONGEST_REST and axis.x < min(lowest, start) + _nudge(axis) / 2:
        yield 0.0
        lowest = min(lowest, axis.x)
        if abs(axis.x - still) > _STILL * axis.resolution:
            still, since = axis.x, axis.t
        elif axis.t - since > max(_REST, _REST_SAMPLES * axis.dt, _REST_SHARE * stroke):
            return True
    return False
