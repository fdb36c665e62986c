"""Writing an export into a folder, so that nothing is overwritten and no half is left."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from mfr_controller.errors import InputError


def require_new_folder(folder: Path) -> None:
    """Raise InputError unless the folder is absent or empty."""
    try:
        taken = any(folder.iterdir()) if folder.is_dir() else folder.is_symlink() or folder.exists()
    except OSError as error:
        raise InputError(f"--out {folder}: {error.strerror}. Name another folder.") from None
    if taken:
        raise InputError(f"--out {folder} exists, and nothing is overwritten. Name a new folder.")


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write all of the files, or none."""
    require_new_folder(folder)
    made: list[Path] = []
    try:
        for name, content in files.items():
            path = folder / name
            for parent in reversed([parent for parent in path.parents if not parent.exists()]):
                parent.mkdir(exist_ok=True)
                made.append(parent)
            with path.open("xb") as file:
                made.append(path)
                file.write(content)
    except (OSError, KeyboardInterrupt) as error:
        for path in reversed(made):
            with suppress(OSError):
                path.rmdir() if path.is_dir() else path.unlink()
        if isinstance(error, KeyboardInterrupt):
            raise
        raise InputError(f"--out {folder}: {error.strerror}. Name another folder.") from None
