"""Reading the JSON files of WPILib's SysId tool."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from mfr_controller.errors import InputError
from mfr_controller.logs.table import Column, Table

_TESTS = ("slow-forward", "slow-backward", "fast-forward", "fast-backward")
_SIDES = [
    f"{side} {what}" for what in ("voltage", "position", "velocity") for side in ("left", "right")
]
_COLUMNS = {
    4: ["time", "voltage", "position", "velocity"],
    9: ["time", *_SIDES, "angle", "angular rate"],
}
_UNITS = {"meters": "m", "feet": "ft", "inches": "in", "radians": "rad", "degrees": "deg"}


def read_sysid(source: str, text: str) -> list[Table]:
    """Return one table for each test in the file, in the file's own unit of distance."""
    try:
        content = json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: this is not valid JSON "
            f"({error.msg}). Mend it, or save the log again."
        ) from None
    except RecursionError:
        content = {}
    tests = [test for test in _TESTS if isinstance(content, dict) and content.get(test)]
    if not tests:
        raise InputError(
            f"{source} is JSON, but has none of SysId's tests ({', '.join(_TESTS)}). "
            "Give a SysId file, or save the log as CSV."
        )
    scale = content.get("unitsPerRotation", 1.0)
    if not isinstance(scale, float) or not 0 < scale < np.inf:
        raise InputError(f"{source}: unitsPerRotation is not a positive number. Mend it.")
    unit = str(content.get("units", "rotations")).lower()
    unit = _UNITS.get(unit, unit)
    tables = [_table(f"{source} ({test})", content[test], scale, unit) for test in tests]
    if missing := [test for test in _TESTS if test not in tests]:
        tables[0].notes.append(f"The file has no data for {', '.join(missing)}.")
    if content.get("test") == "Arm":
        tables[0].notes.append("Gravity on an arm varies with its angle; the offset does not.")
    return tables


def _table(source: str, rows: Any, scale: float, unit: str) -> Table:
    rows = rows if isinstance(rows, list) else [rows]
    for number, row in enumerate(rows, 1):
        shaped = isinstance(row, list) and len(row) in _COLUMNS and len(row) == len(rows[0])
        if not shaped or not all(cell is None or isinstance(cell, float) for cell in row):
            raise InputError(
                f"{source}, row {number}: this is not a row of SysId numbers, which has 4 for a "
                "mechanism and 9 for a drivetrain. Mend it, or save the log again."
            )
    values = np.array(rows, dtype=float)
    values[np.isinf(values)] = np.nan
    kinds = {
        "time": (1.0, "s"),
        "voltage": (1.0, "V"),
        "position": (scale, unit),
        "velocity": (scale, f"{unit}/s"),
    }
    columns = []
    for name, column in zip(_COLUMNS[values.shape[1]], values.T):
        factor, column_unit = kinds.get(name.split()[-1], (1.0, ""))
        columns.append(Column(name, factor * column, column_unit))
    return Table(source, columns, np.arange(1, len(rows) + 1), row_word="row")
