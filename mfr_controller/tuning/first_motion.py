"""From nothing known to a rough model, in open loop and within a small part of the travel.

The input rises slowly until the axis moves. If that one stroke does not give a model, short pulses
follow. Each is a little longer than the last, so no delay can make one go much further.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfr_controller.identification.motor.sensor import noise_level
from mfr_controller.identification.motor.strokes import LONGEST_DELAY, RoughFit, Stroke
from mfr_controller.plant.axis import AxisModel
from mfr_controller.tuning.axis import Axis, Steps
from mfr_controller.tuning.failures import Failure, TuningError
from mfr_controller.tuning.findings import period
from mfr_controller.tuning.servo import least_lag
from mfr_controller.tuning.stall import stalled

_LISTEN, _LEAST_SAMPLES = 1.0, 25  # seconds; samples
_LONGEST_PERIOD = 0.11  # seconds
_FIRST_INPUT = 0.004  # of u_max
_GROWTH, _SWEEP = 1.5, 0.25  # the input grows by this factor in so many seconds, each way in turn
_PULSE, _RELEASE = 1.4, 0.6  # the input during and after a pulse, over that which first moved it
_BRAKE_AFTER = 0.15  # seconds
_PULSE_TIME = 9.0  # seconds for all the pulses


def listen(axis: Axis) -> Steps[bool]:
    """Find the period and the noise under zero input. Return whether the axis began to fall."""
    falls = False
    while not falls and (axis.t < _LISTEN or axis.row < _LEAST_SAMPLES):
        yield 0.0
        falls = axis.row >= 4 and abs(axis.x) > axis.scale / 100 and _is_moving(axis)
    t, x, _ = axis.record()
    axis.dt = period(t)
    axis.noise = noise_level([np.diff(x)]) * math.sqrt(6 / 20) if falls else noise_level([x])
    if axis.dt > _LONGEST_PERIOD:
        raise TuningError(
            Failure.SLOW_RATE,
            f"The state arrives at only {1 / axis.dt:.3g} Hz. Publish it at 10 Hz or more.",
        )
    # What began to fall only when the commands did covers most of its way in the second half.
    if falls and np.interp(t[-1] / 2, t, x) / x[-1] > 0.43:
        raise TuningError(
            Failure.DRIFT,
            f"{axis.request.joint} keeps moving under zero input, at {x[-1] / t[-1]:.3g} per "
            "second. Stop whatever else drives it, and let it come to rest or onto its lower stop.",
        )
    if not falls and axis.resolution > axis.request.travel / 20:
        raise TuningError(Failure.COARSE, _too_coarse(axis))
    return falls


def break_away(axis: Axis) -> Steps[tuple[AxisModel, float]]:
    """Return a rough model and the input at which the axis first moved, and set its directions."""
    first, level = yield from _ramp(axis)
    fit, request, began = RoughFit(axis.dt), axis.request, axis.t
    moved, lasted = yield from _finish_stroke(axis, fit, level, first, from_rest=False)
    pulse = _Pulse(min(_PULSE * level, request.u_max), math.ceil(0.008 / axis.dt))
    surely_moves = 0.7 * lasted  # a pulse of this length must move it, as the ramp did
    pulsed = False
    while True:
        spent = max(axis.x / (0.45 * request.travel), (axis.t - began) / _PULSE_TIME)
        model = fit.model(axis.error, least_lag(axis), min(1.3 * spent, 1.0))
        if model is not None and model.gain > 0:
            return model, level
        if spent > 1:
            raise TuningError(
                Failure.COARSE,
                _too_coarse(axis)
                if axis.resolution > request.travel / 100
                else f"Short pulses within --travel {request.travel:g} did not show how the input "
                f"moves {request.joint}. Allow more travel, publish the state faster, and check "
                "that the command is a voltage, a current or a torque.",
            )
        at_rest = yield from _let_down(axis, lasted)
        first, start = axis.row, axis.x
        room = min((0.55 * request.travel - start) / 3, max(4 * _nudge(axis), request.travel / 20))
        if pulsed:
            pulse = _next_pulse(pulse, axis, level, moved / room, lasted)
        pulsed = True
        for _ in range(pulse.samples):
            if axis.x - start < room:
                yield pulse.height
        moved, lasted = yield from _finish_stroke(axis, fit, level, first, from_rest=at_rest)
        if moved > 4 * axis.resolution and at_rest:
            surely_moves = min(surely_moves, pulse.samples * axis.dt)
        elif not np.ptp(axis.record(first).x) and pulse.samples * axis.dt >= surely_moves:
            raise TuningError(Failure.STALLED, stalled(axis))


class _Pulse(NamedTuple):
    height: float
    samples: int


def _next_pulse(pulse: _Pulse, axis: Axis, level: float, used: float, lasted: float) -> _Pulse:
    """Return a pulse that goes further, if the last has `used` only a share of the room."""
    if used > 0.7:
        return pulse
    growth = min(max((0.7 / max(used, 1e-3)) ** 0.5, 1.3), 2.0)
    slow = used > 0 and (pulse.samples * axis.dt > 0.05 or lasted > 0.3)
    if slow and pulse.height < axis.request.u_max:  # a sharp pulse shows the delay best
        height = level + growth**2 * (pulse.height - level)
        return pulse._replace(height=min(height, axis.request.u_max))
    return pulse._replace(samples=math.ceil(growth * pulse.samples))


def _finish_stroke(
    axis: Axis, fit: RoughFit, level: float, first: int, *, from_rest: bool
) -> Steps[tuple[float, float]]:
    """Stop the axis, and add its stroke since a row to the fit. Return its length and its time."""
    last = yield from _release(axis, level, first)
    before = max(first - math.ceil(2 * LONGEST_DELAY / axis.dt), 0)
    record, first, last = axis.record(before), first - before, last - before
    if not from_rest:  # begin where it is surely moving forwards
        x = record.x[first : last + 1]
        first = min(first + int(np.flatnonzero(x <= x.min() + axis.resolution / 2)[-1]) + 1, last)
    moved = float(record.x[last] - record.x[first])
    if last - first > 3 and moved > 2 * axis.resolution:
        fit.add(Stroke(record, first, last - 1, 1, from_rest=from_rest))  # the last may be still
    return moved, float(record.t[last] - record.t[first])


def catch(axis: Axis) -> Steps[AxisModel | None]:
    """Find a rough model of an axis that falls, from ever larger inputs to either side.

    Return None if it comes to rest first. Forwards is against the fall.
    """
    axis.way = -1 if axis.x > 0 else 1
    u_max, travel = axis.request.u_max, axis.request.travel
    level, length = 0.03 * u_max, max(math.ceil(0.008 / axis.dt), 2)
    first, lowest, since = max(axis.row // 3, 1), axis.x, axis.t
    while axis.x > -0.6 * travel:
        for u in (level, -level):
            for _ in range(length):
                yield u
        if axis.x < lowest - axis.resolution:
            lowest, since = axis.x, axis.t
        elif axis.t - since > 0.05:
            yield from axis.wait(0.5)
            axis.way = 1
            return None
        fit = RoughFit(axis.dt)
        fit.add(Stroke(axis.record(), first, axis.row, -1))
        if (model := fit.model(axis.error, least_lag(axis), 0.1)) is not None:
            axis.push = 1 if model.gain > 0 else -1
            return replace(model, gain=abs(model.gain), load=(axis.push * model.load[0],))
        length += level >= 0.25 * u_max
        level = min(1.6 * level, 0.5 * u_max)
    raise TuningError(
        Failure.FALLS,
        f"{axis.request.joint} falls under zero input, too fast to be caught. "
        "Start with it resting on its lower stop, or hanging down.",
    )


def _is_moving(axis: Axis) -> bool:
    """Tell a steady motion from noise, and from a reading that flips between two counts."""
    x, moved = axis.record().x, abs(axis.x)
    steady = moved > 0.8 * abs(np.diff(x)).sum()
    return moved > 2.5 * axis.count and (
        steady or (axis.row > 12 and moved > 10 * noise_level([x]))
    )


def _nudge(axis: Axis) -> float:
    """Return the distance that counts as real motion, and not as backlash or a soft stop."""
    return min(max(axis.scale / 40, 5 * axis.resolution), axis.request.travel / 10)


def _ramp(axis: Axis) -> Steps[tuple[int, float]]:
    """Raise the input each way in turn. Return the row at which motion began, and the input."""
    u_max, rate = axis.request.u_max, math.log(_GROWTH) / _SWEEP
    level, side, rounds_at_limit = _FIRST_INPUT * u_max, 1, 0
    while rounds_at_limit < 2:
        began, first, start = axis.t, axis.row, axis.x
        last_x, end, u = start, began + max(_SWEEP, 8 * axis.dt), 0.0
        while axis.t < end or (level * _GROWTH >= u_max and axis.t < began + 3 * _SWEEP):
            u = min(level * math.exp(rate * min(axis.t - began, 20.0)), u_max)
            yield side * u
            if abs(axis.x - last_x) > max(axis.scale / 400, 6 * axis.noise):
                last_x, end = axis.x, axis.t + _SWEEP  # keep to this side while it moves
            if abs(axis.x - start) > max(_nudge(axis), 1.5 * axis.count):
                axis.way, axis.push = 1 if axis.x > start else -1, side
                return first, u
        rounds_at_limit += level * _GROWTH >= u_max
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
        excess = max(axis.x - start, 0.0) / reach + max(axis.t - began - 0.5, 0.0)
        # A weight may stop it once the delay has passed, and a brake would then slam it down.
        waits = axis.t - began < _BRAKE_AFTER and axis.x - start < axis.request.travel / 6
        yield level * max(_RELEASE - 0.8 * excess, 0.0 if waits else -max(excess - 2, 1.0))
        if axis.x > peak + axis.noise:
            peak, reached, row = axis.x, axis.t, axis.row
        patience = max(2.5 * axis.dt, 0.02, 0.15 * (reached - began + min(lasted, 0.5)))
        if peak - origin < 2 * axis.resolution:  # the pulse may still be on its way
            patience += LONGEST_DELAY
        if axis.t - reached > patience or axis.x < peak - 2 * axis.resolution:
            return row


def _let_down(axis: Axis, stroke: float) -> Steps[bool]:
    """Take the input away, softly if it bears a weight. Return whether the axis comes to rest.

    After a slow `stroke`, in seconds, it takes longer to tell rest from a drift.
    """
    u, began, start = max(axis.input_at(axis.t - axis.gap / 2), 0.0), axis.t, axis.x
    while axis.t < began + 0.1:
        yield u * (1 - (axis.t - began) / 0.1)
    still, since, lowest = axis.x, axis.t, axis.x
    # An axis that swings gets its pulse on the way forwards, where the fit can see it.
    while axis.t < began + 1.2 and axis.x < min(lowest, start) + _nudge(axis) / 2:
        yield 0.0
        lowest = min(lowest, axis.x)
        if abs(axis.x - still) > 1.1 * axis.resolution:
            still, since = axis.x, axis.t
        elif axis.t - since > max(0.1, 4 * axis.dt, 0.8 * stroke):
            return True
    return False


def _too_coarse(axis: Axis) -> str:
    return (
        f"The position of {axis.request.joint} resolves only {axis.resolution:.3g}, which is too "
        f"coarse for --travel {axis.request.travel:g}. Allow more travel."
    )
