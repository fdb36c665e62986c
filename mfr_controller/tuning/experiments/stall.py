"""Noticing a position that stands still although the input should move it."""

from __future__ import annotations

import math

from mfr_controller.plant.axis import AxisModel
from mfr_controller.tuning.axis import Axis
from mfr_controller.tuning.failures import Failure, TuningError

_MEMORY = 0.5  # seconds
_FAR, _FAR_COUNTS = 1 / 25, 10  # of the scale; counts: an unseen motion that ends the run
_ON_STOP = 1 / 30  # of the scale: so near to its start, the axis may be lying on a stop
_JUST_AFTER = 2.5  # samples


class StallWatch:
    """While the reading stays where it is, the model runs on from the last speed, unseen.

    It does so under the most friction that the axis may have. If it gets far all the same, the
    encoder is frozen or the axis is blocked, and a loop would only push ever harder.
    """

    def __init__(self, axis: Axis) -> None:
        self._axis = axis
        self._x, self._t = axis.x, axis.t  # where and when the reading last moved
        self._unseen = self._speed = 0.0
        self._way, self._slack = 0, 0.0  # which way it moved, and how far it may go on unseen

    def step(self, model: AxisModel, low: float, high: float) -> int:
        """Return the direction in which the reading has moved, or 0.

        Friction may hold the axis under any input from `low` to `high`.
        """
        axis, h, moved = self._axis, self._axis.gap, self._axis.x - self._x
        if abs(moved) > axis.least_motion:
            # Take the least speed that it can have now, given the counts and any braking.
            elapsed, u = max(axis.t - self._t, axis.dt), axis.input_at(axis.t - model.delay - h)
            braking = model.gain * max(high - u if moved > 0 else u - low, 0.0)
            least = (abs(moved) - axis.resolution) / elapsed - braking * elapsed
            self._speed = math.copysign(max(least, 0.0), moved)
            self._x, self._t, self._unseen = axis.x, axis.t, 0.0
            self._way, self._slack = 1 if moved > 0 else -1, 2 * axis.resolution
            return self._way
        u, speed = axis.input_at(axis.t - model.delay - h), self._speed
        resisted = high if speed > 0 else low if speed < 0 else min(max(u, low), high)
        after = (speed + model.gain * (u - resisted) * h) / (1 + model.damping * h)
        if not speed and after * self._way < 0:
            # The model began with the least speed, so it stops before the axis does. Input against
            # the motion may be braking the rest, as long as the reading can hide the way of that.
            self._slack -= abs(after) * (axis.t - self._t)
            after = 0.0 if self._slack > 0 else after
        on_stop = after < 0 and axis.x < _ON_STOP * axis.scale
        # An input just after the last change may only have been braking a speed that was not seen.
        braked = not speed and axis.t - self._t < _JUST_AFTER * axis.dt
        self._speed = 0.0 if speed * after < 0 or on_stop or braked else after
        # It forgets, or the kicks that a flickering count causes would add up during a long hold.
        self._unseen = (self._unseen + self._speed * h) / (1 + h / _MEMORY)
        far = abs(self._unseen) > max(_FAR * axis.scale, _FAR_COUNTS * axis.resolution)
        if far and axis.t - self._t > 2 * axis.jitter:
            raise stalled(axis)
        return 0


def stalled(axis: Axis) -> TuningError:
    return TuningError(
        Failure.STALLED,
        f"The position of {axis.request.joint} stays at {axis.position:.4g}, although the input "
        "should move it. The encoder is frozen, the driver is off, or the axis is blocked. If that "
        "is an end stop, lower --travel.",
    )
