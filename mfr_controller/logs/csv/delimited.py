"""Reading a CSV file, in one pass and a block at a time."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError, located
from mfr_controller.logs.csv.cells import CellReader, decimal_mark, is_value
from mfr_controller.logs.csv.layout import COMMENT, Layout, find_layout, split_rows
from mfr_controller.logs.csv.wrapping import Unwrapper
from mfr_controller.logs.limits import MAX_COLUMNS, check_shape
from mfr_controller.logs.table import PLOTJUGGLER_TIME, RECEIVED, Column, Table, counted, quoted

_HEAD_LINES, _MIN_HEAD_LINES, _HEAD_CHARACTERS = 400, 20, 100_000
_BLOCK_CELLS = 100_000
_MAX_FOOTER = 20

Row = tuple[int, int, list[str]]  # the first and the last line, and the cells


def read_delimited(
    source: str, lines: Iterator[str], mark: str = "", line_count: int = 0, row_word: str = "line"
) -> Table:
    """Read the lines as a table.

    `mark` is the decimal mark, if the user has named it. `line_count`, if it is known, lets a
    table that is too large be refused at once.
    """
    with located(f"{source}: "):
        lines = _within_width(lines, row_word)
        head = _head(lines)
        unwrap = Unwrapper(head)
        head, lines = list(unwrap(iter(head))), unwrap(lines)
        if labels := unwrap.labels:
            layout = Layout.with_names("\t", 0, labels)
        else:
            layout = find_layout(head)
        check_shape(line_count, layout.width)
        body = _Body(layout, mark, row_word)
        for block in _blocks(split_rows(chain(head[layout.first :], lines), layout.delimiter)):
            body.add(block)
        return body.table(source, unwrap.stamps)


def _within_width(lines: Iterator[str], row_word: str) -> Iterator[str]:
    """Refuse a line of too many cells before it is split, whichever delimiter it has."""
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_COLUMNS:
            cells = 1 + max(map(line.strip().count, "\t;,|"))
            check_shape(1, cells if cells > 20 else len(line.split()), f"{row_word} {number}")
        yield line


def _head(lines: Iterator[str]) -> list[str]:
    """Take the lines that show the layout: a few hundred, or fewer if they are long."""
    head, characters = [], 0
    for line in lines:
        head.append(line)
        characters += len(line)
        if len(head) >= (_HEAD_LINES if characters < _HEAD_CHARACTERS else _MIN_HEAD_LINES):
            break
    return head


def _blocks(rows: Iterator[Row]) -> Iterator[list[Row]]:
    block, cells = [], 0
    for row in rows:
        block.append(row)
        cells += len(row[2]) + 1
        if cells >= _BLOCK_CELLS:
            yield block
            block, cells = [], 0
    if block:
        yield block


class _Body:
    """Collects the rows below the header, and the line number of each that is left out."""

    def __init__(self, layout: Layout, mark: str, row_word: str) -> None:
        self.layout, self.row_word = layout, row_word
        self.readers = [CellReader(mark) for _ in range(layout.width)]
        self.blocks: list[list[Array]] = [[] for _ in self.readers]
        self.unreadable: list[Array] = []
        self.faults: dict[int, tuple[int, str]] = {}
        self.lines: list[Array] = []
        self.text_lines = list(layout.skipped)
        self.lengths: list[Array] = []

    def add(self, block: Sequence[Row]) -> None:
        width = self.layout.width
        check_shape(block[-1][1], width)
        lines = np.array([first for first, _, _ in block]) + self.layout.first
        lengths = np.array([len(row) for _, _, row in block])
        rows = [row for _, _, row in block]
        for index, (first, last, row) in enumerate(block):
            if last > first:
                self._check_quotes(row, lines[index])
            if row and COMMENT.match(row[0]):
                rows[index] = ["#"] + [""] * (width - 1)
            elif len(row) != width:
                rows[index] = self._fitted(row, lines[index])
        columns = list(zip(*rows))
        for reader, cells in zip(self.readers, columns):
            reader.mark = reader.mark or decimal_mark(cells)
        marks = Counter(reader.mark for reader in self.readers if reader.mark).most_common(1)
        usual = marks[0][0] if marks else ""
        read = [reader.read(cells, usual) for reader, cells in zip(self.readers, columns)]
        values, unreadable = (np.array(part) for part in zip(*read))
        # A row with no readable number is text, unless it looks like data with mistakes in it.
        kept = ~np.isnan(values).all(axis=0)
        for index in np.flatnonzero(~kept & unreadable.any(axis=0)).tolist():
            if sum(map(is_value, rows[index])) >= 2:
                kept[index] = True
            else:
                self.text_lines.append(int(lines[index]))
        for column, cells in enumerate(columns):
            self.blocks[column].append(values[column, kept])
            for index in np.flatnonzero(unreadable[column] & kept)[:1].tolist():
                self.faults.setdefault(column, (int(lines[index]), cells[index]))
        self.unreadable.append(unreadable[:, kept])
        self.lines.append(lines[kept])
        self.lengths.append(lengths[kept])

    def _fitted(self, row: list[str], line: int) -> list[str]:
        """Pad a short row. A long one is an error, unless it is prose or its excess is blank."""
        width = self.layout.width
        if any(cell.strip() for cell in row[width:]):
            if sum(map(is_value, row)) < len(row) / 2:  # prose that has the delimiter in it
                return ["#"] + [""] * (width - 1)
            raise InputError(
                f"{self.row_word} {line} has {len(row)} cells, but the table has {width} columns. "
                "Mend it or the header; with decimal commas, part the columns by semicolons."
            )
        return (row + [""] * width)[:width]

    def _check_quotes(self, row: list[str], line: int) -> None:
        """Refuse a cell of several lines if a stray quotation mark made it swallow rows."""
        for cell in row:
            for inner in cell.splitlines()[1:]:
                if sum(map(is_value, inner.split(self.layout.delimiter))) >= 2:
                    raise InputError(
                        f"line {line} opens a quotation that takes in the rows below it. "
                        "Close or remove the quotation mark."
                    )

    def table(self, source: str, stamps: Sequence[str]) -> Table:
        """Return the table. `stamps`, one for each line of the file, become its last column."""
        if not self.lines:
            raise InputError("no row of numbers could be read. Check the file's layout.")
        lines = np.concatenate(self.lines)
        values = [np.concatenate(self.blocks.pop(0)) for _ in self.readers]
        notes = []
        end = self._footer_start(values)
        skipped = sorted(self.text_lines + lines[end:].tolist())
        if skipped:
            notes.append(
                f"Skipped as titles, comments or footers: {counted(skipped, self.row_word)}."
            )
        lengths = np.concatenate(self.lengths)[:end]
        if self.row_word == "line" and end > 1 and lengths[-1] < lengths[:-1].min():
            end -= 1
            notes.append(f"Skipped line {lines[end]}, the last, which is cut short.")
        if end == 0:
            raise InputError("no row of numbers could be read. Check the file's layout.")
        columns = []
        for index, reader in enumerate(self.readers):
            name = self.layout.names[index] if self.layout.names else ""
            unit = reader.unit or (self.layout.units[index] if self.layout.units else "")
            line, cell = self.faults.get(index, (lines[end - 1] + 1, ""))
            name = name or f"column {index + 1}"
            place = f"{self.row_word} {line}"
            fault = _fault(place, name, cell, reader) if line <= lines[end - 1] else ""
            columns.append(Column(name, values[index][:end], unit, fault))
        if stamps:
            received = CellReader(".").read([stamps[line - 1] for line in lines[:end]], ".")[0]
            columns.append(Column(RECEIVED, received, "s"))
        sparse = columns[0].name.lower() == PLOTJUGGLER_TIME
        return Table(source, columns, lines[:end], notes, self.row_word, sparse=sparse)

    def _footer_start(self, values: Sequence[Array]) -> int:
        """Find the last rows, such as "Mean, 1.2, 3.4", that have text where numbers belong."""
        unreadable = np.hstack(self.unreadable)
        numeric = [np.count_nonzero(~np.isnan(v)) > u.sum() for v, u in zip(values, unreadable)]
        worded = unreadable[numeric].sum(axis=0)
        end = len(worded)
        while end > max(len(worded) - _MAX_FOOTER, 0) and worded[end - 1]:
            end -= 1
        return end


def _fault(place: str, name: str, cell: str, reader: CellReader) -> str:
    where = f"{place}, column {quoted(name)}: {quoted(cell.strip())}"
    if is_value(cell) and re.search(r"[.,]\d{3}", cell) and not reader.mark:
        return f"{where} may be a decimal or a number of thousands. Name the mark with --decimal."
    if is_value(cell):
        return f"{where} is not written like the column's other numbers. Write them all alike."
    return f"{where} is not a finite number. Mend the cell, or leave it blank."
