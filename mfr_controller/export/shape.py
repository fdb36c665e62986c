"""What is fixed when an export is compiled: its dimensions, its features and its room."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mfr_controller.control.design import Design
from mfr_controller.errors import InputError
from mfr_controller.export.c_text import Precision
from mfr_controller.export.values import count_arrivals, count_notes

_MOST_STEPS = 10**6  # in --max-window
_DELAYS_PER_WINDOW = 8  # --max-window has room for a delay of its length over this
_SHORT_WINDOW = 0.05  # seconds: it has every note of the load for windows down to this
_USUAL_KNOTS = 32  # twice those of a motor's load kernel


@dataclass(frozen=True)
class Shape:
    """Each of `macros` is MFR_ and its key in the C."""

    precision: Precision
    dt: float
    measured: tuple[int, ...]
    tracked: tuple[int, ...]
    macros: Mapping[str, int]

    @property
    def words(self) -> list[int]:
        """What a stored design must agree in."""
        counts = ("STATES", "MEASURED", "TRACKED", "INPUTS", "DERIVATIVES")
        sizes = [self.macros[name] for name in counts]
        return [self.precision.array(0.0).itemsize, *sizes, *self.measured, *self.tracked]

    def header(self, state_bytes: int) -> str:
        """Return what takes the place of c/config.h."""
        states, literal = range(self.macros["STATES"]), self.precision.literal
        macros = {
            "PERIOD_S": f"{literal(self.dt)} /* of the design that is built in */",
            **self.macros,
            "STATE_BYTES": state_bytes,
            "MEASURED_STATES": literal(self.measured),
            "HIDDEN_STATES": literal([i for i in states if i not in self.measured] or [0]),
            "WATCHED_STATES": literal(self.tracked or states),
        }
        lines = [f"#define MFR_{name} {value}\n" for name, value in macros.items()]
        return f"typedef {self.precision.c_type} mfr_real;\n\n{''.join(lines)}"


def make_shape(
    design: Design,
    values: Mapping[str, Any],
    precision: Precision,
    *,
    derivatives: int,
    max_window: float | None,
    loads: bool,
) -> Shape:
    """Return a shape with room for these values, and with `max_window` for others too."""
    sampled, outline, track = design.sampled, values["outline"], design.steady_states.track
    kernels = [outline[name] for name in ("loads", "moves", "clips", "surprises")]
    law, observer = values["law"], values["observer"]
    dense = any(kernel.get("knots") == 0 for kernel in kernels)
    macros = {
        "IS_DOUBLE": precision.double,
        "STATES": sampled.model.n,
        "MEASURED": len(design.measured),
        "TRACKED": len(track),
        "DERIVATIVES": derivatives,
        "INPUTS": sampled.model.m,
        "HAS_LOADER": loads,
        "HAS_ADAPT": outline["adapts"],
        "HAS_INTENDED": outline["adapts"] or outline["has_friction"],
        "HAS_JOINT_PLANS": outline["plans_joints"],
        "HAS_EVERY_LAG": dense,
        "ROOM_Z": sampled.size,
        "ROOM_GUESS": len(observer.get("change", [0])),
        "ROOM_STEPS": max(kernel["steps"] for kernel in kernels[:3]),
        "ROOM_OBSERVER": kernels[3].get("steps", 0),
        "ROOM_KNOTS": max(kernel.get("knots", 0) for kernel in kernels),
        "ROOM_TAPS": max(len(law["loads"]), len(observer.get("surprises", ()))),
        "ROOM_MOVE_TAPS": max(len(law["moves"]), len(law["clips"])),
        "ROOM_DELAY": outline["delay"],
        "ROOM_CHECKS": outline["checked_joints"],
        "ROOM_NOTES": count_notes(design.steps, sampled.dt) * values["safety"]["holds"],
        "ROOM_WAY": outline["way_steps"],
        "ROOM_ARRIVALS": outline["arrivals"],
    }
    if max_window is not None:
        wider = _wider(macros, _window_steps(design, max_window), sampled.dt)
        macros |= {name: max(macros[name], room) for name, room in wider.items()}
    numbers = {name: int(value) for name, value in macros.items()}
    return Shape(precision, sampled.dt, design.measured, tuple(track), numbers)


def _window_steps(design: Design, seconds: float) -> int:
    dt = design.sampled.dt
    if not design.steps - 0.5 <= seconds / dt <= _MOST_STEPS:
        raise InputError(
            f"--max-window {seconds:g} is out of range. Give from controller.window, which is "
            f"{design.steps * dt:g} s, up to {_MOST_STEPS * dt:g} s."
        )
    return round(seconds / dt)


def _wider(own: Mapping[str, int], steps: int, dt: float) -> dict[str, int]:
    """Return the room for other tunings of such a plant. None of it shrinks as `steps` grows."""
    n, m, observes = own["STATES"], own["INPUTS"], own["MEASURED"] < own["STATES"]
    governs, dense = own["ROOM_WAY"] > 0, own["HAS_EVERY_LAG"]
    return {
        "HAS_INTENDED": True,
        "HAS_JOINT_PLANS": n == 2 * m and own["TRACKED"] > 0 and not governs,
        "ROOM_Z": n + m,
        "ROOM_GUESS": (n + m) * observes,
        "ROOM_STEPS": steps,
        "ROOM_OBSERVER": steps * observes,
        "ROOM_KNOTS": _USUAL_KNOTS,
        "ROOM_TAPS": max(2 + 2 * (_USUAL_KNOTS + 1), steps * dense),
        "ROOM_MOVE_TAPS": max(2 + (_USUAL_KNOTS + 1), steps * dense),
        "ROOM_DELAY": math.ceil(steps / _DELAYS_PER_WINDOW),
        "ROOM_CHECKS": own["MEASURED"],
        "ROOM_NOTES": count_notes(_SHORT_WINDOW / dt, dt),
        "ROOM_WAY": steps * governs,
        "ROOM_ARRIVALS": count_arrivals(steps) * (own["ROOM_ARRIVALS"] > 0),
    }
