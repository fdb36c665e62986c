"""Removing what a terminal, a spreadsheet or a print statement puts around each row."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

_STAMP = re.compile(
    r"(?P<bracket>\[)?(?P<time>(?:[\d/.-]{8,10}[ T])?\d\d?:\d\d:\d\d(?:[.:]\d+)?)"
    r"(?(bracket)\] ?| -?> ?)"
)
_QUOTED = re.compile(r'\s*"((?:[^"]|"")*)"[,;\s]*')
_ENDED = re.compile(r"([^;]*);\s*")
_BRACKETED = re.compile(r"\s*[(\[<]([^()\[\]<>]*)[)\]>],?\s*")
_PAIR = re.compile(r"(?<![^\s,;|>])([^\W\d][^:=,;|\t]{0,40}?) *[:=]\s{0,9}([^\s,;|:=]+(?:,\d+)?)")


class Unwrapper:
    """Rewrites the lines as plain rows, in each way that most of the first lines call for.

    Attributes
    ----------
    stamps : list of str
        The time that a serial monitor put before each line so far, or "" where there is none.
    labels : list of str
        The names in rows such as `pwm:4,rpm:9.4`, which become cells parted by tabs.
    """

    def __init__(self, head: Sequence[str]) -> None:
        self.stamps: list[str] = []
        self.labels: list[str] = []
        self._steps: list[Callable[[str], str]] = []
        lines = [line for line in head if any(map(str.isdigit, line))]
        lines = lines[len(lines) // 2 :]  # the first half may be titles and comments
        for applies, step in (
            (_STAMP.match, self._without_stamp),
            (_QUOTED.fullmatch, _without_quotes),
            (_ENDED.fullmatch, lambda line: _inside(_ENDED, line)),
            (_BRACKETED.fullmatch, lambda line: _inside(_BRACKETED, line)),
        ):
            if 2 * sum(bool(applies(line)) for line in lines) > len(lines):
                self._steps.append(step)
                lines = list(map(step, lines))
        self.stamps.clear()
        pairs = [dict(_PAIR.findall(line)) for line in lines if ":" in line or "=" in line]
        if 2 * sum(len(row) >= 2 for row in pairs) > len(lines):
            counts = Counter(label for row in pairs for label in row)
            self.labels = [label for label, count in counts.items() if count > len(lines) / 50]
            self._steps.append(self._without_labels)

    def __call__(self, lines: Iterator[str]) -> Iterator[str]:
        """Yield one line for each that is given, so that the lines keep their numbers."""
        for step in self._steps:
            lines = map(step, lines)
        return lines

    def _without_stamp(self, line: str) -> str:
        match = _STAMP.match(line)
        self.stamps.append(match["time"] if match else "")
        return line[match.end() :] if match else line

    def _without_labels(self, line: str) -> str:
        cells = dict(_PAIR.findall(line.replace('"', "")))
        if line.strip() and cells.keys().isdisjoint(self.labels):
            return "#\n"
        return "\t".join(cells.get(label, "") for label in self.labels) + "\n"


def _inside(pattern: re.Pattern[str], line: str) -> str:
    match = pattern.fullmatch(line)
    return match[1] + "\n" if match else line


def _without_quotes(line: str) -> str:
    match = _QUOTED.fullmatch(line)
    return match[1].replace('""', '"') + "\n" if match else line
