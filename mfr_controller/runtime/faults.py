"""Every reason for which control stops. Diagnostics, tests and exported C share these codes."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

from mfr_controller.errors import MfrError


class Fault(IntEnum):
    """A code, which never changes, and the text that gives the cause and the remedy."""

    text: str

    def __new__(cls, code: int, text: str = "") -> Fault:
        fault = int.__new__(cls, code)
        fault._value_, fault.text = code, text
        return fault

    NO_STATE = 1, "no valid state on {topic}"
    NO_COMMAND = 2, "{reason}"
    OUT_OF_BOUNDS = (
        3,
        "{sensor} is {value:.6g}, outside safety.x_min and safety.x_max ({low:g} to {high:g}). "
        "Check the sign of the wiring.",
    )
    SATURATED = (
        4,
        "The input has been saturated for over {seconds:g} s (safety.saturation_time). "
        "Check for a blocked motor, and the sign of the wiring.",
    )
    TRAVEL = (
        5,
        "A position has moved by {moved:.4g}, beyond excite.travel. Lower excite.amplitude or "
        "excite.period, and check the sign of the wiring.",
    )


class FaultError(MfrError):
    """Raised within a step, so that the supervisor latches this fault."""

    def __init__(self, fault: Fault, **details: Any) -> None:
        super().__init__(fault.text.format(**details))
        self.fault = fault
