"""The time of each row in seconds, from a time column, a sample counter or a stated rate."""

from __future__ import annotations

import re

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError
from mfr_controller.logs.roles import Choices, Roles
from mfr_controller.logs.table import RECEIVED, Column, Table, quoted

LARGEST = 1e30
_SECONDS = {
    r"s|secs?|seconds?|seg|segundos?|sek|sekunden": 1.0,
    r"ms|msecs?|millis|millisec(ond)?s?": 1e-3,
    r"[uµμ]s|[uµμ]secs?|micros|microsec(ond)?s?": 1e-6,
    r"ns|nsecs?|nanos|nanosec(ond)?s?": 1e-9,
    r"min|minutes?": 60.0,
}
_REFUSED_RATE, _DOUBTFUL_RATE = 200_000.0, 9_900.0  # Hz, for a time in fractions of a second
_COUNTER = re.compile(
    r"sample|counter|index|seq|frame|loop|iter|^(i|k|n|nr|no|idx)$", re.IGNORECASE
)
_ROWS_PER_RESET = 40  # a column that goes back more often than this is not a clock


def row_times(table: Table, roles: Roles, choices: Choices) -> Array:
    """Return the seconds, which are NaN for a blank time and go back where the logger restarts."""
    if roles.time is None:
        return _at_rate(table, roles, choices.rate or 1.0)
    column = roles.time
    for row in np.flatnonzero(np.abs(column.values) > LARGEST)[:1]:
        raise InputError(f"{table.place(row)}: {column.values[row]:g} is not a time. Mend it.")
    if choices.rate:
        if (column.values % 1 > 0).any() or not _step(column.values):
            raise InputError(
                f"--rate beside --time needs a column that counts samples, which "
                f"{quoted(column.name)} does not. Give only one of the two."
            )
        return _counts(column.values) / choices.rate
    if column.name == RECEIVED:
        table.warnings.append(
            "The times are those at which the serial monitor received the rows, which jitter. "
            "If the board logs its own time, name it with --time; or give --rate."
        )
    seconds = _unit(table, column, choices.time_unit)
    if not choices.time_unit:
        _check_rate(table, column, seconds)
    return (column.values - np.nanmin(column.values)) * seconds


def _step(values: Array) -> float:
    """Return the usual size of a step, or 0 if the values never change."""
    steps = np.abs(np.diff(values[~np.isnan(values)]))
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def _unit(table: Table, column: Column, given: str | None) -> float:
    """Return the seconds in one unit of a time column."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name).lower())
    for word in (given or "", column.unit.lower(), *words[::-1]):
        for pattern, seconds in _SECONDS.items():
            if re.fullmatch(pattern, word):
                return seconds
    step = _step(column.values)
    if step >= 1 or column.unit not in ("", "-"):
        raise InputError(
            f"column {quoted(column.name)} steps by {step:g}, in a unit that is not clear. Give "
            "--time-unit s, ms, us or ns. If it counts samples, give their rate with --rate. "
            f"{table.listing()}"
        )
    return 1.0


def _check_rate(table: Table, column: Column, seconds: float) -> None:
    """Stop or warn if the heading's unit gives a rate at which nobody logs a motor."""
    step = _step(column.values)
    if not step:
        return
    rate = 1 / (step * seconds)
    finding = (
        f"column {quoted(column.label)} steps by {step:g}, which in the unit of its heading is a "
        f"rate of {rate:.3g} Hz."
    )
    if seconds < 1 and rate > _REFUSED_RATE:
        raise InputError(f"{finding} State the true unit with --time-unit s, ms, us or ns.")
    if (seconds < 1 and rate > _DOUBTFUL_RATE and step < 1) or rate <= 1:
        table.warnings.append(f"Check the time: {finding} If that is wrong, give --time-unit.")


def _counts(counter: Array) -> Array:
    """Return a counter in samples from its lowest value, with each overflow undone."""
    step, known = _step(counter), ~np.isnan(counter)
    counts, steps = counter.copy(), np.diff(counter[known])
    size = 2.0 ** np.ceil(np.log2(np.ptp(counter[known]) + 1))
    if size >= 256:
        counts[known] += size * np.r_[0, np.cumsum(steps == step - size)]
    return (counts - np.nanmin(counts)) / step


def _at_rate(table: Table, roles: Roles, rate: float) -> Array:
    """Space the rows evenly, and take lost rows and restarts from a counter or a coarse clock."""
    rows = np.arange(len(table.lines))
    used = (*roles.inputs, *roles.outputs)
    for column in table.columns:
        if len(rows) < 2 or any(column is other for other in used):
            continue
        steps = np.diff(column.values)
        # A counter may skip lost rows, but an encoder at about one count per row must not pass.
        named = _COUNTER.search(column.name) or any(column is clock for clock in roles.clocks)
        counts = np.mean(steps == 1) > (0.8 if named else 0.99)
        if counts and np.sum(steps <= 0) <= len(rows) / _ROWS_PER_RESET:
            if (steps != 1).any():
                table.notes.append(f"Column {quoted(column.name)} counts the samples.")
            return _counts(column.values) / rate
    for column in roles.clocks:
        resets = np.diff(column.values) < -10 * _step(column.values)
        resets |= (np.diff(column.values) < 0) & (column.values[1:] == np.nanmin(column.values))
        if 0 < resets.sum() <= len(rows) / _ROWS_PER_RESET:
            return (rows - np.maximum.accumulate(rows * np.r_[False, resets])) / rate
    return rows / rate
