"""Named columns of numbers, whatever file they came from."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mfr_controller.arrays import Array

PLOTJUGGLER_TIME = "__time"
RECEIVED = "time of receipt"  # the column for the stamps that a serial monitor puts before rows
_UNIT_IN_NAME = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|\s(?:/|in)\s(\S+))")


@dataclass(frozen=True)
class Column:
    """NaN stands for a blank cell. `fault` describes the first cell that could not be read."""

    name: str
    values: Array
    unit: str = ""
    fault: str = ""

    @property
    def label(self) -> str:
        """The name with its unit."""
        return self.name if self.unit in self.name else f"{self.name} ({self.unit})"

    @property
    def stem(self) -> str:
        """The name without its unit."""
        return split_unit(self.name)[0]

    @property
    def blank(self) -> bool:
        return bool(np.isnan(self.values).all())

    @property
    def varies(self) -> bool:
        return not self.blank and bool(np.nanmin(self.values) < np.nanmax(self.values))


@dataclass(frozen=True)
class Table:
    """Columns of one length.

    Attributes
    ----------
    lines, row_word
        The number of each row as the user would count it, and the word for it in messages.
    notes, warnings
        Sentences on what was mended or left out, and on what may make the result wrong.
    sparse
        Whether each row holds only the signals that were published at its time.
    """

    source: str
    columns: Sequence[Column]
    lines: Array
    notes: list[str] = field(default_factory=list)
    row_word: str = "line"
    warnings: list[str] = field(default_factory=list)
    sparse: bool = False

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.lines[row]}"

    def listing(self) -> str:
        """Return a sentence that lists the columns."""
        names = [quoted(column.name) for column in self.columns if not column.blank]
        more = f" and {len(names) - 40} more" if len(names) > 40 else ""
        return f"The columns with numbers are {', '.join(names[:40])}{more}."


def split_unit(header: str) -> tuple[str, str]:
    """Split "Speed (rpm)", "Speed [rpm]", "Speed / rpm" or "Speed in rpm" into name and unit."""
    match = _UNIT_IN_NAME.fullmatch(header[:200])
    if not match or not match[1] or (match[2] or "").isdigit():
        return header, ""
    return match[1], (match[2] or match[3] or "").strip()


def quoted(text: str) -> str:
    """Quote text from a file for a message: short, on one line, and with no control characters."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def counted(places: Sequence[int] | Array, word: str = "line") -> str:
    """Return "line 4" or "5 lines (4, 9, 12, ...)"."""
    if len(places) == 1:
        return f"{word} {places[0]}"
    shown = ", ".join(str(place) for place in places[:3])
    return f"{len(places)} {word}s ({shown}{', ...' if len(places) > 3 else ''})"
