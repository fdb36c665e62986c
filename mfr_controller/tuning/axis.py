"""The axis as the experiment sees it: the newest sample, and all that was recorded before it."""

from __future__ import annotations

import math
from array import array
from bisect import bisect_right
from collections.abc import Generator
from contextlib import suppress
from typing import TypeVar

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.identification.motor.strokes import Record
from mfr_controller.plant.axis import AxisModel
from mfr_controller.tuning.failures import TuningError
from mfr_controller.tuning.joints import Joints
from mfr_controller.tuning.request import Request

_T = TypeVar("_T")
# A part of the experiment. It yields one input per sample, and `Axis` then shows the next sample.
Steps = Generator[float, None, _T]
Commands = Generator[Array, None, None]  # the same in the driver's terms, with one value per joint

_LONGEST_SCALE = 3.0  # rad or m: a longer travel does not make the first, small moves any larger
_ROUND_OFF, _FINEST = 1e-9, 1e-5  # of the scale: what is no change at all; the least resolution
NOISE_PEAK = 4  # times its RMS
_LEAST_MOTION = 1.5  # times the resolution, which a flickering count stays under
LEAST_ROOM = 0.05  # of u_max
_JITTERS = 3  # a speed is averaged over at least so many
_MOST_OF_A_PERIOD = 0.75


class Axis:
    """The experiment works in coordinates in which the axis first moved forwards:

        x = way·(position − home),   input = push·command

    So an axis that starts on a stop has that stop at x = 0, and a positive input raises x.
    """

    def __init__(self, request: Request, joints: Joints) -> None:
        self.request, self.joints = request, joints
        self.way = self.push = 1
        self.home = self.t = self.position = 0.0  # the position is unwrapped
        self.velocity = math.nan  # as the driver reports it
        self.gap = self.longest_gap = 0.0  # since the sample before
        self.dt = 0.0  # the usual gap, once it is known
        self.noise = 0.0  # the RMS of the position at rest
        self.count = 0.0  # the smallest change of the position so far
        self.jitter = 0.0  # by how much a healthy reading may be late, or for how long repeated
        self.has_position, self.wraps = True, False
        self.holding = 0.0  # the input that balances the load, once it is known
        self.model: AxisModel | None = None  # the newest; `learn` sets it, and the next three
        self.room = 0.0  # the input that is left to accelerate with, beside load and friction
        self.top_speed = math.inf  # that full input gives within the travel
        self.averaging = 0.0  # the seconds over which a speed stands out from the counts
        self.scale = min(request.travel, _LONGEST_SCALE)  # what small distances are shares of
        self._t, self._position, self._velocity, self._command = (array("d") for _ in range(4))

    @property
    def x(self) -> float:
        return self.way * (self.position - self.home)

    @property
    def row(self) -> int:
        """The index of the newest sample."""
        return len(self._t) - 1

    @property
    def resolution(self) -> float:
        """A smaller change of the position may be a count or noise."""
        return max(self.count, NOISE_PEAK * self.noise, _FINEST * self.scale)

    @property
    def least_motion(self) -> float:
        return _LEAST_MOTION * self.resolution

    @property
    def error(self) -> float:
        """The RMS error of a moving position."""
        return math.hypot(self.count / math.sqrt(12), self.noise)

    def learn(self, model: AxisModel) -> None:
        u_max, self.model = self.request.u_max, model
        self.room = max(model.room(u_max), LEAST_ROOM * u_max)
        most = model.gain * (u_max + model.heaviest)
        self.top_speed = min(most / model.damping, math.sqrt(2 * most * self.request.travel))
        one_count = 2 * math.sqrt(self.resolution / (model.gain * self.room))
        self.averaging = max(one_count, _JITTERS * self.jitter)

    def take(self, t: float, position: float, velocity: float) -> None:
        """Record a sound sample. Its command is zero until `send` says otherwise."""
        if not self._t:
            self.home = self.position = position
        change = abs(position - self.position)
        if change > _ROUND_OFF * self.scale and not 0 < self.count <= change:
            self.count = change
        self.gap, self.t, self.position, self.velocity = t - self.t, t, position, velocity
        self.longest_gap = max(self.longest_gap, self.gap)
        self._t.append(t)
        self._position.append(position)
        self._velocity.append(velocity)
        self._command.append(0.0)

    def commands(self, u: float) -> Array:
        """Return the commands of all joints that give this axis an input."""
        return self.joints.commands(self.push * u + 0.0)

    def in_commands(self, steps: Steps[None]) -> Commands:
        """Return the same steps with `commands` for inputs. What is thrown in reaches them."""
        with suppress(StopIteration):
            u = next(steps)
            while True:
                try:
                    yield self.commands(u)
                except TuningError as error:
                    u = steps.throw(error)
                else:
                    u = next(steps)

    def send(self, command: float) -> None:
        self._command[-1] = command

    def input_at(self, t: float) -> float:
        """Return the input that was being sent at a time before the newest sample."""
        return self.push * self._command[max(bisect_right(self._t, t) - 1, 0)]

    def speed(self) -> float:
        """Return the mean speed over `averaging` seconds, or a little more."""
        span = max(self.averaging, _MOST_OF_A_PERIOD * self.dt)
        k = max(bisect_right(self._t, self.t - span) - 1, 0)
        elapsed = self.t - self._t[k]
        return self.way * (self.position - self._position[k]) / elapsed if elapsed else 0.0

    def columns(self, first: int = 0) -> tuple[Array, Array, Array, Array]:
        """Return the time, position, velocity and command from a row on, in the driver's terms."""
        return (
            np.array(self._t[first:]),
            np.array(self._position[first:]),
            np.array(self._velocity[first:]),
            np.array(self._command[first:]),
        )

    def record(self, first: int = 0) -> Record:
        t, position, _, command = self.columns(first)
        return Record(t, self.way * (position - self.home), self.push * command)

    def wait(self, seconds: float, u: float = 0.0) -> Steps[None]:
        end = self.t + seconds
        while self.t < end:
            yield u
