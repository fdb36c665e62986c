"""The structs of the C, as its own text declares them. Python keeps no second list of members."""

from __future__ import annotations

import ast
import ctypes
import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from mfr_controller.export.c_text import Precision, wrapped

_SCALARS = ("int", "unsigned", "mfr_real")
_DIRECTIVE = re.compile(r"#(include .*|ifndef \w+_H|define \w+_H|define MFR_SOME\(.*|endif)")
_STRUCT = re.compile(r"(typedef )?(struct|union) (\w*) ?{([^{}]*)} ?(\w*);")
_DECLARATION = re.compile(r"(?:(?:struct|union) (\w+)|(int|unsigned|mfr_real)) (.+)")
_DECLARATOR = re.compile(r"\w+( ?\[[^\[\]]+\])*")
_OPERATORS: dict[type, Callable[[int, int], int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Gt: operator.gt,
    ast.Eq: operator.eq,
}


class LayoutError(Exception):
    """A mistake in the library's own headers, and never in a user's file."""

    def __init__(self, text: str) -> None:
        super().__init__(
            f"{text.strip()[:80]!r} is outside the subset of C that the head of "
            "export/c/design.h gives. Write it within that subset."
        )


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
        self._precision, self._macros = precision, dict(macros)
        code = self._preprocess(text)
        if rest := _STRUCT.sub("", code).strip():
            raise LayoutError(rest)
        self._structs: dict[str, list[Member]] = {}
        self._unions = set()
        for _, keyword, tag, body, alias in _STRUCT.findall(code):
            self._structs[tag or alias] = list(self._members(body))
            if keyword == "union":
                self._unions.add(tag or alias)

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

    def _preprocess(self, text: str) -> str:
        """Take in the macros, and return the declarations on one line."""
        code = re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)
        code = re.sub(r"#if (\w+)\n([^#]*)#endif", lambda m: m[2] * self._length(m[1]), code)
        words = []
        for line in map(str.strip, code.splitlines()):
            if macro := re.fullmatch(r"#define (\w+) (.+)", line):
                self._macros[macro[1]] = self._length(macro[2])
            elif not line.startswith("#"):
                words += line.split()
            elif not _DIRECTIVE.fullmatch(line):
                raise LayoutError(line)
        return " ".join(words)

    def _members(self, body: str) -> Iterator[Member]:
        for declaration in filter(None, map(str.strip, body.split(";"))):
            found = _DECLARATION.fullmatch(declaration)
            if not found or (found[1] and found[1] not in self._structs):
                raise LayoutError(declaration)
            for declarator in map(str.strip, found[3].split(",")):
                if not _DECLARATOR.fullmatch(declarator):
                    raise LayoutError(declaration)
                name, *lengths = re.findall(r"[^\[\]]+", declarator.replace(" ", ""))
                yield Member(name, found[1] or found[2], tuple(map(self._length, lengths)))

    def _length(self, text: str) -> int:
        """Return the value of an expression. Its operators bind in Python as they do in C."""

        def value(node: ast.expr) -> int:
            match node:
                case ast.Constant(int(number)):
                    return number
                case ast.Name(name) if name in self._macros:
                    return self._macros[name]
                case ast.Call(ast.Name("MFR_SOME"), [count], []):
                    return max(value(count), 1)
                case ast.BinOp(a, sign, b) | ast.Compare(a, [sign], [b]):
                    if type(sign) in _OPERATORS:
                        return int(_OPERATORS[type(sign)](value(a), value(b)))
            raise LayoutError(text)

        try:
            return value(ast.parse(text.strip(), mode="eval").body)
        except SyntaxError:
            raise LayoutError(text) from None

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
