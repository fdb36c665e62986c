"""The axis as the experiment sees it: the newest sample, and all that was recorded before it."""

from __future__ import annotations

import math
from array import array
from bisect import bisect_right
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.identification.motor.strokes import Record
from mfr_controller.tuning.request import Request

_T = TypeVar("_T")
# A part of the experiment. It yields one input per sample, and `Axis` then shows the next sample.
Steps = Generator[float, None, _T]

_LONGEST_SCALE = 3.0  # rad or m: a longer travel does not make the first, small moves any larger


class Axis:
    """The experiment works in coordinates in which the axis first moved forwards:

        x = way·(position − home),   input = push·command

    So an axis that starts on a stop has that stop at x = 0, and a positive input raises x.
    """

    def __init__(self, request: Request) -> None:
        self.request = request
        self.way = self.push = 1
        self.home = self.t = self.position = 0.0  # the position is unwrapped
        self.velocity = math.nan  # as the driver reports it
        self.gap = 0.0  # since the sample before
        self.dt = 0.0  # the usual gap, once it is known
        self.noise = 0.0  # the RMS of the position at rest
        self.count = 0.0  # the smallest change of the position so far
        self.wraps = False
        self.waiting = False  # whether it is being held until a computation is done
        self.holding = 0.0  # the input that balances the load, once it is known
        self.most_acceleration = 0.0  # at full input, once it is known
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
        return max(self.count, 4 * self.noise, 1e-5 * self.scale)

    @property
    def error(self) -> float:
        """The RMS error of a moving position."""
        return math.hypot(self.count / math.sqrt(12), self.noise)

    def take(self, t: float, position: float, velocity: float) -> None:
        """Record a sound sample. Its command is zero until `send` says otherwise."""
        if not self._t:
            self.home = self.position = position
        change = abs(position - self.position)
        if change > 1e-9 * self.scale and not 0 < self.count <= change:
            self.count = change
        self.gap, self.t, self.position, self.velocity = t - self.t, t, position, velocity
        self._t.append(t)
        self._position.append(position)
        self._velocity.append(velocity)
        self._command.append(0.0)

    def send(self, command: float) -> None:
        self._command[-1] = command

    def input_at(self, t: float) -> float:
        """Return the input that was being sent at a time before the newest sample."""
        return self.push * self._command[max(bisect_right(self._t, t) - 1, 0)]

    def speed(self, span: float) -> float:
        """Return the mean speed over at least `span` seconds, and at least most of a period."""
        k = max(bisect_right(self._t, self.t - max(span, 0.75 * self.dt, 1e-6)) - 1, 0)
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
