"""The lines of a text file, in any encoding that a logger or a spreadsheet uses."""

from __future__ import annotations

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mfr_controller.errors import InputError

_MAX_LINE = 200_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive. Save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"WPILOG": "a WPILib data log. Export it as CSV",
    b"MATLAB 5.0 MAT": "a MATLAB file. Save the columns as CSV",
}


@contextmanager
def text_lines(path: Path) -> Iterator[Iterator[str]]:
    """Open a file once, so that a pipe works too, and yield an iterator over its lines."""
    try:
        with path.open("rb") as file:
            encoding = _encoding(path, file.peek(4096)[:4096])
            errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
            stream = io.TextIOWrapper(file, encoding, errors)
            yield map(_mended, iter(lambda: stream.readline(_MAX_LINE), ""))
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Name a CSV file, a SysId JSON file or a bag."
        ) from None


def _encoding(path: Path, head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for mark, kind in _OTHER_FORMATS.items():
        if head.startswith(mark):
            raise InputError(f"{path} is {kind}.")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    text = head.rstrip(b"\0")
    if sum(byte < 9 or 13 < byte < 26 for byte in text) > len(text) / 50 or (head and not text):
        raise InputError(f"{path} is not text. Name a CSV file, a SysId JSON file or a bag.")
    return "utf-8-sig"


def _mended(line: str) -> str:
    """Read a line that is not UTF-8 as Latin-1, and drop the padding that a crash or DOS leaves."""
    if not line.isascii():
        try:
            line.encode()
        except UnicodeEncodeError:
            line = line.encode(errors="surrogateescape").decode("cp1252", "replace")
        line = line.replace("\ufeff", "")
    return line.replace("\0", "").replace("\x1a", "")
