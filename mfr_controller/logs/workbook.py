"""Reading Excel's .xlsx workbooks. A sheet is laid out like a CSV file, and is read as one."""

from __future__ import annotations

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from mfr_controller.errors import InputError, MfrError, located, suggestion
from mfr_controller.logs.csv.delimited import read_delimited
from mfr_controller.logs.limits import MAX_UNPACKED_BYTES, check_bytes, check_shape
from mfr_controller.logs.sampling import MIN_SAMPLES
from mfr_controller.logs.table import Table, quoted

# openpyxl streams a sheet row by row, but holds each row and each other part in memory.
_MAX_ROW_BYTES = 5_000_000
_MAX_STRING_BYTES = 30_000_000
_MAX_OTHER_BYTES = 10_000_000
_CHUNK = 1_000_000
_PREVIEW_ROWS = 400
_SHEET = re.compile(r"xl/worksheets/[^/]+")
_UNREAD = re.compile(r"xl/(media|embeddings|drawings|charts|pivotCache|externalLinks|calcChain).*")


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def read_workbook(path: Path, sheets: Sequence[str], mark: str = "") -> list[Table]:
    """Return a table for each of the named sheets, or else for the only sheet that holds one."""
    try:
        import openpyxl
    except ImportError:
        raise MfrError(f"{path} needs openpyxl. Install it, or save the sheet as CSV.") from None
    try:
        with located(f"{path}: "):
            _check_size(path)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not used
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                found = {sheet.title: sheet for sheet in book.worksheets}
                with located(f"{path}: "):
                    names = _chosen(found, sheets, mark)
                return [_table(f"{path} ({quoted(name)})", found[name], mark) for name in names]
    except MfrError:
        raise
    except Exception as error:  # damage surfaces in the archive, the XML parser or openpyxl
        raise InputError(
            f"{path} is a damaged workbook ({quoted(str(error))}). Save it again, or as CSV."
        ) from None


def _check_size(path: Path) -> None:
    """Check the sizes that the archive states. zipfile never unpacks more than those."""
    with zipfile.ZipFile(path) as archive:
        parts = [part for part in archive.infolist() if not _UNREAD.fullmatch(part.filename)]
        check_bytes(sum(p.file_size for p in parts), MAX_UNPACKED_BYTES, "unpacked, the workbook")
        for part in parts:
            if _SHEET.fullmatch(part.filename):
                _check_rows(archive, part)
            else:
                limit = _MAX_STRING_BYTES if "sharedStrings" in part.filename else _MAX_OTHER_BYTES
                check_bytes(part.file_size, limit, f"unpacked, its part {quoted(part.filename)}")


def _check_rows(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
    since_row = 0
    with archive.open(part) as xml:
        for index, chunk in enumerate(iter(lambda: xml.read(_CHUNK), b"")):
            if index == 0:
                check_shape(1, max(row.count(b"</c>") for row in chunk.split(b"</row>")), "a row")
            since_row = 0 if b"row>" in chunk else since_row + len(chunk)
            check_bytes(since_row, _MAX_ROW_BYTES, "unpacked, one row of the workbook")


def _chosen(found: dict[str, Any], sheets: Sequence[str], mark: str) -> list[str]:
    for name in sheets:
        if name not in found:
            raise InputError(f"--sheet {quoted(name)} is not a sheet. {suggestion(name, found)}")
    if sheets or len(found) == 1:
        return list(dict.fromkeys(sheets or found))
    tables = []
    for name, sheet in found.items():
        with suppress(InputError):
            preview = read_delimited(name, islice(_lines(sheet), _PREVIEW_ROWS), mark)
            tables += [name] * (len(preview.lines) >= MIN_SAMPLES)
    if len(tables) != 1:
        raise InputError(
            f"{len(tables) or 'none'} of its sheets hold a table of {MIN_SAMPLES} rows or more. "
            f"Choose with --sheet from {', '.join(map(quoted, (tables or list(found))[:40]))}."
        )
    return tables


def _table(source: str, sheet: Any, mark: str) -> Table:
    return read_delimited(source, _lines(sheet), mark, row_word="row")


def _lines(sheet: Any) -> Iterator[str]:
    """Yield each row as cells parted by tabs. A formula gives the value that was saved with it."""
    sheet.reset_dimensions()  # some programs state a wrong size
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        width = len(row)
        while width and row[width - 1] is None:
            width -= 1
        check_shape(number, width)
        cells = [_text(value) for value in row[:width]]
        # A row with one cell may be a line of CSV that was pasted in, so it keeps its own quotes.
        line = "\t".join(cells)
        yield (line if width == 1 else line.replace('"', "'")) + "\n"


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = repr(value)
        return text if "e" in text else text + "e0"  # so that 1.234 cannot be read as 1234
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.6f} s"
    if isinstance(value, int):  # also True and False
        return str(int(value))
    return "" if value is None else " ".join(str(value).split())
