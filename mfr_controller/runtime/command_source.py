"""What the supervisor drives: something that makes one command per step."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, auto

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError
from mfr_controller.motion.reference import Reference


class Stop(Enum):
    """Why the commands stop, which decides how much of the recent past can be trusted."""

    GAP = auto()  # the samples have stopped, but were sound until then
    REQUEST = auto()  # the user or the driver has asked for it
    FAULT = auto()  # the last samples may have been wrong


class CommandSource(ABC):
    """Its methods may raise MfrError, which the supervisor turns into a fault."""

    saturated = False

    @abstractmethod
    def start(self, y: Array, t: float) -> None:
        """Begin afresh. The next `step` has this measurement."""

    @abstractmethod
    def step(self, y: Array | None, t: float, sent: Array | None = None) -> Array:
        """Return the command. `y` is None for a lost sample; `sent` overrides the command."""

    def stop(self, why: Stop) -> None:  # noqa: B027
        """Take note that no step follows until the next `start`."""

    def pause(self) -> None:  # noqa: B027
        """Get `holding_command` ready for a gap after which the steps may simply go on."""

    def holding_command(self) -> Array | None:
        """Return the command that balances the last known load, for `safety.stop: hold`."""
        return None

    def aim(
        self, reference: Reference, t: float, sampled: float, allowed: Callable[[Array], None]
    ) -> str:
        """Follow a reference from t, or raise InputError. Return a warning if it had to be changed.

        Its values held at the time `sampled`. `allowed` raises InputError for a state to which the
        plant must not be sent.
        """
        raise InputError("This node follows no reference.")

    def come_to_rest(self, t: float) -> bool:
        """End any lasting motion, under control. Return whether there was one."""
        return False

    def miss(self) -> list[float]:
        """Return how far each tracked state was from its target in the last step."""
        return []

    def error(self) -> Array | None:
        """Return the law's error estimate after the last step, if it has one."""
        return None
