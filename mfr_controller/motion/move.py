"""What the planners have in common."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from mfr_controller.arrays import Array


class Outset(NamedTuple):
    """All that a planner is told of the plant as a move begins."""

    z: Array
    low: Array  # the least and the greatest input that the move can count on
    high: Array
    inertia: Array  # by state, over the model's; `low` and `high` already allow for it


class Move(ABC):
    """A planned move to a setpoint, which is generated one step at a time."""

    binding: str  # the parameter that decides how long it takes, as far as it has been planned
    resumed = False  # whether the move that replaces it is the rest of it, with the same deadline

    @abstractmethod
    def step(self) -> Array | None:
        """Return [z; u] of the next step in a new array, or None once it has arrived."""
