"""Text past a limit is refused, and text just within it is read."""

import os

import pytest
from logs.samples import assert_clean, read_file, text

from mfr_controller.errors import InputError


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "1," * 11_000_000, "one of its lines is larger than the limit of 1 MB"),
        (lambda: text() + "1," * 600_000, "one of its lines is larger than the limit of 1 MB"),
        (lambda: ("1," * 2999 + "1\n") * 50, "line 1 has 3000 columns, and the limit is 2000"),
        (lambda: text() + "1 " * 3000, "line 62 has 3000 columns"),
        (lambda: "1,2\n" * 5_000_001, "5000001 rows, and the limit is 5000000"),
        (lambda: ("1," * 999 + "1\n") * 40 + "\n" * 60_000, "cells, and the limit is 50000000"),
        (lambda: "{\n" + "[1, 2, 3, 4],\n" * 1_500_000, "JSON is larger than the limit of 20 MB"),
    ],
    ids=["long line", "long last line", "wide", "wide with blanks", "rows", "cells", "json"],
)
def test_oversized_text_is_refused(read, make, message):
    with pytest.raises(InputError, match=message):
        read(make())


def test_the_widest_table_is_read(read):
    assert_clean(read(text("{t},{u},{y}" + ",1" * 1997, "t,u,y" + ",spare" * 1997)))


def test_padding_does_not_count_towards_the_size(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(text(), "utf-8")
    os.truncate(path, 300_000_000)
    assert_clean(read_file(path))
    os.truncate(path, 5_000_000_000)
    with pytest.raises(InputError, match="larger than the limit"):
        read_file(path)
