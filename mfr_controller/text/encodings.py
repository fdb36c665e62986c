"""The lines of a text file, in any encoding that a logger or a spreadsheet uses."""

from __future__ import annotations

import codecs
import io
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from mfr_controller.errors import InputError

MAX_BYTES = 250_000_000
MAX_PADDING = 4_000_000_000
GAP = "\0"  # stands for a run of zero bytes, which a logger leaves after a power cut
_CHUNK = 1_000_000
_ZEROS = bytes(_CHUNK)
_ZERO_RUN = re.compile(b"\0\0\0\0\0\0\0\0+")
_NAME_A_LOG = "Name a CSV, .xlsx, .mat or SysId JSON file, or a bag."
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive. Save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save the sheet as CSV or .xlsx",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"WPILOG": "a WPILib data log. Export it as CSV",
    b"MATLAB 5.0 MAT": "a MATLAB file, which cannot be read from a pipe. Name the file itself",
}


@dataclass
class Text:
    """A file's text, with the sizes that let a reader refuse it before parsing any of it.

    Attributes
    ----------
    size, line_count : int
        The bytes, without padding, and the lines.
    longest_line : int
        The bytes in the longest line. It is exact from 1 MB up, and may be too low below that.
    padded : bool
        Whether the file has runs of zero bytes. Each is shortened to `GAP`.
    """

    data: io.BytesIO
    size: int = 0
    line_count: int = 1
    longest_line: int = 0
    padded: bool = False

    def lines(self) -> Iterator[str]:
        """Iterate over the lines, which can be done once."""
        self.data.seek(0)
        return map(_decoded, io.TextIOWrapper(self.data, "utf-8", "surrogateescape"))


def read_text(path: Path) -> Text:
    """Read a file in one pass, so that a pipe works too."""
    text, line_end, line_start = Text(io.BytesIO()), b"", 0
    try:
        with path.open("rb") as file:
            for chunk in _utf8_chunks(path, file):
                line_end = line_end or next((end for end in (b"\n", b"\r") if end in chunk), b"")
                ends = chunk.count(line_end) if line_end else 0
                reach = text.size + (chunk.find(line_end) if ends else len(chunk))
                text.longest_line = max(text.longest_line, reach - line_start)
                if ends:
                    line_start = text.size + chunk.rfind(line_end) + 1
                text.line_count += ends
                text.padded |= b"\0" in chunk
                text.size += text.data.write(chunk)
                if text.size > MAX_BYTES:
                    raise _too_large(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {_NAME_A_LOG}") from None
    return text


def _utf8_chunks(path: Path, file: BinaryIO) -> Iterator[bytes]:
    """Yield the file as UTF-8, with one zero byte for each run of them and none for a stray one."""
    head = file.read(_CHUNK)
    encoding = _encoding(path, head[:4096])
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    if os.fstat(file.fileno()).st_size > MAX_BYTES + MAX_PADDING:
        raise _too_large(path)
    size = kept = 0
    for chunk in chain([head], iter(lambda: file.read(_CHUNK), b"")):
        size += len(chunk)
        if chunk == _ZEROS:
            chunk = b"\0"
        else:
            kept += len(chunk)
            chunk = decoder.decode(chunk).encode() if decoder else chunk
            if b"\0" in chunk:
                chunk = b"\0".join(part.replace(b"\0", b"") for part in _ZERO_RUN.split(chunk))
        if size > MAX_BYTES + MAX_PADDING or kept > MAX_BYTES + 2 * _CHUNK:
            raise _too_large(path)
        yield chunk


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB of text. "
        "Keep only the part with the test, or only the columns in use."
    )


def _encoding(path: Path, head: bytes) -> str | None:
    """Return the name of a wide encoding, or None for UTF-8 and Latin-1."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for mark, kind in _OTHER_FORMATS.items():
        if head.startswith(mark):
            raise InputError(f"{path} is {kind}.")
    text = _ZERO_RUN.sub(lambda run: b"\0" * (len(run[0]) % 2), head).rstrip(b"\0")
    # In UTF-16, every other byte of Latin text is zero.
    even, odd = text[0::2].count(0), text[1::2].count(0)
    if max(even, odd) > len(text) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if sum(0 < byte < 9 or 13 < byte < 26 for byte in text) > len(text) / 50 or (head and not text):
        raise InputError(f"{path} is not text. {_NAME_A_LOG}")
    return None


def _decoded(line: str) -> str:
    """Read a line that is not UTF-8 as Latin-1, and drop byte-order marks and DOS's end mark."""
    if not line.isascii():
        try:
            line.encode()
        except UnicodeEncodeError:
            line = line.encode(errors="surrogateescape").decode("cp1252", "replace")
        line = line.replace("\ufeff", "")
    return line.replace("\x1a", "")
