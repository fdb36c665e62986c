"""Reading the .mat files of MATLAB and Octave, up to version 7."""

from __future__ import annotations

import struct
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError, MfrError, located
from mfr_controller.logs.limits import MAX_UNPACKED_BYTES, check_bytes, check_shape
from mfr_controller.logs.sampling import MIN_SAMPLES
from mfr_controller.logs.table import Column, Table, quoted

_HEADER_BYTES = 128
_COMPRESSED = 15  # the type of a data element that holds a zlib stream
_CHUNK = 1_000_000
_MAX_DEPTH = 8
_CONTAINERS = ("signals", "values", "Data", "data")  # fields whose name says nothing of the signal
_SAVE_AGAIN = "Save it again with save(name, '-v7')."

Signal = tuple[tuple[str, ...], Array]  # the names that lead to an array, and the array


def is_matlab(path: Path) -> bool:
    """Tell a MAT-file by its header, or by its name, since version 4 has no header."""
    try:
        with path.open("rb") as file:
            return path.suffix.lower() == ".mat" or file.read(11) in (
                b"MATLAB 5.0 ",
                b"MATLAB 7.3 ",
            )
    except OSError:
        return False


def read_matlab(path: Path) -> Table:
    """Return the vectors and matrices, also inside structures, that have the commonest length."""
    with located(f"{path}: "):
        skipped: list[str] = []
        signals: list[Signal] = []
        for name, value in _load(path).items():
            if not name.startswith("__"):
                for signal in _signals((name,), value, skipped):
                    signals.append(signal)
                    check_shape(1, len(signals), "the file")
        lengths: Counter[int] = Counter()
        for _, array in signals:
            lengths[len(array)] += array.shape[1]
        if not signals:
            raise InputError(
                f"it has no real vector or matrix of {MIN_SAMPLES} samples or more. Objects such "
                "as timeseries and table cannot be read: save their columns as plain vectors."
            )
        rows = max(lengths, key=lambda length: (lengths[length], length))
        check_shape(rows, lengths[rows])
    skipped += [".".join(names) for names, array in signals if len(array) != rows]
    listed = ", ".join(map(quoted, skipped[:10])) + (", ..." if len(skipped) > 10 else "")
    notes = [f"Left out, as they are not {rows} real samples: {listed}."] if skipped else []
    columns = _columns([signal for signal in signals if len(signal[1]) == rows])
    return Table(str(path), columns, np.arange(1, rows + 1), notes, "row")


def _load(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            header = file.read(_HEADER_BYTES)
            if header.startswith((b"MATLAB 7.3", b"\x89HDF")) or header.endswith(b"\0\2IM"):
                raise InputError(f"version 7.3 files are HDF5, which is not read. {_SAVE_AGAIN}")
            if header.startswith(b"# Created by Octave"):
                raise InputError(f"it is in Octave's text format. {_SAVE_AGAIN}")
            check_bytes(path.stat().st_size, MAX_UNPACKED_BYTES, "the file")
            if header[-2:] in (b"IM", b"MI"):
                _check_unpacked_size(file, "<" if header[-2:] == b"IM" else ">")
            file.seek(0)
            warnings.simplefilter("ignore")  # about objects, which get a note of their own
            return loadmat(file)
    except MfrError:
        raise
    except Exception as error:  # damage surfaces as many kinds of error
        raise InputError(
            f"it is damaged, or not a MATLAB file ({quoted(str(error))}). {_SAVE_AGAIN}"
        ) from None


def _check_unpacked_size(file: BinaryIO, byte_order: str) -> None:
    """Add up the sizes of the variables, each of which begins with its type and its size."""
    total, packed = 0, []
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{byte_order}II", tag)
        start, unpacked = file.tell(), size
        if kind == _COMPRESSED:
            inner = zlib.decompressobj().decompress(file.read(min(size, 1024)), 8)
            unpacked = struct.unpack(f"{byte_order}II", inner)[1]
            packed.append((start, size))
        elif size == 0:
            raise ValueError("a variable has no size")
        total += unpacked
        check_bytes(total, MAX_UNPACKED_BYTES, "unpacked, the file")
        file.seek(start + size)
    # SciPy does not hold a variable to its stated size, so count what the streams really hold.
    total = 0
    for start, size in packed:
        file.seek(start)
        stream = zlib.decompressobj()
        for offset in range(0, size, _CHUNK):
            data = file.read(min(_CHUNK, size - offset))
            while data and not stream.eof:
                total += len(stream.decompress(data, _CHUNK))
                data = stream.unconsumed_tail
                check_bytes(total, MAX_UNPACKED_BYTES, "unpacked, the file")


def _signals(names: tuple[str, ...], value: Any, skipped: list[str]) -> Iterator[Signal]:
    """Yield each real array below `value`, with one row per sample. Settings are passed over."""
    plain = type(value) is np.ndarray and len(names) <= _MAX_DEPTH
    if plain and value.dtype.names and value.size < MIN_SAMPLES:
        for index, entry in enumerate(value.ravel(), 1):
            own = (*names[:-1], f"{names[-1]}{index}") if value.size > 1 else names
            # Simulink's "structure with time" gives each signal's name in a label.
            label = entry["label"] if "label" in value.dtype.names else np.array([])
            if label.dtype.kind == "U" and label.size == 1:
                own = (*names[:-1], str(label.item()))
            for field in value.dtype.names:
                yield from _signals((*own, field), entry[field], skipped)
    elif plain and value.dtype.kind in "biuf" and np.squeeze(value).ndim <= 2:
        array = np.atleast_2d(np.squeeze(value))
        array = array if len(array) >= array.shape[1] else array.T
        if len(array) >= MIN_SAMPLES and array.size:
            yield names, array
    elif not plain or (value.dtype.kind != "U" and value.size > 1):
        skipped.append(".".join(names))


def _columns(signals: list[Signal]) -> list[Column]:
    """Name each column after its innermost field, or by its whole path if that is not unique."""
    short = [
        next((n for n in names[::-1] if n not in _CONTAINERS), names[0]) for names, _ in signals
    ]
    first = {name: array for name, (_, array) in zip(short[::-1], signals[::-1])}
    clashing = {
        name
        for name, (_, array) in zip(short, signals)
        if not np.array_equal(array, first[name], equal_nan=True)
    }
    columns = []
    for name, (names, array) in zip(short, signals):
        name = ".".join(names) if name in clashing else name
        for index, values in enumerate(array.T, 1):
            values = np.where(np.isfinite(values), values, np.nan).astype(float)
            columns.append(Column(f"{name}{index}" if array.shape[1] > 1 else name, values))
    return columns
