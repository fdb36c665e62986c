"""What the user asks of the tuner, and how the tuner says that it cannot go on."""

from __future__ import annotations

import math
from dataclasses import dataclass

from mfr_controller.errors import InputError

WHEEL_TRAVEL = 60.0  # rad, about ten turns
INTERRUPTED = "Interrupted."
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
    joint: str = "motor"
    window: float | None = None
    speed: bool = False
    ignore_velocity: bool = False
    timeout: float | None = None

    def __post_init__(self) -> None:
        for name in ("u_max", "travel", "window", "timeout"):
            value = getattr(self, name)
            if value is not None and not (math.isfinite(value) and 1e-9 <= value <= 1e9):
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} is {value:g}. Give a number from 1e-9 to 1e9.")
        if self.speed and self.ignore_velocity:
            raise InputError("A speed loop needs the velocity. Drop --ignore-velocity or --speed.")
        if self.window is not None and self.window > 20:
            raise InputError(f"--window is {self.window:g}. Give it in seconds, and at most 20.")
