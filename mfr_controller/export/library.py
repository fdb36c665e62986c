"""The C library in c/, and joining its files into those of an export."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache
from importlib import resources

_INCLUDE = re.compile(r'^#include "(\w+\.h)"\n', re.MULTILINE)
_GUARD = re.compile(r"#ifndef (MFR_\w+_H)\n#define \1\n(.*)#endif\n\Z", re.DOTALL)
_INTERFACE = "mfr.h"


@cache
def library() -> Mapping[str, str]:
    """Return the text of each file, by name."""
    folder = resources.files("mfr_controller.export") / "c"
    files = (file for file in folder.iterdir() if file.name.endswith((".c", ".h", ".ino")))
    return {file.name: file.read_text(encoding="ascii") for file in files}


def join(root: str, generated: Mapping[str, str]) -> str:
    """Return a file with each that it includes in place, but for the interface and the user's.

    `generated` files take the place of the library's own of that name.
    """
    files, seen = {**library(), **generated}, set()

    def expand(include: re.Match[str]) -> str:
        name = include[1]
        if name in seen:
            return ""
        seen.add(name)
        if name == _INTERFACE or name not in files:
            return include[0]
        text = _GUARD.sub(r"\2", files[name])
        needed = "".join(map(expand, _INCLUDE.finditer(text)))
        return f"{needed}\n{_INCLUDE.sub('', text)}\n"

    return re.sub(r"\n{3,}", "\n\n", _INCLUDE.sub(expand, files[root]))


def rename(text: str, name: str) -> str:
    """Give every public name the export's prefix."""

    def renamed(found: re.Match[str]) -> str:
        return name.upper() if found[0].isupper() else name

    return re.sub(r"\b(mfr(?! export| check)(?=\b|_)|MFR(?=_))", renamed, text)
