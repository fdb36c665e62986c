"""The text of a file from `mfr tune` or `mfr identify`, with a comment on each key."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from mfr_controller.config.writer import format_commented

_COMMENTS = {
    "model.constants.acceleration": "per unit of input",
    "model.constants.damping": "per second",
    "model.measured": "an observer finds the velocity",
    "controller.observer_window": "a short one keeps the margins",
    "model.wrap": "the reading jumps by a whole turn",
    "model.offset": "the plant receives input + offset; a weight is taken where the run began",
    "controller.window": "the time in which feedback removes an error",
    "controller.dt": "the state must arrive at least this often",
    "controller.delay": "with any lag of the velocity",
    "controller.adapt": "learns the inertia of a payload",
    "controller.move_time": "or longer if the limits ask for it; 0 is as fast as they allow",
    "controller.input_share": "of the input for plans; the rest is for feedback",
    "controller.rate_max": "at least twice the speed of the test step",
    "controller.deadband": "against hunting under friction",
    "safety.stop": "the axis would fall under zero input",
    "safety.stall_input": "for a blocked shaft; above the friction and thrice the load",
    "commands.scale": "a positive command drives the axis backwards",
}


def render(values: Mapping[str, Any], paragraphs: Sequence[str]) -> str:
    return format_commented(values, paragraphs, _COMMENTS)
