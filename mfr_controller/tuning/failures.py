"""Why a run of the tuner ends with no file."""

from __future__ import annotations

from enum import Enum, auto

from mfr_controller.errors import MfrError


class Failure(Enum):
    """Code branches on these. The text that goes with one gives the figures and the remedy."""

    # The run
    INTERRUPTED = auto()
    TIMEOUT = auto()
    EXCEPTION = auto()  # in the link's own code, or in ours
    # The link
    LINK = auto()  # there is no driver, it is not enabled, or something else commands it
    UNSAFE = auto()  # the safe command could not be sent
    SILENCE = auto()
    SLOW_RATE = auto()
    OTHER_JOINT = auto()
    # The sensors
    SENSOR = auto()
    COARSE = auto()
    NO_VELOCITY = auto()
    # The axis
    DRIFT = auto()
    FALLS = auto()
    NO_MOTION = auto()
    STALLED = auto()
    OVERRUN = auto()  # it was about to pass the travel, and has been braked
    TRAVEL = auto()
    # The result
    WEAK = auto()
    NO_MODEL = auto()
    NO_DESIGN = auto()
    DISAGREES = auto()


class TuningError(MfrError):
    """Ends the run at once, with the safe command."""

    def __init__(self, failure: Failure, text: str) -> None:
        super().__init__(failure, text)  # both, so that it can be pickled
        self.failure, self.text = failure, text

    def __str__(self) -> str:
        return self.text


class Interrupted(TuningError, KeyboardInterrupt):
    """A signal has ended the run. A program that handles Ctrl-C still gets to do so."""

    exit_status = 130

    def __init__(self, failure: Failure = Failure.INTERRUPTED, text: str = "Interrupted.") -> None:
        super().__init__(failure, text)


class Unsuitable(TuningError):
    """No file can be written, but the axis is under control and can be brought back first."""
