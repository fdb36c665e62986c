"""The largest logs that are read. A larger one is refused before it costs time or memory."""

from mfr_controller.errors import InputError

MAX_ROWS = 5_000_000
MAX_COLUMNS = 2000
MAX_CELLS = 50_000_000
MAX_LINE_BYTES = 1_000_000
MAX_JSON_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_RUNS = 500

_REMEDY = "Keep only the part with the test, or only the columns in use."


def check_shape(rows: int, columns: int, what: str = "the table") -> None:
    """Refuse a table with too many rows, columns or cells."""
    sizes = (
        (columns, MAX_COLUMNS, "columns"),
        (rows, MAX_ROWS, "rows"),
        (rows * columns, MAX_CELLS, "cells"),
    )
    for size, limit, word in sizes:
        if size > limit:
            raise InputError(f"{what} has {size} {word}, and the limit is {limit}. {_REMEDY}")


def check_bytes(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(f"{what} is larger than the limit of {limit // 10**6} MB. {_REMEDY}")
