"""What an export says of itself, in its head comment and on the terminal."""

from __future__ import annotations

import ctypes
import re
import textwrap
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from mfr_controller.arrays import Array
from mfr_controller.config.load import Config
from mfr_controller.export.c_text import WIDTH, comment
from mfr_controller.runtime.faults import Fault

FAULT_MEANINGS = {
    Fault.NO_STATE: "the last command stays, and after safety.timeout the safe one",
    Fault.NO_COMMAND: "the law gave no finite command",
    Fault.OUT_OF_BOUNDS: "a reading is outside safety.x_min and safety.x_max",
    Fault.SATURATED: "the input was saturated for over safety.saturation_time",
    Fault.FROZEN: "a position is frozen, while its velocity is not zero",
    Fault.JUMP: "a position jumped, which its speed does not explain",
    Fault.ZEROS: "a position jumped to exactly zero, and stays there",
    Fault.SPEED_SIGN: "a velocity opposes the change of its position",
    Fault.SPEED_SCALE: "a velocity has the wrong size: check its unit",
    Fault.SPEED_ZERO: "a velocity reads zero while its position moves",
    Fault.TOO_FAST: "a reading changed faster than safety.rate_max",
}


def describe(config: Config, verdict: str, ram: int, cost: str) -> list[tuple[str, list[str]]]:
    """Return the head comment's titles, each with its lines."""
    signals, limits, (A, B) = config.signals, config.limits, config.model.at()
    equation = "x[k+1] = A x[k] + B u[k]" if config.model.dt else "dx/dt = A x + B u"
    delay = f", with a delay of {config.delay:g} s" if config.delay else ""
    ranges = [f"{low:g} to {high:g}" for low, high in zip(limits.u_min, limits.u_max)]
    entries = {
        "File": [PurePath(config.source.removesuffix(": ")).name or "none"],
        "Model": [equation + delay, *_rows("A", A), *_rows("B", B)],
        "States": [", ".join(signals.states)],
        "x": [", ".join(signals.sensors)],
        "r": [", ".join(signals.states[i] for i in signals.track) or "none"],
        "u": [", ".join(ranges)],
        "Window": [f"T = {config.window:g} s, which is {config.steps} steps"],
        "Rate": [f"{1 / config.dt:g} Hz, one step every {config.dt:g} s"],
        "RAM": [f"{ram} bytes for the state, and no heap"],
        "Cost": [cost],
        "Check": [verdict],
    }
    return [
        (title, [line for text in texts for line in textwrap.wrap(comment(text), WIDTH - 14)])
        for title, texts in entries.items()
    ]


def step_cost(tables: Mapping[str, Any]) -> str:
    """Say how the work of a step depends on the window."""
    law, observer, planner = tables["law"], tables["observer"], tables["planner"]
    own = (law.moves.products + law.clips.products) * (1 + tables["intended"])
    always = law.loads.products + (observer.surprises.products if observer else 0)
    text = f"A step takes about {always} multiplications for its windows at rest, and up to "
    text += f"{always + own} in a move. "
    if law.loads.lags is None:
        text += "That grows with the window: set controller.smooth to make it constant."
    elif observer and observer.surprises.lags is None:
        text += "The observer's part grows with controller.observer_window."
    else:
        text += "That is the same for any window."
    if planner and planner.template == "governor":
        products = 2 * planner.rows * len(planner.lower)
        text += (
            f" A planned move adds up to {products} per step and {2 * planner.way.size} as it "
            "begins, which grows with the window, since this plant is not a set of joints."
        )
    return text


def state_bytes(header: str, name: str, *, double: bool) -> int:
    """Return sizeof(NAME_state), by laying out the header's structs as a compiler does."""
    types: dict[str, Any] = {"int": ctypes.c_int32, "unsigned": ctypes.c_uint32}
    types[f"{name}_real"] = ctypes.c_double if double else ctypes.c_float
    code = re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL)
    for tag, body in re.findall(r"struct (\w*) ?{(.*?)}", code, re.DOTALL):
        fields = []
        for kind, declarators in re.findall(r"(\w+) (?!\w+ )([^;]+);", body):
            for declarator in declarators.split(","):
                field = types[kind]
                for length in re.findall(r"\[(\d+)\]", declarator):
                    field = field * int(length)
                fields.append((declarator, field))
        types[tag] = type(tag, (ctypes.Structure,), {"_fields_": fields})
    return ctypes.sizeof(types[""])


def _rows(name: str, matrix: Array) -> list[str]:
    rows = [", ".join(f"{value + 0.0:.6g}" for value in row) for row in matrix]
    if len(line := f"{name} = [{'; '.join(rows)}]") < WIDTH - 14:
        return [line]
    return (f"{name} = [" + ";\n     ".join(rows) + "]").splitlines()
