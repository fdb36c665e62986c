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
from mfr_controller.logs.table import PLOTJUGGLER_TIME, split_unit

COMMENT = re.compile(r"//|%|#(?!N/A$|[A-Z/0]+[!?]$)")  # but not a spreadsheet's #DIV/0!
_DELIMITERS = "\t;,| "
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%°1]|[munµμk]?(s|v|a|m|n|hz|n[ ·.]?m)|sec(ond)?s?|min|volts?|rpm|rps|pwm"
    r"|(rad|deg|°|rev|rot|[mc]?m|ticks?|counts?)(/(s|sec|min))?|1/(s|min)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """Where a table lies in a file.

    `first` is the index of the first line of data, and `skipped` numbers the lines of text above
    the header. `names` and `units` are empty if there is no header.
    """

    delimiter: str
    first: int
    names: list[str]
    units: list[str]
    width: int
    skipped: list[int]

    @classmethod
    def with_names(
        cls,
        delimiter: str,
        first: int,
        names: Sequence[str],
        units: Sequence[str] = (),
        skipped: Sequence[int] = (),
    ) -> Layout:
        """Tidy the names, and take each unit from the row of units or else from the name."""
        names = [" ".join(name.split()) for name in names]
        stated = [unit.strip("()[]") for unit in units] + [""] * len(names)
        stated = [unit or split_unit(name)[1] for name, unit in zip(names, stated)]
        return cls(delimiter, first, names, stated, len(names), list(skipped))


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
    if head and head[0].lower().startswith(f"{PLOTJUGGLER_TIME},"):
        # PlotJuggler's rows are mostly blank, which would mislead the search below.
        return Layout.with_names(",", 1, head[0].rstrip().split(","))
    scores = {delimiter: _score(head, delimiter) for delimiter in _DELIMITERS}
    delimiter = max(scores, key=scores.__getitem__)
    if not scores[delimiter]:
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
    comments = [bool(COMMENT.match(cells[0])) for _, cells in rows]
    # A column is numeric if, in the second half of these rows, it has more values than words.
    votes: Counter[int] = Counter()
    for row in kinds[len(kinds) // 2 :]:
        votes.update(dict(enumerate(row)))
    numeric = [column for column, vote in votes.items() if vote > 0]

    def is_data(row: list[int]) -> bool:
        cells = [row[column] for column in numeric if column < len(row)]
        return cells.count(1) > cells.count(-1) or cells.count(1) >= max(2, cells.count(-1))

    flags = [is_data(row) and not comment for row, comment in zip(kinds, comments)]
    start = next((i for i in range(len(rows)) if all(flags[i : i + 3])), None)
    if start is None:
        raise InputError("no three rows of numbers follow each other. Check the file's layout.")

    width = max((len(rows[i][1]) for i in range(start, len(rows)) if not comments[i]), default=0)
    shortest = min(len(cells) for _, cells in rows[start : start + 3])
    headings = [_headings(cells, delimiter) for _, cells in rows[:start]]

    def is_header(index: int) -> bool:
        cells = headings[index]
        named = {column for column, cell in enumerate(cells) if cell}
        if flags[index] or len(named.intersection(numeric)) < max(2, len(numeric) / 2):
            return False
        if not comments[index]:
            return True
        # A comment is usually prose. It is the header only if it has one name for each column.
        fits = len(cells) == width if delimiter == " " else len(cells) >= shortest
        return fits and not any(map(is_value, cells))

    headers = [index for index in range(start) if is_header(index)]
    # A row with both text and values is more likely damaged data than the header.
    headers = [index for index in headers if 1 not in kinds[index]] or headers
    if not headers:
        return Layout(delimiter, rows[start][0] - 1, [], [], width, [n for n, _ in rows[:start]])
    header = headers[-1]
    above = headings[header - 1] if header else []
    if len(headers) > 1 and _are_units(headings[header], headings[headers[-2]]):
        header = headers[-2]
    elif _are_channels(above) and _are_units(headings[header], above[:1] * len(above)):
        header -= 1
        headings[header] = [f"channel {name}" if name.isdigit() else name for name in above]
    names, after = headings[header], header + 1
    units = headings[after] if after < start and _are_units(headings[after], names) else []
    first = rows[after + bool(units)][0] - 1
    return Layout.with_names(delimiter, first, names, units, [line for line, _ in rows[:header]])


def _headings(cells: Sequence[str], delimiter: str) -> list[str]:
    """Return a row as names or units, without the mark that makes it a comment."""
    first = cells[0].lstrip("#%") if not cells[0].startswith("//") else cells[0][2:]
    if delimiter != " ":
        return [first.strip() or cells[0].strip("#/"), *cells[1:]]
    words = [word for word in (first, *cells[1:]) if word]
    is_units = all(word.startswith(("(", "[")) for word in words)
    return words if is_units else _with_their_units(words)


def _are_channels(cells: Sequence[str]) -> bool:
    """Tell an oscilloscope's header, which numbers its channels: x-axis, 1, 2."""
    return len(cells) > 2 and _kind(cells[0]) < 0 and any(map(str.isdigit, cells))


def _kind(cell: str) -> int:
    """Return 1 for a value, 0 for a blank and −1 for text."""
    return 0 if is_blank(cell) else 1 if is_value(cell) else -1


def _score(head: Sequence[str], delimiter: str) -> float:
    """Rate a delimiter: each row with two values or more adds its share of values."""
    score = 0.0
    for line in head:
        if delimiter in line and len(line) < csv.field_size_limit():
            kinds = [_kind(cell) for _, _, row in split_rows([line], delimiter) for cell in row]
            if kinds.count(1) >= 2:
                score += kinds.count(1) / (len(kinds) - kinds.count(0))
    # Blanks also occur inside cells, and commas inside numbers, so both count for less.
    return score * {" ": 0.5, ",": 0.8}.get(delimiter, 1.0)


def _are_units(row: Sequence[str], above: Sequence[str]) -> bool:
    """Tell whether a row holds the units for the names above it."""

    def share(cells: Sequence[str]) -> float:
        filled = [cell for cell in cells if cell]
        return sum(bool(_UNIT.fullmatch(cell)) for cell in filled) / max(len(filled), 1)

    named = all(name or not cell for cell, name in zip_longest(row, above))
    return named and share(row) >= 0.5 and share(row) > share(above)


def _with_their_units(words: Sequence[str]) -> list[str]:
    """Join a unit in brackets to the name before it, from which a blank parted it."""
    names: list[str] = []
    for word in words:
        if names and word.startswith(("(", "[")):
            word = f"{names.pop()} {word}"
        names.append(word)
    return names
