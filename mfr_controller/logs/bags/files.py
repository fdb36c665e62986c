"""Which files make up a bag, and what its metadata lists."""

import re
from collections import Counter
from importlib.util import find_spec
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import yaml

from mfr_controller.errors import InputError, MfrError

METADATA = "metadata.yaml"
STORAGE_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")


class Listing(NamedTuple):
    files: list[Path]
    counts: dict[str, int]  # messages per topic, according to the metadata


def require_rosbags() -> None:
    """Say how to install the optional library if it is missing."""
    if find_spec("rosbags") is None:
        raise MfrError('Bags need the rosbags library. Run pip install ".[bags]" in the clone.')


def is_bag(path: str | Path) -> bool:
    """Tell a bag's folder, metadata or storage file from other logs, without opening it."""
    path = Path(path)
    if path.is_dir():
        return (path / METADATA).exists() or bool(_storage_files(path))
    return path.name == METADATA or path.name.endswith(STORAGE_SUFFIXES)


def list_bag(path: Path, notes: list[str]) -> Listing:
    """Return the storage files to read, in order, and add any problem to `notes`."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Name a bag's folder, or a .mcap or .db3 file.")
    if path.suffix == ".bag" and path.is_file():
        raise InputError(f"{path} is named like a ROS 1 bag. Convert it with rosbags-convert.")
    if not is_bag(path):
        inner = sorted(str(child) for child in path.glob("*/") if is_bag(child))
        remedy = f"one of: {', '.join(inner)}" if inner else "a folder with .mcap or .db3 files"
        raise InputError(f"{path} is not a ROS 2 bag. Name {remedy}.")
    if path.is_dir():
        return _list_folder(path, notes)
    if path.name == METADATA:
        return _list_folder(path.parent, notes)

    whole = _read_metadata(path.parent)
    if whole is None or _plain_name(path) not in map(_plain_name, whole.files):
        return Listing([path], {})
    if len(whole.files) == 1:
        return Listing([path], whole.counts)
    notes.append(
        f"{path.name} is one of {len(whole.files)} files. Name {path.parent} to read them all."
    )
    return Listing([path], {})


def _list_folder(folder: Path, notes: list[str]) -> Listing:
    present = _storage_files(folder)
    if not present:
        raise InputError(f"{folder} has no .mcap or .db3 file. Copy the whole bag.")
    listed = _read_metadata(folder)
    if listed is None:
        fault = "unreadable" if (folder / METADATA).exists() else "missing"
        notes.append(
            f"{METADATA} is {fault}, as after a crash, so the end of the recording may be lost."
        )
        return Listing(list(present.values()), {})

    names = list(dict.fromkeys(map(_plain_name, listed.files)))
    if missing := [name for name in names if name not in present]:
        notes.append(f"Listed in {METADATA} but missing: {', '.join(missing)}.")
    if len(missing) == len(names):
        notes.append(f"Read instead: {', '.join(present)}.")
        return Listing(list(present.values()), listed.counts)
    if extra := [name for name in present if name not in names]:
        notes.append(f"Not listed in {METADATA}, and so not read: {', '.join(extra)}.")
    return Listing([present[name] for name in names if name in present], listed.counts)


def _read_metadata(folder: Path) -> Listing | None:
    """Read only the keys that every version has; the storage files tell the rest."""
    try:
        info = yaml.safe_load((folder / METADATA).read_bytes())["rosbag2_bagfile_information"]
        # Before version 4 the paths start with the folder's name at the time of recording.
        names = [PurePosixPath(n.replace("\\", "/")).name for n in info["relative_file_paths"]]
        counts: Counter[str] = Counter()
        for entry in info["topics_with_message_count"] or ():
            counts[str(entry["topic_metadata"]["name"])] += int(entry["message_count"])
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, AttributeError):
        return None
    return Listing([folder / name for name in names], counts) if names else None


def _storage_files(folder: Path) -> dict[str, Path]:
    """Map uncompressed names to files, with part 2 before part 10."""
    files: dict[str, Path] = {}
    for file in sorted(folder.glob("[!.]*"), key=_natural_order):
        if file.name.endswith(STORAGE_SUFFIXES) and file.is_file():
            # A crash while compressing leaves both forms; the plain one is whole and sorts first.
            files.setdefault(_plain_name(file), file)
    return files


def _plain_name(file: Path) -> str:
    return file.name.removesuffix(".zstd")


def _natural_order(file: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name)
