"""Reading a CSV file, in one pass and a block at a time."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError, located
from mfr_controller.logs.csv.cells import CellReader, decimal_mark, is_value
from mfr_controller.logs.csv.layout import Layout, find_layout, split_rows
from mfr_controller.logs.table import Column, Table, counted, quoted

_HEAD_LINES = 400
_BLOCK_CELLS = 100_000
_MAX_FOOTER = 20
_COMMENT = re.compile(r"//|#(?!N/A$|[A-Z/0]+[!?]$)")  # but not a spreadsheet's #DIV/0!


def read_delimited(source: str, lines: Iterator[str], mark: str = "") -> Table:
    """Read the lines as a table. `mark` is the decimal mark, if the user has named it."""
    with located(f"{source}: "):
        head = list(islice(lines, _HEAD_LINES))
        layout = find_layout(head)
        body = _Body(layout, mark)
        rows = split_rows(chain(head[layout.first :], lines), layout.delimiter)
        while block := list(islice(rows, max(_BLOCK_CELLS // layout.width, 100))):
            body.add(block)
        return body.table(source)


class _Body:
    """The rows below the header, with an account of each one that is left out."""

    def __init__(self, layout: Layout, mark: str) -> None:
        self.layout = layout
        self.readers = [CellReader(mark) for _ in range(layout.width)]
        self.blocks: list[list[Array]] = [[] for _ in self.readers]
        self.unreadable: list[Array] = []
        self.faults: dict[int, tuple[int, str]] = {}
        self.lines: list[Array] = []
        self.text_lines = list(layout.skipped)
        self.lengths: list[Array] = []

    def add(self, block: Sequence[tuple[int, int, list[str]]]) -> None:
        width = self.layout.width
        lines = np.array([first for first, _, _ in block]) + self.layout.first
        lengths = np.array([len(row) for _, _, row in block])
        rows = [row for _, _, row in block]
        for index, (first, last, row) in enumerate(block):
            if last > first:
                self._check_quotes(row, lines[index])
            if row and _COMMENT.match(row[0]):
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
        width = self.layout.width
        if any(cell.strip() for cell in row[width:]):
            if sum(map(is_value, row)) < len(row) / 2:  # prose that has the delimiter in it
                return ["#"] + [""] * (width - 1)
            raise InputError(
                f"line {line} has {len(row)} cells, but the table has {width} columns. Mend the "
                "line or the header; with decimal commas, part the columns by semicolons."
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

    def table(self, source: str) -> Table:
        lines = np.concatenate(self.lines)
        values = [np.concatenate(self.blocks.pop(0)) for _ in self.readers]
        notes = []
        end = self._footer_start(values)
        skipped = sorted(self.text_lines + lines[end:].tolist())
        if skipped:
            notes.append(f"Skipped as titles, comments or footers: {counted(skipped)}.")
        lengths = np.concatenate(self.lengths)[:end]
        if end > 1 and lengths[-1] < lengths[:-1].min():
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
            fault = _fault(line, name, cell, reader) if line <= lines[end - 1] else ""
            columns.append(Column(name, values[index][:end], unit, fault))
        return Table(source, columns, lines[:end], notes)

    def _footer_start(self, values: Sequence[Array]) -> int:
        """Find the last rows, such as "Mean, 1.2, 3.4", that have text where numbers belong."""
        unreadable = np.hstack(self.unreadable)
        numeric = [np.count_nonzero(~np.isnan(v)) > u.sum() for v, u in zip(values, unreadable)]
        worded = unreadable[numeric].sum(axis=0)
        end = len(worded)
        while end > max(len(worded) - _MAX_FOOTER, 0) and worded[end - 1]:
            end -= 1
        return end


def _fault(line: int, name: str, cell: str, reader: CellReader) -> str:
    where = f"line {line}, column {quoted(name)}: {quoted(cell.strip())}"
    if is_value(cell) and re.search(r"[.,]\d{3}", cell) and not reader.mark:
        return f"{where} may be a decimal or a number of thousands. Name the mark with --decimal."
    if is_value(cell):
        return f"{where} is not written like the column's other numbers. Write them all alike."
    return f"{where} is not a finite number. Mend the cell, or leave it blank."
