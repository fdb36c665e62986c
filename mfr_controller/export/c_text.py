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
        """Return a number, or a sequence in braces."""
        if isinstance(value, int | np.integer):
            return str(int(value))
        if isinstance(value, float):
            return self.real(value)
        return "{" + ", ".join(map(self.literal, value)) + "}"

    def array(self, values: Any) -> np.ndarray:
        """Return the numbers that the literals give, with the lowest byte first."""
        numbers = np.asarray(values, float) + 0.0
        if self.double:
            return numbers.astype("<f8")
        return np.where(abs(numbers) >= _FLOAT.tiny, numbers, 0.0).astype("<f4")


def wrapped(line: str) -> list[str]:
    """Break an indented line of code."""
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    return [line] if len(line) <= WIDTH else textwrap.wrap(line, WIDTH, subsequent_indent=indent)


def comment(text: str) -> str:
    """Return text that can neither end a comment nor continue a line: no *, ?, \\ or newline."""
    plain = unicodedata.normalize("NFKD", text.translate(_SPELLED))
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    return re.sub(r"[^A-Za-z0-9 _.,:;()\[\]+\-/=%<>']", "_", plain)
