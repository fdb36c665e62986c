"""Stages in a row. The first takes the law's input, and the last gives the command."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.limits import Limits
from mfr_controller.control.stages.base import Learner, Now, Room, Stage, Start
from mfr_controller.motion.target import Target

_LEAST_ROOM = 0.25  # the share of the input that a plan counts on, however large the load seems


@dataclass(frozen=True, eq=False)
class Chain:
    """An input is in the model's terms. A command is what the plant is sent."""

    stages: tuple[Stage, ...]

    def steady_command(self, x: Array, u: Array) -> Array:
        """Return the command for the input u in the steady state x, whatever the limits."""
        for stage in self.stages:
            u = stage.steady(x, u)
        return u

    def input_of(self, x: Array, command: Array) -> Array:
        """Return the input that this command amounts to, on a plant that stands at x."""
        for stage in reversed(self.stages):
            command = stage.input_of(x, command)
        return command


class RunningChain(Now):
    """Each step calls `command`, and then `excess`."""

    def __init__(self, chain: Chain, start: Start, limits: Limits) -> None:
        self._chain, self.limits = chain, limits
        self._stages = [stage.start(start) for stage in chain.stages]
        self.learner = next((each for each in self._stages if isinstance(each, Learner)), None)
        self.intends = any(stage.reads_intended for stage in chain.stages)

    def command(self, u: Array, x: Array, t: float, target: Target) -> Array:
        """Return the command for the law's input."""
        self.x, self.target, self.saturated, self.stalled = x, target, False, False
        if self.intends:
            low, high = self.limits.u_min, self.limits.u_max
            for stage in reversed(self._stages):
                low, high = stage.bounds(low, high, self)
            self.intended.step(t, target, low, high)
        for stage in self._stages:
            u = stage.command(u, self)
        self._command = u
        return u

    def excess(self, sent: Array) -> Array | None:
        """Return the input that the sent command gave, less the law's; None if they agree."""
        excess = None if sent is self._command else sent - self._command
        for stage in reversed(self._stages):
            excess = stage.applied(excess, sent, self)
        return excess

    def room(self, x: Array, goal: Array, load: Array) -> tuple[Array, Array]:
        """Return the least and the greatest input for a move, beside the input that holds a load.

        That comes off both ends, since a load such as gravity may turn round on the way. A load
        that is truly constant belongs in `model.offset`, which takes room on its own side only.
        """
        room = Room(x, goal, self.limits.u_min, self.limits.u_max, load)
        for stage in reversed(self._stages):
            room = stage.room(room, self)
        return (
            np.minimum(room.low + abs(room.load), _LEAST_ROOM * room.low),
            np.maximum(room.high - abs(room.load), _LEAST_ROOM * room.high),
        )

    def learnt(self) -> Chain:
        """Return the frozen chain with what has been learnt so far."""
        learner, pairs = self.learner, zip(self._chain.stages, self._stages)
        if learner is None:
            return self._chain
        return Chain(tuple(learner.learnt() if run is learner else stage for stage, run in pairs))
