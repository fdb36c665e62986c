"""Numbers and clock times as people, loggers and spreadsheets spell them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mfr_controller.arrays import Array

_BLANKS = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "\\n"}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "—": "-", "’": "'", "\u200b": "", "\ufeff": ""})
_TYPOGRAPHY |= {
    0xFEE0 + code: chr(code) for code in range(ord("!"), ord("~") + 1)
}  # full-width forms
_UNIT = r"%|°|(?![eE]\b)[A-Za-zµμ°][A-Za-zµμ°/·]{0,7}"
_NUMBER = {
    point: re.compile(
        rf"([-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|\d+)(?:[{point}]\d*)?|[{point}]\d+)"
        rf"(?:[eE][-+]?\d+)?) ?({_UNIT})?"
    )
    for point, group in (".,", ",.")
}
_CLOCK = re.compile(
    r"(?P<date>[\w ,./-]{5,30}?[ T_])?(?:(?P<h>\d{1,3}):)?(?P<m>\d{1,2}):(?P<s>\d\d)"
    r"(?:[.,](?P<fraction>\d+)|:(?P<ms>\d{3}))? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?:Z|UTC|GMT)?(?:[-+]\d\d:?(?:\d\d)?)?",
    re.IGNORECASE,
)
# Matches a number whose mark must be decimal, as it cannot part thousands: 1.5, 0.125 or 1234.567.
# It is searched for in a column's cells, joined by line breaks.
_DECIMAL_MARK = {
    mark: re.compile(
        rf"^[ '(+\-−]*(?:[\d{other}' \u00a0\u202f]*[{mark}](?:\d\d?(?![\d.,])|\d{{4}}|\d+[eE])"
        rf"|(?:0?|\d{{4,}}|[\d{other}]+[{other}]\d{{3}})[{mark}]\d)",
        re.MULTILINE,
    )
    for mark, other in (".,", ",.")
}
_HUNDREDS = re.compile(r"^-?[1-9]\d\d$", re.MULTILINE)
_DAY = 86400.0


def decimal_mark(cells: Sequence[str]) -> str:
    """Return the decimal mark that most of the unambiguous cells have, or "" if none has one."""
    text = "\n".join(cells)
    text = text if text.isascii() else text.translate(_TYPOGRAPHY)
    counts = {mark: 0 for mark in ".," if mark in text and _DECIMAL_MARK[mark].search(text)}
    if len(counts) > 1:
        counts = {mark: len(_DECIMAL_MARK[mark].findall(text)) for mark in counts}
    return max(counts, key=counts.__getitem__, default="")


def is_blank(cell: str) -> bool:
    return _tidy(cell).lower() in _BLANKS


@lru_cache(maxsize=1024)
def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, with either decimal mark, or a clock time."""
    text = _tidy(cell)
    return len(text) < 80 and any(p.fullmatch(text) for p in (*_NUMBER.values(), _CLOCK))


def _tidy(cell: str) -> str:
    text = " ".join((cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).split())
    if text[:1] in "'=(":
        text = re.sub(r"^\((\d.*)\)$", r"-\1", text).lstrip("=").strip("'\"")
    if text[-1:] == "-" and text[:1].isdigit():  # a minus after the number
        text = "-" + text[:-1]
    return text


class CellReader:
    """Reads one column, a block at a time, keeping what earlier blocks showed about it.

    Attributes
    ----------
    mark : str
        The decimal mark, once it is known.
    unit : str
        The unit written after the numbers, or "s" for clock times.
    """

    def __init__(self, mark: str = "") -> None:
        self.mark, self.unit = mark, ""
        self._date: str | None = None
        self._last_time = self._days = 0.0

    def read(self, cells: Sequence[str], usual_mark: str) -> tuple[Array, Array]:
        """Return the values, NaN where there is none, and a mask of the unreadable cells.

        `usual_mark` applies until the column shows its own. With neither, "1,234" is unreadable,
        and so is "1.234" among whole numbers such as "987".
        """
        mark = self.mark or usual_mark
        try:
            values = _plain_numbers(cells, mark)
        except ValueError:
            # Infinity stands for an unreadable cell. A logged infinity counts as unreadable too.
            values = np.array([self._value(cell, mark) if cell else math.nan for cell in cells])
        if not mark and "." in (text := "\n".join(cells)) and _HUNDREDS.search(text):
            values[["." in cell for cell in cells]] = math.inf
        unreadable = np.isinf(values)
        values[unreadable] = math.nan
        return values, unreadable

    def _value(self, cell: str, mark: str) -> float:
        text = _tidy(cell)
        if text.lower() in _BLANKS:
            return math.nan
        if len(text) >= 80:
            return math.inf
        if ":" in text:
            clock = _CLOCK.fullmatch(text)
            return self._seconds(clock) if clock else math.inf
        number = _NUMBER[mark or "."].fullmatch(text)
        if not number or (not mark and "," in text):
            return math.inf
        if number[2]:
            self.unit = self.unit or number[2]
            if number[2] != self.unit:
                return math.inf
        digits = re.sub(r"[.' ]" if mark == "," else r"[,' ]", "", number[1])
        return float(digits.replace(",", "."))

    def _seconds(self, clock: re.Match[str]) -> float:
        """Return the seconds since the first midnight.

        Any change of date counts as one day, so the order of day and month does not matter.
        """
        hours = int(clock["h"] or 0)
        if clock["half"]:
            hours = hours % 12 + 12 * (clock["half"].lower() == "p")
        fraction = clock["fraction"] or clock["ms"] or "0"
        time = 3600 * hours + 60 * int(clock["m"]) + float(f"{clock['s']}.{fraction}")
        cycle = _DAY if clock["h"] else 3600.0
        if self._last_time - time > cycle / 2 or self._date not in (None, clock["date"]):
            self._days += cycle
        self._date, self._last_time, self.unit = clock["date"], time, "s"
        return self._days + time


def _plain_numbers(cells: Sequence[str], mark: str) -> Array:
    """Convert a block quickly with `float`, or raise ValueError if a cell needs more care."""
    text = "\n".join(cells)
    if "_" in text or (mark == "," and "." in text):
        raise ValueError
    plain = text.replace(",", ".").split("\n") if mark == "," else cells
    if len(plain) != len(cells):
        raise ValueError
    return np.array([float(cell or "nan") for cell in plain])
