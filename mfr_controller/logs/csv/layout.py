"""Finding the delimiter, the header and the first row of data in the top of a text file."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from mfr_controller.errors import InputError
from mfr_controller.logs.csv.cells import is_blank, is_value
from mfr_controller.logs.table import split_unit

_DELIMITERS = "\t;,| "
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%°1]|[munµμk]?(s|v|a|m|n|hz|n[ ·.]?m)|sec(ond)?s?|min|volts?|rpm|rps|pwm"
    r"|(rad|deg|°|rev|rot|[mc]?m|ticks?|counts?)(/(s|sec|min))?|1/(s|min)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """`first` is the index of the first line of data; `names` is empty if there is no header."""

    delimiter: str
    first: int
    names: list[str]
    units: list[str]
    width: int
    skipped: list[int]


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, int, list[str]]]:
    """Yield the first and last line of each row, counted from 1, and its cells."""
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    last = 0
    try:
        for row in reader:
            yield last + 1, reader.line_num, row
            last = reader.line_num
    except csv.Error:
        raise InputError(
            "a cell runs on without end. Look for a quotation mark that is never closed."
        ) from None


def find_layout(head: Sequence[str]) -> Layout:
    """Work out the layout from the first few hundred lines."""
    delimiter = max(_DELIMITERS, key=lambda delimiter: _score(head, delimiter))
    if not _score(head, delimiter):
        raise InputError(
            "no table of numbers was found. Give at least two columns, an input and a speed or "
            "a position, parted by commas, semicolons or tabs."
        )
    rows = [
        (line, [cell.strip() for cell in cells])
        for line, _, cells in split_rows(head, delimiter)
        if "".join(cells).strip()
    ]
    kinds = [[_kind(cell) for cell in cells] for _, cells in rows]
    votes: Counter[int] = Counter()
    for row in kinds[len(kinds) // 2 :]:
        votes.update(dict(enumerate(row)))
    numeric = [column for column, vote in votes.items() if vote > 0]

    def is_data(row: list[int]) -> bool:
        cells = [row[column] for column in numeric if column < len(row)]
        return cells.count(1) > cells.count(-1) or cells.count(1) >= max(2, cells.count(-1))

    flags = [is_data(row) for row in kinds]
    start = next((i for i in range(len(rows)) if all(flags[i : i + 3])), None)
    if start is None:
        raise InputError("no three rows of numbers follow each other. Check the file's layout.")

    def covers(index: int) -> bool:
        text = {column for column, cell in enumerate(rows[index][1]) if cell}
        return not flags[index] and len(text.intersection(numeric)) >= max(2, len(numeric) / 2)

    headers = [index for index in range(start) if covers(index)]
    width = max(len(cells) for _, cells in rows[start:])
    if not headers:
        return Layout(delimiter, rows[start][0] - 1, [], [], width, [n for n, _ in rows[:start]])
    header = headers[-1]
    if len(headers) > 1 and _are_units(rows[header][1], rows[headers[-2]][1]):
        header = headers[-2]
    names = rows[header][1]
    after = header + 1
    units = rows[after][1] if after < start and _are_units(rows[after][1], names) else []
    after += bool(units)
    if delimiter == " " and names[0] in ("#", "%"):
        names = names[1:]
    if delimiter == " ":
        names = _with_their_units(names)
    names = [" ".join(name.lstrip("#%").split()) for name in names]
    units = [unit.strip("()[]") for unit in units] + [""] * len(names)
    units = [unit or split_unit(name)[1] for name, unit in zip(names, units)]
    skipped = [line for line, _ in rows[:header]]
    return Layout(delimiter, rows[after][0] - 1, names, units, len(names), skipped)


def _kind(cell: str) -> int:
    return 0 if is_blank(cell) else 1 if is_value(cell) else -1


def _score(head: Sequence[str], delimiter: str) -> float:
    """Count the rows with two values or more, each by the share of its cells that are values."""
    score = 0.0
    for line in head:
        if len(line) < csv.field_size_limit():
            kinds = [_kind(cell) for _, _, row in split_rows([line], delimiter) for cell in row]
            if kinds.count(1) >= 2:
                score += kinds.count(1) / (len(kinds) - kinds.count(0))
    # Blanks also stand inside cells, and commas inside numbers, so they must win by a margin.
    return score * {" ": 0.5, ",": 0.8}.get(delimiter, 1.0)


def _are_units(row: Sequence[str], above: Sequence[str]) -> bool:
    def share(cells: Sequence[str]) -> float:
        filled = [cell for cell in cells if cell]
        return sum(bool(_UNIT.fullmatch(cell)) for cell in filled) / len(filled)

    named = all(name or not cell for cell, name in zip_longest(row, above))
    return named and share(row) >= 0.5 and share(row) > share(above)


def _with_their_units(words: Sequence[str]) -> list[str]:
    names: list[str] = []
    for word in words:
        if names and word.startswith(("(", "[")):
            word = f"{names.pop()} {word}"
        names.append(word)
    return names
