"""The stages that keep a command within its limits."""

from __future__ import annotations

from collections.abc import Callable

from mfr_controller.arrays import Array
from mfr_controller.control.stages.base import Now, RunningStage, Stage, Start


class Limiter(RunningStage):
    """Runs a rule that returns a command itself, or a copy that is held back.

    The law learns by how much, so it does not wind up.
    """

    def __init__(self, limit: Callable[[Array, Now], Array]) -> None:
        self._limit = limit

    def command(self, u: Array, now: Now) -> Array:
        limited = self._limit(u, now)
        self._cut = None if limited is u else limited - u
        return limited

    def applied(self, excess: Array | None, sent: Array, now: Now) -> Array | None:
        if self._cut is None:
            return excess
        return self._cut if excess is None else excess + self._cut


class Clip(Stage):
    """Clips each input by itself. Every chain ends with it."""

    def start(self, start: Start) -> RunningStage:
        return Limiter(self._limit)

    def _limit(self, u: Array, now: Now) -> Array:
        clipped = now.limits.clip(u)
        now.saturated |= clipped is not u
        return clipped


class ShrinkPush(Stage):
    """Shrinks the push of all joints alike, so an arm is still held and moves the same way."""

    def start(self, start: Start) -> RunningStage:
        return Limiter(self._limit)

    def _limit(self, u: Array, now: Now) -> Array:
        clipped, push = now.limits.clip(u), now.push
        if clipped is u:
            return u
        now.saturated, holding = True, u - push
        # No share helps a joint that is past its limit with no push at all.
        spare = clipped - holding
        binding = (clipped != u) & (spare * push > 0) & (abs(spare) < abs(push))
        return holding + (spare[binding] / push[binding]).min(initial=1.0) * push
