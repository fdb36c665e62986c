"""From columns to runs: time in seconds and in order, with a note on every row left out."""

from __future__ import annotations

import re

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError
from mfr_controller.logs.roles import Choices, Roles
from mfr_controller.logs.runs import Run
from mfr_controller.logs.table import Column, Table, counted, quoted

MIN_SAMPLES = 20
_LARGEST = 1e30
_PAUSE = 50  # usual steps; during a longer one the input is unknown
_SECONDS = {
    r"s|secs?|seconds?|seg|segundos?|sek|sekunden": 1.0,
    r"ms|msecs?|millis|millisec(ond)?s?": 1e-3,
    r"[uµμ]s|[uµμ]secs?|micros|microsec(ond)?s?": 1e-6,
    r"ns|nsecs?|nanos|nanosec(ond)?s?": 1e-9,
    r"min|minutes?": 60.0,
}
_TURNS = (1.0, 2 * np.pi, 360.0, *(2.0**bits for bits in (10, 11, 12, 13, 14, 16, 32)))


def runs_of(table: Table, roles: Roles, choices: Choices) -> list[Run]:
    """Cut a table into runs. What is mended or left out is added to the table's notes."""
    for column in (*roles.inputs, *roles.outputs):
        for row in np.flatnonzero(np.abs(column.values) > _LARGEST)[:1]:
            raise InputError(
                f"{table.place(row)}, column {quoted(column.name)}: {column.values[row]:g} is too "
                "large to be a measurement. Mend the cell, or leave it blank."
            )
    if roles.time:
        t = _seconds(table, roles.time, choices.time_unit)
    else:
        t = np.arange(len(table.lines)) / (choices.rate or 1.0)
    _note(table, np.flatnonzero(np.isnan(t)), "Skipped for a blank time")
    rows = np.flatnonzero(~np.isnan(t))
    _require(len(rows))
    values = np.column_stack([column.values for column in (*roles.inputs, *roles.outputs)])
    pieces = _without_repeats(table, _in_order(table, t, rows), t, values)
    u, y = np.hsplit(values, [len(roles.inputs)])
    rows = np.concatenate(pieces)
    _note(table, rows[np.isnan(u[rows]).any(axis=1)], "Kept the last input where it is blank")
    _note(table, rows[np.isnan(y[rows]).any(axis=1)], "Not fitted, as an output is blank")
    runs, early, short = [], [], []
    for piece in pieces:
        held = _held(u[piece])
        known = ~np.isnan(held).any(axis=1)
        early.append(piece[~known])
        piece, held = piece[known], held[known]
        sampled = piece[~np.isnan(y[piece]).any(axis=1)]
        if len(sampled) < MIN_SAMPLES:
            short.append(sampled)
            continue
        changes = np.flatnonzero(np.diff(held, axis=0).any(axis=1)) + 1
        outputs, start = y[sampled], t[sampled[0]]
        if roles.position:
            outputs[:, -1] = _unwrapped(table, outputs[:, -1])
        runs.append(
            Run(t[sampled] - start, outputs, t[piece[changes]] - start, held[np.r_[0, changes]])
        )
    _note(table, np.concatenate(early), "Skipped, as no input is logged yet")
    if short:
        _note(table, np.concatenate(short), f"Skipped in stretches of under {MIN_SAMPLES} samples")
    if not runs:
        _require(max(map(len, short)))
    return runs


def _require(samples: int) -> None:
    if samples < MIN_SAMPLES:
        raise InputError(
            f"the longest stretch with a time, an input and an output has {samples} rows, and a "
            f"fit needs {MIN_SAMPLES}. Check the columns, or record for longer."
        )


def _note(table: Table, rows: Array, what: str) -> None:
    if len(rows):
        table.notes.append(f"{what}: {counted(table.lines[rows], table.row_word)}.")


def _seconds(table: Table, column: Column, unit: str | None) -> Array:
    for row in np.flatnonzero(np.abs(column.values) > _LARGEST)[:1]:
        raise InputError(f"{table.place(row)}: {column.values[row]:g} is not a time. Mend it.")
    t = column.values - np.nanmin(column.values)
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name).lower())
    for word in (unit or "", column.unit.lower(), *words[::-1]):
        for pattern, seconds in _SECONDS.items():
            if re.fullmatch(pattern, word):
                return t * seconds
    steps = np.abs(np.diff(t[~np.isnan(t)]))
    step = np.median(steps[steps > 0]) if steps.any() else 0.0
    if step >= 1 or column.unit not in ("", "-"):
        raise InputError(
            f"column {quoted(column.name)} steps by {step:g}, in a unit that is not clear. Give "
            f"--time-unit s, ms, us or ns, or give the sample rate with --rate. {table.listing()}"
        )
    return t


def _in_order(table: Table, t: Array, rows: Array) -> list[Array]:
    """Return the rows of each stretch between restarts and pauses, in the order of time."""
    steps = np.diff(t[rows])
    if np.sum(steps < 0) > 10 * np.sum(steps > 0):
        table.notes.append("The rows run from newest to oldest, and were reversed.")
        rows, steps = rows[::-1], -steps[::-1]
    usual = np.quantile(steps[steps > 0], 0.9) if (steps > 0).any() else np.inf
    restarts = np.flatnonzero(steps < -10 * usual) + 1
    if len(restarts) > len(rows) / MIN_SAMPLES or np.sum(steps < 0) > len(rows) / 4:
        first = table.place(rows[np.argmax(steps < 0) + 1])
        raise InputError(
            f"time goes back again and again, first at {first}. "
            f"Sort the rows by time, or name another column with --time. {table.listing()}"
        )
    _note(table, rows[restarts], "Began a new run where time starts again")
    late = np.flatnonzero((steps < 0) & (steps >= -10 * usual)) + 1
    _note(table, rows[late], "Sorted into the order of time")
    pieces, resumed = [], []
    for piece in np.split(rows, restarts):
        piece = piece[np.argsort(t[piece], kind="stable")]
        pauses = np.flatnonzero(np.diff(t[piece]) > _PAUSE * usual) + 1
        resumed.append(piece[pauses])
        pieces += np.split(piece, pauses)
    _note(table, np.concatenate(resumed), "Began a new run after a pause")
    return pieces


def _without_repeats(table: Table, pieces: list[Array], t: Array, values: Array) -> list[Array]:
    """Merge rows that share a time into the last of them, whose blanks in `values` are filled."""
    repeats = [np.flatnonzero(np.diff(t[piece]) == 0) for piece in pieces]
    earlier = np.concatenate([piece[at] for piece, at in zip(pieces, repeats)])
    later = np.concatenate([piece[at + 1] for piece, at in zip(pieces, repeats)])
    clashes = later[(np.abs(values[earlier] - values[later]) > 0).any(axis=1)]
    if len(clashes) > 0.2 * sum(map(len, pieces)):
        first = table.place(clashes[0])
        raise InputError(
            f"{len(clashes)} rows repeat a time with other values, first at {first}, "
            "so the clock is too coarse. Give the sample rate with --rate, or name another "
            f"column with --time. {table.listing()}"
        )
    for source, target in zip(earlier, later):
        values[target] = np.where(np.isnan(values[target]), values[source], values[target])
    _note(table, earlier, "Replaced by the next row, which has the same time")
    return [np.delete(piece, at) for piece, at in zip(pieces, repeats)]


def _held(values: Array) -> Array:
    """Fill each blank with the last value above it."""
    last = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(last, axis=0), axis=0)


def _unwrapped(table: Table, position: Array) -> Array:
    """Undo the wrapping of an angle or a counter, if it jumps by the whole of a familiar range."""
    span, steps = np.ptp(position), np.diff(position)
    turn = next((turn for turn in _TURNS if 0.9 * turn < span <= 1.001 * turn), None)
    if turn is None or not (np.abs(steps) > 0.75 * turn).any():
        return position
    note = f"The position wraps round at {turn:g}, and was unwrapped."
    if note not in table.notes:
        table.notes.append(note)
    return position - turn * np.r_[0.0, np.cumsum(np.round(steps / turn))]
