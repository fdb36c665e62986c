"""Values as C text. Users' text enters the output through `comment` alone."""

from __future__ import annotations

import math
import re
import textwrap
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfr_controller.errors import DesignError

WIDTH = 100
_SPELLED = str.maketrans({"Δ": "d", "°": " deg", "−": "-", "×": "x", "·": " "})
_FLOAT = np.finfo(np.float32)


@dataclass(frozen=True)
class Precision:
    """Writes numbers as float or as double."""

    double: bool

    @property
    def c_type(self) -> str:
        return "double" if self.double else "float"

    def real(self, value: float) -> str:
        """Return the shortest literal that reads back as this value."""
        if math.isinf(value):
            return ("-" if value < 0 else "") + ("HUGE_VAL" if self.double else "INFINITY")
        if math.isnan(value) or not (self.double or abs(value) <= float(_FLOAT.max)):
            raise DesignError(
                f"The design holds the number {value:g}, which does not fit a {self.c_type}. "
                "Use --precision double, or units that bring the model's numbers nearer to 1."
            )
        if self.double:
            return repr(float(value) + 0.0)
        return f"{np.float32(value if abs(value) >= _FLOAT.tiny else 0.0)!s}f"

    def literal(self, value: Any) -> str:
        """Return a number, or a sequence in braces. None is −1, which is no index."""
        if value is None:
            return "-1"
        if isinstance(value, int | np.integer | np.bool_):
            return str(int(value))
        if isinstance(value, float):
            return self.real(value)
        return "{" + ", ".join(map(self.literal, value)) + "}"

    def initialiser(self, value: Any, fields: str = "") -> str:
        """Return a struct's initialiser, from a sequence or from the named attributes."""
        values = [getattr(value, field) for field in fields.split()] if fields else value
        return "\n     ".join(textwrap.wrap(self.literal(values), WIDTH - 6))

    def table(self, name: str, shape: str | tuple[str, str], values: Any) -> str:
        """Return the definition of a constant array. Each row of a matrix starts a line."""
        array = np.asarray(values)
        kind = "real" if array.dtype.kind == "f" else "int"
        if isinstance(shape, tuple):
            head = f"static const {kind} {name}[{shape[0]}][{shape[1]}] = "
            rows = [f"{self.literal(row.ravel())}," for row in array]
        else:
            head = f"static const {kind} {name}[{shape}] = "
            is_vector = array.ndim == 1 or 1 in array.shape
            if is_vector and len(line := f"{head}{self.literal(array.ravel())};") <= WIDTH:
                return line
            matrix = array.reshape(1, -1) if is_vector else array
            rows = [f"{self.literal(row)[1:-1]}," for row in matrix]
        if isinstance(shape, tuple) and array[0].size == 1:
            rows = [" ".join(rows)]
        lines = [line for row in rows for line in textwrap.wrap(row, WIDTH - 4)]
        return head + "{\n" + "".join(f"    {line}\n" for line in lines) + "};"

    def translate(self, source: str) -> str:
        """Turn a template, which is written for float, into one for this precision."""
        if not self.double:
            return source
        source = re.sub(r"\b(fabs|sqrt|floor|rint|log|log1p|expm1)f\(", r"\1(", source)
        source = re.sub(r"(?<![\w.%])(\d+\.\d+|\d+(\.\d+)?e-?\d+)f\b", r"\1", source)
        return source.replace("INFINITY", "HUGE_VAL")


def comment(text: str) -> str:
    """Return text that can neither end a comment nor continue a line: no *, ?, \\ or newline."""
    plain = unicodedata.normalize("NFKD", text.translate(_SPELLED))
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    return re.sub(r"[^A-Za-z0-9 _.,:;()\[\]+\-/=%<>']", "_", plain)


def heading(title: str) -> str:
    """Return the comment that opens a section of the source file."""
    return f"/* ---- {title} ".ljust(WIDTH - 3, "-") + " */"
