"""The last stage of a step: from the input that the law wants to the command that is sent."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.limits import Limits
from mfr_controller.motion.target import Target

if TYPE_CHECKING:
    from mfr_controller.control.design import Design

_LEAST_ROOM = 0.25  # the share of the input that a plan counts on, however large the load seems


class InputStage(ABC):
    """The frozen design of all that makes the true plant look like the law's linear model.

    An input is in the model's terms. A command is what the plant is sent.
    """

    @abstractmethod
    def start(
        self, design: Design, x: Array, t: float, held: Array, previous: RunningInputStage | None
    ) -> RunningInputStage:
        """Begin a run at x, with the input `held` until now. Keep what `previous` has learnt."""

    @abstractmethod
    def input_of(self, x: Array, command: Array) -> Array:
        """Return the input that this command amounts to, on a plant that stands at x."""

    @abstractmethod
    def steady_command(self, target: Target) -> Array:
        """Return the command that keeps the plant in a steady state."""


class RunningInputStage(ABC):
    """Each step calls `command`, and then `excess`."""

    limits: Limits  # retuning may replace them
    saturated = False  # whether the last command was clipped
    outdated = False  # whether it has just learnt that the running move rests on a wrong model
    heavier: Array | None = None  # by state: the learnt inertia over the model's

    @abstractmethod
    def command(self, wanted: Array, x: Array, t: float, target: Target) -> Array:
        """Return the command for the law's input, within the limits."""

    @abstractmethod
    def excess(self, sent: Array) -> Array | None:
        """Return the input that the sent command gave, less the wanted one; None if they agree."""

    @abstractmethod
    def holding_command(self, x: Array, u: Array) -> Array:
        """Return the command, within the limits, that gives the input u to a plant at rest."""

    @abstractmethod
    def room(self, x: Array, goal: Array) -> tuple[Array, Array]:
        """Return the least and the greatest input that a move from x to `goal` can count on."""

    def loaded_room(self, x: Array, goal: Array, taken: Array) -> tuple[Array, Array]:
        """Return what `room` leaves while the law holds a load with the input `taken`.

        That comes off both ends, since a load such as gravity may turn round on the way. A load
        that is truly constant belongs in `model.offset`, which takes room on its own side only.
        """
        low, high = self.room(x, goal)
        return (
            np.minimum(low + abs(taken), _LEAST_ROOM * low),
            np.maximum(high - abs(taken), _LEAST_ROOM * high),
        )

    def restart(self, x: Array, t: float) -> tuple[Array, Array, Array]:
        """If `outdated`, take up what was learnt, for a law that starts afresh at this step.

        Return the state, the last input, and the input that holds the load.
        """
        raise NotImplementedError

    def estimates(self) -> dict[str, Array]:
        """Return what has been learnt, by name and with one value per input."""
        return {}

    def snapshot(self) -> RunningInputStage:
        """Return a stage that keeps what has been learnt so far, to hold or to start from."""
        return self

    def without_load(self) -> RunningInputStage:
        """Return this stage as a run must find it whose law knows of no load."""
        return self
