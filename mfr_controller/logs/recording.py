"""Opening the logs of one experiment, of whatever format, as runs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

import numpy as np

from mfr_controller.errors import InputError, located
from mfr_controller.logs.bags.columns import is_bag, read_columns
from mfr_controller.logs.csv.delimited import read_delimited
from mfr_controller.logs.limits import (
    MAX_JSON_BYTES,
    MAX_LINE_BYTES,
    MAX_RUNS,
    check_bytes,
    check_shape,
)
from mfr_controller.logs.matlab import is_matlab, read_matlab
from mfr_controller.logs.roles import Choices, Roles, assign_roles
from mfr_controller.logs.runs import Run
from mfr_controller.logs.sampling import runs_of
from mfr_controller.logs.sysid import read_sysid
from mfr_controller.logs.table import Column, Table, counted, quoted
from mfr_controller.logs.workbook import is_workbook, read_workbook
from mfr_controller.text.encodings import GAP, read_text


@dataclass(frozen=True)
class Recording:
    """The runs of all the logs, the first log's columns, and notes and warnings on reading."""

    paths: Sequence[Path]
    runs: list[Run]
    roles: Roles
    notes: list[str]
    from_bag: bool
    warnings: list[str] = field(default_factory=list)


def open_logs(paths: Sequence[Path], choices: Choices, levels: Sequence[float] = ()) -> Recording:
    """Read each log, and check that they all hold the same quantities.

    `levels` gives each log's constant input, for logs of one step that have no input column.
    """
    runs: list[Run] = []
    notes: list[str] = []
    warnings: list[str] = []
    first: tuple[str, Roles] | None = None
    for index, path in enumerate(paths):
        choices = replace(choices, input_level=levels[index]) if levels else choices
        for table in _tables(path, choices):
            with located(f"{table.source}: "):
                roles = assign_roles(table, choices)
                first = first or (table.source, roles)
                _check_alike(roles, *first)
                runs += runs_of(table, roles, choices)
            notes += [f"{table.source}: {note}" for note in table.notes]
            warnings += [f"{table.source}: {warning}" for warning in table.warnings]
    if first is None:
        raise InputError("No log was given. Name a file or a bag.")
    if len(runs) > MAX_RUNS:
        raise InputError(
            f"{first[0]}: the data falls into {len(runs)} separate runs, and the limit is "
            f"{MAX_RUNS}. Give fewer logs, or check the time column."
        )
    return Recording(paths, runs, first[1], notes, all(is_bag(path) for path in paths), warnings)


def _tables(path: Path, choices: Choices) -> list[Table]:
    # Testing for a format uses up the start of a pipe, so a pipe is always taken for text.
    if path.is_file() and is_workbook(path):
        return read_workbook(path, choices.sheets, choices.decimal)
    if choices.sheets and path.exists():
        raise InputError(f"{path} is not an .xlsx workbook, so it has no sheets. Omit --sheet.")
    if path.is_file() and is_matlab(path):
        return [read_matlab(path)]
    if is_bag(path):
        bag = read_columns(path, choices.state_topic, choices.command_topic)
        columns = [Column(name, v, "s" if name == "t" else "") for name, v in bag.columns.items()]
        samples = np.arange(1, len(bag.columns["t"]) + 1)
        return [Table(str(path), columns, samples, list(bag.notes), "sample")]
    return _text_tables(path, choices)


def _text_tables(path: Path, choices: Choices) -> list[Table]:
    text = read_text(path)
    with located(f"{path}: "):
        check_shape(text.line_count - 1, 1)
        if text.size > MAX_JSON_BYTES:  # only JSON may be one long line
            check_bytes(text.longest_line, MAX_LINE_BYTES, "one of its lines")
    lines, top = text.lines(), []
    for line in lines:
        top.append(line)
        if line.strip():
            break
    else:
        raise InputError(f"{path} is empty. Name a log with data in it.")
    lines = chain(top, lines)
    opening = top[-1].lstrip()[0]
    if opening == "{" or (path.suffix.lower() == ".json" and opening in "[/`"):
        check_bytes(text.size, MAX_JSON_BYTES, f"{path}: the JSON")
        tables = read_sysid(str(path), "".join(lines).replace(GAP, ""))
        tables[0].notes.extend(["Ignored the zero bytes that pad the file."] * text.padded)
        return tables
    check_bytes(text.longest_line, MAX_LINE_BYTES, f"{path}: one of its lines")
    gaps: list[int] = []
    lines = _without_gaps(lines, gaps) if text.padded else lines
    table = read_delimited(str(path), lines, choices.decimal, text.line_count - 1)
    if gaps:
        table.notes.append(
            "Skipped for a run of zero bytes, such as a logger leaves after a power cut: "
            f"{counted(gaps)}."
        )
    return [table]


def _without_gaps(lines: Iterator[str], gaps: list[int]) -> Iterator[str]:
    """Blank each line with a run of zero bytes, which may cut a number, and list it in `gaps`."""
    for number, line in enumerate(lines, 1):
        if GAP in line:
            gaps.append(number)
        yield "\n" if GAP in line else line


def _check_alike(roles: Roles, source: str, first: Roles) -> None:
    def shape(r: Roles) -> tuple[int, int, bool, bool]:
        return len(r.inputs), len(r.states), r.velocity is None, r.position is None

    ours, theirs = [*roles.inputs, *roles.outputs], [*first.inputs, *first.outputs]
    units = [{a.unit.lower(), b.unit.lower()} - {""} for a, b in zip(ours, theirs)]
    if shape(roles) != shape(first) or any(len(pair) > 1 for pair in units):
        here, there = (", ".join(quoted(c.label) for c in side) for side in (ours, theirs))
        raise InputError(
            f"it gives {here}, but {source} gives {there}. "
            "Name columns that every log has, in the same units."
        )
