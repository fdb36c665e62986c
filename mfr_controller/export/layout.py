"""The structs of the C, as its own text declares them. Python keeps no second list of members."""

from __future__ import annotations

import ctypes
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from mfr_controller.export.c_text import Precision, wrapped

_SCALARS = ("int", "unsigned", "mfr_real")


class Member(NamedTuple):
    name: str
    kind: str  # one of `_SCALARS`, or the tag of a struct
    room: tuple[int, ...]


class Leaf(NamedTuple):
    """A number or an array of numbers, anywhere within a struct."""

    path: str
    is_real: bool
    room: tuple[int, ...]
    value: Any  # None stands for zeros


class Layout:
    """A struct's value is a mapping from the names of members. What it lacks is zero."""

    def __init__(self, text: str, macros: Mapping[str, int], precision: Precision) -> None:
        self._precision = precision
        code = re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)
        self._macros: dict[str, Any] = {**macros, "MFR_SOME": lambda count: max(count, 1)}
        for name, expression in re.findall(r"#define (MFR_ROOM_\w+) (.*)", code):
            self._macros[name] = self._number(expression)
        code = re.sub(
            r"#if (MFR_\w+)\n(.*?)#endif", lambda m: m[2] * macros[m[1]], code, flags=re.DOTALL
        )
        self._unions = set(re.findall(r"union (\w+) {", code))
        self._structs = {
            tag or "mfr_state": list(self._members(body))
            for tag, body in re.findall(r"(?:struct|union) (\w*) ?{(.*?)}", code, re.DOTALL)
        }

    def size(self, tag: str) -> int:
        """Return what sizeof does."""
        return ctypes.sizeof(self._c_type(tag))

    def leaves(self, tag: str, values: Mapping[str, Any], prefix: str = "") -> Iterator[Leaf]:
        for (name, kind, room), value in self._pairs(tag, values):
            if kind in _SCALARS:
                yield Leaf(prefix + name, kind == "mfr_real", room, value)
            elif not room:
                yield from self.leaves(kind, value or {}, f"{prefix}{name}.")
            else:
                for i in range(room[0]):
                    each = value[i] if value and i < len(value) else {}
                    yield from self.leaves(kind, each, f"{prefix}{name}[{i}].")

    def initialiser(self, tag: str, values: Mapping[str, Any], indent: str = "") -> str:
        """Return the struct in braces, with the name of each member in a comment."""
        lines, inner = [], indent + "    "
        for (name, kind, room), value in self._pairs(tag, values):
            head = f"{inner}/* {name} */ "
            if kind in _SCALARS:
                if value is None or not np.size(value):
                    value = np.zeros((1,) * len(room))
                numbers = np.asarray(value, float if kind == "mfr_real" else int)
                lines += wrapped(f"{head}{self._precision.literal(numbers.tolist())},")
            else:
                parts = (value or [{}]) if room else [value or {}]
                text = ", ".join(self.initialiser(kind, part, inner) for part in parts)
                lines.append(f"{head}{{{text}}}," if room else f"{head}{text},")
        return "{\n" + "\n".join(lines) + f"\n{indent}}}"

    def _pairs(self, tag: str, values: Mapping[str, Any]) -> list[tuple[Member, Any]]:
        members = self._structs[tag]
        assert set(values) <= {member.name for member in members}, f"{tag}: {list(values)}"
        return [(member, values.get(member.name)) for member in members]

    def _members(self, body: str) -> Iterator[Member]:
        for kind, declarators in re.findall(r"(?:struct |union )?(\w+) ([^;]+);", body):
            for declarator in declarators.split(","):
                name, *lengths = re.findall(r"[^\[\]]+", "".join(declarator.split()))
                yield Member(name, kind, tuple(map(self._number, lengths)))

    def _number(self, expression: str) -> int:
        """Evaluate an array's length. It comes from the library, and never from a user."""
        return int(eval(expression, {"__builtins__": {}}, self._macros))

    def _c_type(self, kind: str) -> Any:
        if kind in _SCALARS:
            wide = kind == "mfr_real" and self._precision.double
            return ctypes.c_int64 if wide else ctypes.c_int32
        fields = [
            (name, self._c_type(inner) * math.prod(room))
            for name, inner, room in self._structs[kind]
        ]
        base = ctypes.Union if kind in self._unions else ctypes.Structure
        return type(kind, (base,), {"_fields_": fields})
