"""Writing files so that a failure loses nothing."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any long work, a path that cannot be written or that is one of the inputs."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    for source in inputs:
        inside = source.is_dir() and source.resolve() in path.resolve().parents
        if path.exists() and source.exists() and (inside or path.samefile(source)):
            raise InputError(f"{path} is an input and would be overwritten. Name another file.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path} cannot be written in {folder}. Name another place.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` once it is complete."""
    if path.exists() and not path.is_file():  # a pipe or a device is written to, not replaced
        yield path
        return
    path = path.resolve()
    scratch = path.with_name(f".{path.stem}.{os.getpid()}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name another place.") from None
    finally:
        if scratch.exists():
            scratch.unlink()


def write_csv(path: Path, header: Sequence[str], columns: Sequence[Array]) -> None:
    """Write numbers at full precision. The header is ours: users' names never enter it."""
    with replacing(path) as scratch, scratch.open("w") as file:
        file.write(",".join(header) + "\n")
        for row in np.column_stack(columns):
            file.write(",".join(map(repr, row.tolist())) + "\n")
