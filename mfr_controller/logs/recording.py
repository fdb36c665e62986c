"""Opening the logs of one experiment, of whatever format, as runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from mfr_controller.errors import InputError, located
from mfr_controller.logs.bags.columns import is_bag, read_columns
from mfr_controller.logs.csv.delimited import read_delimited
from mfr_controller.logs.roles import Choices, Roles, assign_roles
from mfr_controller.logs.runs import Run
from mfr_controller.logs.sampling import runs_of
from mfr_controller.logs.sysid import read_sysid
from mfr_controller.logs.table import Column, Table, quoted
from mfr_controller.text.encodings import text_lines

_MAX_RUNS = 500


@dataclass(frozen=True)
class Recording:
    """The runs of all the logs, the columns that the first log gave them, and notes on reading."""

    paths: Sequence[Path]
    runs: list[Run]
    roles: Roles
    notes: list[str]
    from_bag: bool


def open_logs(paths: Sequence[Path], choices: Choices) -> Recording:
    """Read each log, and check that they all hold the same quantities."""
    runs: list[Run] = []
    notes: list[str] = []
    first: tuple[str, Roles] | None = None
    for path in paths:
        for table in _tables(path, choices):
            with located(f"{table.source}: "):
                roles = assign_roles(table, choices)
                first = first or (table.source, roles)
                _check_alike(roles, *first)
                runs += runs_of(table, roles, choices)
            notes += [f"{table.source}: {note}" for note in table.notes]
    if first is None:
        raise InputError("No log was given. Name a CSV file, a SysId JSON file or a bag.")
    if len(runs) > _MAX_RUNS:
        raise InputError(
            f"{first[0]}: the data falls into {len(runs)} separate runs, and the limit is "
            f"{_MAX_RUNS}. Give fewer logs, or check the time column."
        )
    return Recording(paths, runs, first[1], notes, all(is_bag(path) for path in paths))


def _tables(path: Path, choices: Choices) -> list[Table]:
    if is_bag(path):
        bag = read_columns(path, choices.state_topic, choices.command_topic)
        columns = [Column(name, v, "s" if name == "t" else "") for name, v in bag.columns.items()]
        samples = np.arange(1, len(bag.columns["t"]) + 1)
        return [Table(str(path), columns, samples, list(bag.notes), "sample")]
    with text_lines(path) as lines:
        top = []
        for line in lines:
            top.append(line)
            if line.strip():
                break
        else:
            raise InputError(f"{path} is empty. Name a log with data in it.")
        if top[-1].lstrip().startswith("{"):
            return read_sysid(str(path), "".join(chain(top, lines)))
        return [read_delimited(str(path), chain(top, lines), choices.decimal)]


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
