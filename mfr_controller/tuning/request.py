"""What the user asks of the tuner."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

from mfr_controller.errors import InputError

FURTHEST = 0.6  # the share of the travel that a move may aim at
DEFAULT_JOINT = "motor"
_WHEEL_TRAVEL = 60.0  # rad, about ten turns
_SMALLEST, _LARGEST = 1e-9, 1e9
_LONGEST_WINDOW = 20.0  # seconds; more was probably meant in milliseconds
NEEDS_VELOCITY = (
    "A speed loop needs the joint's velocity. Have the driver fill it in, or drop --speed."
)


@dataclass(frozen=True)
class Request:
    """The flags of `mfr tune`.

    Attributes
    ----------
    u_max, travel
        The largest command, and how far the joint may go from where it starts.
    window
        The window T in seconds, or None for the shortest that works.
    speed
        Whether the file is a speed loop, and not a position servo.
    timeout
        The seconds without a sample that end the run, or None to follow the rate.
    """

    u_max: float
    travel: float
    joint: str = DEFAULT_JOINT
    window: float | None = None
    speed: bool = False
    ignore_velocity: bool = False
    timeout: float | None = None

    def __post_init__(self) -> None:
        for name in ("u_max", "travel", "window", "timeout"):
            value = getattr(self, name)
            if value is None and name in ("window", "timeout"):
                continue
            if not (isinstance(value, Real) and _SMALLEST <= float(value) <= _LARGEST):
                shown = f"{float(value):g}" if isinstance(value, Real) else f"{value!r:.40}"
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} is {shown}. Give a number from 1e-9 to 1e9.")
            object.__setattr__(self, name, float(value))
        if self.speed and self.ignore_velocity:
            raise InputError("A speed loop needs the velocity. Drop --ignore-velocity or --speed.")
        if self.window is not None and self.window > _LONGEST_WINDOW:
            raise InputError(
                f"--window is {self.window:g}. Give it in seconds, and at most {_LONGEST_WINDOW:g}."
            )


def travel_for(travel: float | None, speed: bool) -> float:
    """Return the travel that the user has given, or else a wheel's."""
    if travel is None and not speed:
        raise InputError("--travel is missing. Give how far the joint may move, in rad or m.")
    return _WHEEL_TRAVEL if travel is None else travel
