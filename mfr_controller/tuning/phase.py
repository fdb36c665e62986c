"""The steps of a run."""

from enum import Enum


class Phase(Enum):
    """In their order, each with the title that the user sees."""

    LISTENING = "Listening"
    FIRST_MOTION = "Finding the first motion"
    EXCITING = "Exciting"
    DESIGNING = "Designing"
    VERIFYING = "Verifying"
    RETURNING = "Returning"

    @property
    def number(self) -> int:
        return list(Phase).index(self) + 1
