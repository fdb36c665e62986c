"""What the planners have in common."""

from abc import ABC, abstractmethod

from mfr_controller.arrays import Array


class Move(ABC):
    """A planned move to a setpoint, which is generated one step at a time."""

    binding: str  # the parameter that decides how long it takes, as far as it has been planned
    resumed = False  # whether the move that replaces it is the rest of it, with the same deadline

    @abstractmethod
    def step(self) -> Array | None:
        """Return [z; u] of the next step in a new array, or None once it has arrived."""
