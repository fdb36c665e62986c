"""Matrices of expressions, from a string, a number or a list."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError
from mfr_controller.text.expressions import Expression, number, parse, plain

MAX_CHARACTERS = 400_000
MAX_ENTRIES = 10_000

# As in MATLAB, "4 -3" and "1 t" are two entries each, while "4 - 3" and "2 * t" are one.
_BLANK_BETWEEN_ENTRIES = r"(?<=[\w.)])\s+(?=[\w.(]|[-+][\w.(])"


class Matrix:
    """A matrix of expressions. Calling it with a time gives their values in a new array."""

    def __init__(self, rows: Sequence[Sequence[Expression]], name: str = "a matrix") -> None:
        self.rows = tuple(tuple(row) for row in rows)
        self.name = name
        self.shape = (len(self.rows), len(self.rows[0]))
        self._fixed = np.array([[e.head if e.constant else 0.0 for e in row] for row in self.rows])
        self._varying = [
            ((i, j), entry.function())
            for i, row in enumerate(self.rows)
            for j, entry in enumerate(row)
            if not entry.constant
        ]
        self.constant = not self._varying

    def __reduce__(self) -> tuple[Any, ...]:
        return Matrix, (self.rows, self.name)

    def __call__(self, t: float = 0.0) -> Array:
        values = self._fixed.copy()
        for index, function in self._varying:
            try:
                value = function(t)
            except (ArithmeticError, ValueError):
                value = math.nan
            if not math.isfinite(value):
                raise self._not_finite(index, t)
            values[index] = value
        return values

    def sample(self, times: Array, variable: str = "t") -> Array:
        """Evaluate at many times at once. The result is indexed by time, row and column."""
        values = np.repeat(self._fixed[None], len(times), axis=0)
        for (i, j), _ in self._varying:
            values[:, i, j] = self.rows[i][j].evaluate(**{variable: times})
        for k, i, j in np.argwhere(~np.isfinite(values))[:1]:
            raise self._not_finite((i, j), times[k], variable)
        return values

    def reshaped(self, columns: int) -> Matrix:
        """Return the same entries, row by row, in rows of the given length."""
        flat = [entry for row in self.rows for entry in row]
        return Matrix([flat[i : i + columns] for i in range(0, len(flat), columns)], self.name)

    def held_from(self, time: float) -> Matrix:
        """Return the matrix that follows this one up to `time`, and then keeps its value."""
        clock = Expression("min", (Expression("t"), number(time)), terms=3, depth=2)
        rows = [[entry.substituted("t", clock) for entry in row] for row in self.rows]
        return Matrix(rows, self.name)

    def _not_finite(self, index: tuple[int, int], t: float, variable: str = "t") -> InputError:
        return InputError(
            f"{self.name}, row {index[0] + 1}, column {index[1] + 1}, is not finite at "
            f"{variable} = {t:g}. Rewrite it so that it is defined for the whole run."
        )


def parse_matrix(
    value: Any,
    variables: Collection[str] = (),
    constants: Mapping[str, Expression] | None = None,
    name: str = "a matrix",
) -> Matrix:
    """Parse "4, -3; 1, 0", "[4 -3; 1 0]", "[[4, -3], [1, 0]]", a number, a list or an array.

    A flat list becomes one row. `name` is for errors that arise later, when it is evaluated.
    """

    def entry(cell: Any) -> Expression:
        if isinstance(cell, str):
            return parse(cell, variables, constants)
        if isinstance(cell, numbers.Real) and not isinstance(cell, bool):
            return number(float(cell) if isinstance(cell, np.generic) else cell)  # type: ignore[arg-type]
        raise InputError(f"{cell!r:.60} is not a real number. Give a number or an expression.")

    return Matrix([[entry(cell) for cell in row] for row in cells(value)], name)


def cells(value: Any) -> list[list[Any]]:
    """Split a value into rows of equal length, without parsing the entries."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str):
        rows = _cut_text(value)
    elif not isinstance(value, list | tuple):
        rows = [[value]]
    elif value and all(isinstance(row, list | tuple | np.ndarray) for row in value):
        rows = [list(row) for row in value]
    else:
        rows = [list(value)]
    if not rows or not rows[0]:
        raise InputError("it is empty. Give its entries, with ';' between rows.")
    if len(rows) * len(rows[0]) > MAX_ENTRIES:
        raise InputError(f"it has over {MAX_ENTRIES} entries, the limit. Use a smaller model.")
    for index, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(
                f"row {index + 1} has {len(row)} entries, but row 1 has {len(rows[0])}. "
                "Separate entries with ',' and rows with ';'."
            )
    return rows


def _cut_text(text: str) -> list[list[Any]]:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"it has over {MAX_CHARACTERS} characters, the limit. Shorten it.")
    text = " ".join(plain(text).replace("\n", "\0").split()).replace("\0", "\n").strip()
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1].strip()
    if text.startswith("[") and text.endswith("]"):
        lines = re.split(r"\][\s,;]*\[", text[1:-1])
    else:
        lines = _split(text, ";" if ";" in text else "\n")
    rows = []
    for line in filter(str.strip, lines):
        row = _split(line.strip().removesuffix(","), ",")
        rows.append(row if len(row) > 1 else _split(row[0], _BLANK_BETWEEN_ENTRIES))
    return rows


def _split(text: str, separator: str) -> list[str]:
    """Split where the pattern matches outside parentheses."""
    parts, start, depth = [], 0, 0
    for match in re.finditer(rf"[()]|{separator}", text):
        if match[0] in "()":
            depth += 1 if match[0] == "(" else -1
        elif depth == 0:
            parts.append(text[start : match.start()])
            start = match.end()
    return [*parts, text[start:]]
