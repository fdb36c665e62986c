"""Every reason for which control stops. Diagnostics, tests and exported C share these codes."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

from mfr_controller.errors import MfrError


class Fault(IntEnum):
    """Why the command is the safe one. A member's code never changes."""

    cause: str  # a template
    remedy: str

    def __new__(cls, code: int, cause: str = "", remedy: str = "") -> Fault:
        fault = int.__new__(cls, code)
        fault._value_, fault.cause, fault.remedy = code, cause, remedy
        return fault

    NO_STATE = 1, "no valid state on {topic}"
    NO_COMMAND = 2, "{reason}"
    OUT_OF_BOUNDS = (
        3,
        "{sensor} is {value:.6g}, outside safety.x_min and safety.x_max ({low:g} to {high:g}).",
        "Check the sign of the wiring.",
    )
    SATURATED = (
        4,
        "The input has been saturated for over {seconds:g} s (safety.saturation_time).",
        "Check for a blocked motor, and the sign of the wiring.",
    )
    TRAVEL = (
        5,
        "A position has moved by {moved:.4g}, beyond excite.travel.",
        "Lower excite.amplitude or excite.period, and check the sign of the wiring.",
    )
    FROZEN = (
        6,
        "{position} is frozen, while {velocity} reads {value:.4g}.",
        "Check the encoder, its cable and the driver's link to the motor.",
    )
    JUMP = (
        7,
        "{position} jumped by {value:.4g}, which its speed does not explain.",
        "If its counter overflows, name it in model.wrap and set model.wrap_period. Else check "
        "the encoder.",
    )
    ZEROS = (
        8,
        "{position} jumped by {value:.4g} to exactly zero, and stays there.",
        "Check whether the driver has restarted, or another node publishes the same joint.",
    )
    SPEED_SIGN = (
        9,
        "{velocity} has the wrong sign: it opposes the change of {position}.",
        "Correct the driver, or leave the velocity out of model.measured.",
    )
    SPEED_SCALE = (
        10,
        "{velocity} does not match the change of {position}: it reads about {value:.2g} times "
        "that.",
        "Check its unit, or leave the velocity out of model.measured.",
    )
    SPEED_ZERO = (
        11,
        "{velocity} reads zero while {position} moves.",
        "Have the driver fill it in, or leave the velocity out of model.measured.",
    )
    TOO_FAST = (
        12,
        "{sensor} jumped by {value:.4g}, faster than safety.rate_max ({rate:g} per second).",
        "If the reading wraps round, name it in model.wrap and set model.wrap_period. Else check "
        "the sensor.",
    )


class FaultError(MfrError):
    """Raised within a step, so that the supervisor latches this fault."""

    def __init__(self, fault: Fault, **details: Any) -> None:
        self.fault, self.cause = fault, fault.cause.format(**details)
        super().__init__(f"{self.cause} {fault.remedy}")
