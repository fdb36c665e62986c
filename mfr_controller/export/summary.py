"""What an export says of itself, in its head comment and on the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from mfr_controller.arrays import Array
from mfr_controller.config.load import Config
from mfr_controller.control.design import Design
from mfr_controller.export.c_text import WIDTH, comment
from mfr_controller.export.windows import LawTables, ObserverTables

_TITLE_WIDTH = 10


def head_comment(
    name: str, config: Config, verdict: str, ram: int, cost: str, macros: Mapping[str, int]
) -> str:
    signals, limits, (A, B) = config.signals, config.limits, config.model.at()
    equation = "x[k+1] = A x[k] + B u[k]" if config.model.dt else "dx/dt = A x + B u"
    delay = f", with a delay of {config.delay:g} s" if config.delay else ""
    ranges = [f"{low:g} to {high:g}" for low, high in zip(limits.u_min, limits.u_max)]
    room = f"windows of {macros['ROOM_STEPS']} steps, and a delay of {macros['ROOM_DELAY']}"
    scales = ", ".join(f"{scale:g}" for scale in signals.scale)
    entries = {
        "File": [PurePath(config.source.removesuffix(": ")).name or "none"],
        "Model": [equation + delay, *_rows("A", A), *_rows("B", B)],
        "States": [", ".join(signals.states)],
        "x": [", ".join(signals.sensors)],
        "r": [", ".join(signals.states[i] for i in signals.track) or "none"],
        "u": [", ".join(ranges)],
        "Scale": [f"send the driver u times commands.scale, which is {scales}"],
        "Window": [f"T = {config.window:g} s, which is {config.steps} steps"],
        "Rate": [f"{1 / config.dt:g} Hz, one step every {config.dt:g} s"],
        "Room": [f"to load {room}" if macros["HAS_LOADER"] else "none to load a design"],
        "RAM": [f"{ram} bytes for the state, and no heap"],
        "Cost": [cost],
        "Check": [verdict],
    }
    lines = [f"/* {name}: a modulating function regulator, made by `mfr export`.", " *"]
    for title, texts in entries.items():
        parts = [line for text in texts for line in textwrap.wrap(comment(text), WIDTH - 14)]
        lines += [f" * {title * (not i):{_TITLE_WIDTH}} {part}" for i, part in enumerate(parts)]
    return "\n".join([*lines, " */\n\n"])


def step_cost(
    outline: Mapping[str, Any], law: LawTables, observer: ObserverTables | None, design: Design
) -> str:
    """Say how the work of a step depends on the window."""
    transients = 2 if outline["adapts"] or outline["has_friction"] else 1
    own = (law.moves.products + law.clips.products) * transients
    always = law.loads.products + (observer.surprises.products if observer else 0)
    text = f"A step takes about {always} multiplications for its windows at rest, and up to "
    text += f"{always + own} in a move. "
    if law.loads.lags is None:
        text += "That grows with the window: set controller.smooth to make it constant."
    elif observer and observer.surprises.lags is None:
        text += "The observer's part grows with controller.observer_window."
    else:
        text += "That is the same for any window."
    if steps := outline["way_steps"]:
        size, n, m = design.sampled.size, design.sampled.model.n, design.sampled.model.m
        products, way = 2 * (steps + 1) * (size + m + n), steps * (size + m) * size
        text += (
            f" A planned move adds up to {products} per step and {2 * way} as it "
            "begins, which grows with the window, since this plant is not a set of joints."
        )
    return text


def _rows(name: str, matrix: Array) -> list[str]:
    rows = [", ".join(f"{value + 0.0:.6g}" for value in row) for row in matrix]
    if len(line := f"{name} = [{'; '.join(rows)}]") < WIDTH - 14:
        return [line]
    return (f"{name} = [" + ";\n     ".join(rows) + "]").splitlines()
