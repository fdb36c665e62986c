"""From columns to runs: time in seconds and in order, with a note on every row left out."""

from __future__ import annotations

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError
from mfr_controller.logs.clock import LARGEST, row_times
from mfr_controller.logs.roles import Choices, Roles
from mfr_controller.logs.runs import Run
from mfr_controller.logs.table import Table, counted, quoted

MIN_SAMPLES = 20
_PAUSE = 50  # in usual steps; a longer gap starts a new run, as the input in it is unknown
_TURNS = (1.0, 2 * np.pi, 360.0, *(2.0**bits for bits in (10, 11, 12, 13, 14, 16, 32)))


def runs_of(table: Table, roles: Roles, choices: Choices) -> list[Run]:
    """Cut a table into runs. What is mended or left out is added to the table's notes."""
    for column in (*roles.inputs, *roles.outputs):
        for row in np.flatnonzero(np.abs(column.values) > LARGEST)[:1]:
            raise InputError(
                f"{table.place(row)}, column {quoted(column.name)}: {column.values[row]:g} is too "
                "large to be a measurement. Mend the cell, or leave it blank."
            )
    t = row_times(table, roles, choices)
    _note(table, np.flatnonzero(np.isnan(t)), "Skipped for a blank time")
    values = np.column_stack([column.values for column in (*roles.inputs, *roles.outputs)])
    other_signals = np.isnan(values).all(axis=1) & table.sparse
    rows = np.flatnonzero(~np.isnan(t) & ~other_signals)
    _require(len(rows))
    pieces = _without_repeats(table, _in_order(table, t, rows), t, values)
    u, y = np.hsplit(values, [len(roles.inputs)])
    rows = np.concatenate(pieces)
    _align(table, roles, pieces, t, y)
    if not table.sparse:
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


def _align(table: Table, roles: Roles, pieces: list[Array], t: Array, y: Array) -> None:
    """Interpolate, in place, each output that is logged in other rows than the first one."""
    for column, values in zip(roles.outputs[1:], y.T[1:]):
        if np.isnan(values[~np.isnan(y[:, 0])]).mean() < (0.5 if table.sparse else 0.95):
            continue
        table.notes.append(
            f"Interpolated {quoted(column.name)} at the times of {quoted(roles.outputs[0].name)}."
        )
        for piece in pieces:
            known = piece[~np.isnan(values[piece])]
            if len(known) > 1:
                samples = values[known]
                samples = _unwrapped(table, samples) if column is roles.position else samples
                values[piece] = np.interp(t[piece], t[known], samples, np.nan, np.nan)


def _in_order(table: Table, t: Array, rows: Array) -> list[Array]:
    """Return the rows of each stretch between restarts and pauses, in the order of time."""
    steps = np.diff(t[rows])
    if np.sum(steps < 0) > 10 * np.sum(steps > 0):
        table.notes.append("The rows run from newest to oldest, and were reversed.")
        rows, steps = rows[::-1], -steps[::-1]
    usual = np.quantile(steps[steps > 0], 0.9) if (steps > 0).any() else np.inf
    # A small step back is a row that arrived late; a large one is a logger that started again.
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
    """Keep the last of the rows that share a time, and fill its blanks from the others."""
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
    """Undo the wrapping of an angle or a counter, if it jumps by one of the usual full ranges."""
    span, steps = np.ptp(position), np.diff(position)
    turn = next((turn for turn in _TURNS if 0.9 * turn < span <= 1.001 * turn), None)
    if turn is None or not (np.abs(steps) > 0.75 * turn).any():
        return position
    note = f"The position wraps round at {turn:g}, and was unwrapped."
    if note not in table.notes:
        table.notes.append(note)
    return position - turn * np.r_[0.0, np.cumsum(np.round(steps / turn))]
