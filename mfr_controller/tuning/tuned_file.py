"""The parameter file of a verified design, with a comment on each key."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from mfr_controller.tuning.choice import Candidate
from mfr_controller.tuning.parameter_file import comment, names, number, vector
from mfr_controller.tuning.trial import Trial

_SECTIONS = ("model", "controller", "safety", "commands", "simulation")
_COMMENTS = {
    "model.constants.acceleration": "per unit of input",
    "model.constants.damping": "per second",
    "model.measured": "an observer finds the velocity",
    "controller.observer_window": "a short one keeps the margins",
    "model.wrap": "the reading jumps by a whole turn",
    "model.offset": "the plant receives input + offset, where the run began",
    "controller.window": "the time in which feedback removes an error",
    "controller.delay": "with any lag of the velocity",
    "controller.adapt": "learns the inertia of a payload",
    "controller.move_time": "or longer if the limits ask for it; 0 is as fast as they allow",
    "controller.input_share": "of the input for plans; the rest is for feedback",
    "controller.rate_max": "at least twice the speed of the verified moves",
    "controller.deadband": "against hunting under friction",
    "safety.stop": "the axis would fall under zero input",
    "safety.stall_input": "for a blocked shaft; above the friction and thrice the load",
    "commands.scale": "a positive command lowers the position",
}


def promised_time(candidate: Candidate, trial: Trial) -> float:
    return max(candidate.promise, trial.slowest)


def promise(candidate: Candidate, trial: Trial, *, speed: bool) -> str:
    kind = "A change of speed" if speed else "A move"
    return (
        f"{kind} of up to {candidate.step:.3g} settles to 2 % within "
        f"{promised_time(candidate, trial):.3g} s."
    )


def render(values: Mapping[str, Any], paragraphs: Sequence[str]) -> str:
    lines = [line for text in paragraphs for line in [*comment(text), "#"]][:-1]
    lines += ["/**:", "  ros__parameters:"]
    for section in _SECTIONS:
        keys = [key for key in values if key.startswith(f"{section}.")]
        lines += [f"    {section}:"] * bool(keys)
        lines += ["      constants:"] * (section == "model")
        for key in keys:
            line = f"{'  ' * (key.count('.') + 2)}{key.rpartition('.')[2]}: {_text(values[key])}"
            lines.append(f"{line}  # {_COMMENTS[key]}" if key in _COMMENTS else line)
    return "\n".join(lines) + "\n"


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return f'"{value}"'
    if isinstance(value, list):
        return names(value) if isinstance(value[0], str) else vector(value).replace("inf", ".inf")
    return number(value, 12)
