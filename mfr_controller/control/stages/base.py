"""What the stages have in common. By default, each method passes its argument on unchanged."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from mfr_controller.arrays import Array
from mfr_controller.control.limits import Limits
from mfr_controller.control.stages.intended_motion import IntendedMotion
from mfr_controller.motion.target import Target

_Kind = TypeVar("_Kind", bound="Stage")


class Now:
    """What the stages of one run share in a step."""

    x: Array
    target: Target
    limits: Limits  # retuning may replace them
    intended: IntendedMotion  # only if a stage `reads_intended`
    push: Array  # the part of an arm's efforts that accelerates it
    saturated = False  # whether the command was cut to the limits
    stalled = False  # whether it was cut to the stall input of a shaft that stands still


class Room(NamedTuple):
    """The least and the greatest input that a move from x to `goal` can count on."""

    x: Array
    goal: Array
    low: Array
    high: Array
    load: Array  # the law's input that holds a load, as far as `low` and `high` ignore it


class Start(NamedTuple):
    x: Array
    held: Array  # the law's input until now
    learnt: tuple[Stage, ...]  # the stages of an earlier run
    knows_load: bool  # whether the law takes over that run's load

    def earlier(self, stage: _Kind) -> _Kind:
        """Return this stage as the earlier run left it, or else itself."""
        return next((old for old in self.learnt if type(old) is type(stage)), stage)


class Stage(ABC):
    """The frozen design of one thing that makes the true plant look like the law's model."""

    reads_intended = False

    @abstractmethod
    def start(self, start: Start) -> RunningStage: ...

    def steady(self, x: Array, u: Array) -> Array:
        """Return the output for the input u in the steady state x, whatever the limits."""
        return u

    def input_of(self, x: Array, output: Array) -> Array:
        """Return the input that gives this output on a plant that stands at x."""
        return output


class RunningStage(ABC):
    """Each step calls `command` on the stages in their order, and then `applied` in reverse."""

    @abstractmethod
    def command(self, u: Array, now: Now) -> Array:
        """Return the output for the input u, which must stay unchanged."""

    def applied(self, excess: Array | None, sent: Array, now: Now) -> Array | None:
        """Turn the excess of the output into that of the input.

        An excess is what the command `sent` amounts to, less what was asked. None stands for zero.
        """
        return excess

    def bounds(self, low: Array, high: Array, now: Now) -> tuple[Array, Array]:
        """Turn bounds on the next output into bounds on the next input."""
        return low, high

    def room(self, room: Room, now: Now) -> Room:
        """Turn the room of the output, for a whole move, into that of the input."""
        return room


class Revision(NamedTuple):
    """Where a law that starts afresh in mid-move finds the plant."""

    x: Array  # with each speed as the positions show it, since an observer leant on the model
    held: Array  # the last input
    load: Array  # the part of it that holds the load


class Learner(RunningStage):
    """All that the rest of the code sees of `controller.adapt`. A chain has one at most."""

    @abstractmethod
    def learnt(self) -> Stage:
        """Return the frozen stage with what has been learnt, to hold with or to start from."""

    @abstractmethod
    def estimates(self) -> dict[str, Array]:
        """Return what has been learnt, by name and with one value per input."""

    def inertia(self) -> Array | None:
        """Return, by state, the inertia over the model's, unless `room` allows for all of it."""
        return None

    def revise(self, x: Array, outgrown: Callable[[], bool]) -> Revision | None:
        """If the last step disproved the model, and the move has `outgrown` it, take that up."""
        return None
