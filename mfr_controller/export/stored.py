"""NAME.design, which c/loader.h reads. docs/export.md gives the format."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Sequence

import numpy as np

from mfr_controller.export.c_text import Precision
from mfr_controller.export.layout import Leaf

MAGIC, VERSION = b"MFRD", 1
_RANK, _WORD = 3, 4


def stored_design(shape: Sequence[int], leaves: Iterable[Leaf], precision: Precision) -> bytes:
    """A member that is all zeros has no record, so an older loader takes it if it is new."""
    body = _words(*shape)
    for leaf in sorted(leaves, key=_key):
        if leaf.value is not None and np.any(leaf.value):
            array = precision.array(leaf.value) if leaf.is_real else np.asarray(leaf.value, "<i4")
            body += _words(_key(leaf), *_dimensions(array.shape)) + array.tobytes()
    size = len(MAGIC) + len(body) + 3 * _WORD  # with the version, itself and the checksum
    data = MAGIC + _words(VERSION, size) + body
    return data + _words(zlib.crc32(data))


def field_table(leaves: Sequence[Leaf]) -> str:
    """Return the C that tells the loader where each record goes."""
    assert len(set(map(_key, leaves))) == len(leaves), "Two members have one key. Rename the new."
    rows = [
        f"    {{{_key(leaf):#010x}u, AT({leaf.path}), "
        f"{{{', '.join(map(str, _dimensions(leaf.room)))}}}, {leaf.is_real:d}}},\n"
        for leaf in sorted(leaves, key=_key)
    ]
    return f"static const struct field FIELDS[] = {{\n{''.join(rows)}}};"


def _key(leaf: Leaf) -> int:
    return zlib.crc32(leaf.path.encode())


def _dimensions(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (1,) * (_RANK - len(shape)) + shape


def _words(*numbers: int) -> bytes:
    return np.array(numbers, "<u4").tobytes()
