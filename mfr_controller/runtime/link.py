"""The way to a driver: samples come in, and commands go out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from mfr_controller.arrays import Array
from mfr_controller.errors import MfrError


class LinkError(MfrError):
    """The driver cannot be reached, or must not be commanded."""


class Sample(NamedTuple):
    """One value per joint. What the driver does not report, or has lost, is NaN."""

    t: float  # seconds, on any clock
    positions: Sequence[float]
    velocities: Sequence[float]
    age: float = 0.0  # the seconds that it has spent in a queue


class Link(ABC):
    """Each sample is answered by one `write`, since a simulator may be waiting for that."""

    joints: Sequence[str]  # in the order of the samples and of the commands
    lockstep: bool  # whether the plant stands still until it is answered
    may_wait = False  # whether it may be a simulator that does so without saying it

    @abstractmethod
    def read(self, patience: float) -> Sample | None:
        """Return the next sample, or None if none comes within so many seconds."""

    @abstractmethod
    def write(self, commands: Array) -> None:
        """Send one command per joint, in the driver's units."""

    def finish(self, safe: Array) -> None:
        """Send the last commands, as surely as this link can."""
        self.write(safe)
