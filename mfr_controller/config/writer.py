"""Writing parameter files that both ROS and `parse_sections` read. Users' names stay text."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mfr_controller.errors import InputError

_WIDTH = 100


def format_sections(sections: Mapping[str, Mapping[str, Any]]) -> str:
    """Return a file for a node to read, with the dotted keys as they are."""
    lines = []
    for name, values in sections.items():
        if entries := [f"    {_scalar(key)}: {text}" for key, text in _texts(values).items()]:
            lines += [f"{_scalar(name)}:", "  ros__parameters:", *entries]
    return "\n".join(lines) + "\n"


def format_commented(
    values: Mapping[str, Any], paragraphs: Sequence[str], comments: Mapping[str, str]
) -> str:
    """Return a file for people to edit. It opens with the paragraphs, and nests our keys."""
    tree: dict[str, Any] = {}
    for key, text in _texts(values).items():
        *groups, name = key.split(".")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[name] = f"{text}  # {comments[key]}" if key in comments else text
    lines = [line for text in paragraphs for line in [*_comment(text), "#"]][:-1]
    return "\n".join([*lines, *_nested({"/**": {"ros__parameters": tree}})]) + "\n"


def check_new(path: Path) -> None:
    """Refuse a path at which anything exists, since a parameter file may hold hand tuning."""
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists, and --out never overwrites. Name a new file.")


def write_new(path: Path, text: str) -> None:
    """Create the file, which must not exist, and leave none if writing fails."""
    created = False
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            created = True
            file.write(text)
    except OSError as error:
        if created:
            path.unlink()
        raise InputError(f"{path}: {error.strerror}. Name another file.") from None


def ros_value(value: Any) -> Any:
    """Return the same value in a form that ROS takes: no nested lists, and no mixed ones."""
    if not isinstance(value, list | tuple):
        huge = isinstance(value, int) and abs(value) >= 2**63
        return str(value) if huge else value
    kinds = {type(item) for item in value}
    if kinds in ({str}, {bool}):
        return list(value)
    if kinds <= {int, float}:
        return [float(item) for item in value]
    if kinds <= {list, tuple}:
        return "; ".join(", ".join(map(str, row)) for row in value)
    return ", ".join(map(str, value))


def _texts(values: Mapping[str, Any]) -> dict[str, str]:
    """Return each value as YAML, without those that are unset."""
    given = {key: ros_value(v) for key, v in values.items() if v is not None and v != []}
    return {
        key: f"[{', '.join(map(_scalar, value))}]" if isinstance(value, list) else _scalar(value)
        for key, value in given.items()
    }


def _scalar(value: Any) -> str:
    if isinstance(value, float):  # YAML 1.1 needs a point in 1e-05, inf and nan
        return re.sub(r"(inf|nan)", r".\1", re.sub(r"^(-?\d)e", r"\1.0e", repr(float(value))))
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)


def _nested(tree: Mapping[str, Any]) -> list[str]:
    lines = []
    for name, entry in tree.items():
        if isinstance(entry, str):
            lines.append(f"{name}: {entry}")
        else:
            lines += [f"{name}:", *(f"  {line}" for line in _nested(entry))]
    return lines


def _comment(text: str) -> list[str]:
    """Wrap each line of a text. What is not printable could break out of the comment."""
    rows = ("".join(c if c.isprintable() else " " for c in row) for row in text.split("\n"))
    return [f"# {line}" for row in rows for line in textwrap.wrap(row, _WIDTH - 2)]
