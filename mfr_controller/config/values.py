"""Typed access to raw parameter values. Every error names its key."""

from __future__ import annotations

import keyword
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.config.schema import CONSTANTS, PARAMETERS, ROS_OWN
from mfr_controller.errors import InputError, located, suggestion
from mfr_controller.text.expressions import Expression, plain
from mfr_controller.text.matrices import Matrix, cells, parse_matrix

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Values:
    """The parameters that were given, by dotted key. None and [] count as not given."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = {
            key: value
            for key, value in given.items()
            if value is not None and not (isinstance(value, list | tuple) and not value)
        }
        for key in given:
            if key not in PARAMETERS and not key.startswith((CONSTANTS, *ROS_OWN)):
                raise InputError(f"{key} is not a parameter. {_nearest(key)}")
        self.constants = _Constants(self.given)

    def __contains__(self, key: str) -> bool:
        return key in self.given

    def raw(self, key: str) -> Any:
        value = self.given.get(key, PARAMETERS[key].default)
        if value is None:
            raise InputError(f"{key} is missing. Add it. {PARAMETERS[key].description}")
        return value

    def matrix(
        self, key: str, variables: Collection[str] = (), shape: tuple[int, int] | None = None
    ) -> Matrix:
        """Parse a matrix. If a shape is given, a flat list of the right length takes it."""
        value = self.raw(key)
        with located(f"{key}: "):
            matrix = parse_matrix(value, variables, self._constants(variables), key)
        if shape is None or matrix.shape == shape:
            return matrix
        if 1 in shape and matrix.shape == shape[::-1]:
            return matrix.reshaped(shape[1])
        raise InputError(
            f"{key} is {matrix.shape[0]}x{matrix.shape[1]}, but must be {shape[0]}x{shape[1]}. "
            "Separate entries with ',' and rows with ';'."
        )

    def number(self, key: str, default: float | None = None, *, zero: bool = False) -> float:
        """Parse a positive number, or with `zero` one that is not negative."""
        if key not in self and default is not None:
            return default
        matrix = self.matrix(key)
        if matrix.shape != (1, 1):
            raise InputError(f"{key} must be one number. Write decimals with a point.")
        value = float(matrix()[0, 0])
        if value < 0 or (value == 0 and not zero):
            least = "zero or more" if zero else "more than zero"
            raise InputError(f"{key} is {value:g}. Make it {least}.")
        return value

    def integer(self, key: str) -> int:
        value = self.number(key, zero=True)
        if not value.is_integer():
            raise InputError(f"{key} is {value:g}. Make it a whole number.")
        return int(value)

    def signal(self, key: str, size: int, per: str, variables: Collection[str] = ("t",)) -> Matrix:
        """Parse a column of `size` expressions. The number 0 stands for all zeros."""
        matrix = self.matrix(key, variables)
        if matrix.shape == (1, 1) and matrix.constant and not matrix().any():
            return Matrix(matrix.rows * max(size, 1), key)
        _require_length(key, matrix.shape, size, per)
        return matrix.reshaped(1)

    def vector(self, key: str, size: int, per: str, default: Array | None = None) -> Array:
        """Parse `size` numbers, or one that stands for all."""
        if key not in self and default is not None:
            return frozen(default)
        matrix = self.matrix(key)
        if matrix.shape != (1, 1):
            _require_length(key, matrix.shape, size, per)
        return frozen(np.broadcast_to(matrix().ravel(), size))

    def bounds(self, key: str, size: int, per: str, default: Array) -> Array:
        """Parse a vector in which inf and -inf are allowed."""
        if key not in self:
            return frozen(default)
        with located(f"{key}: "):
            entries = [cell for row in cells(self.given[key]) for cell in row]
            numbers = [self._bound(entry) for entry in entries]
        if len(numbers) != 1:
            _require_length(key, (1, len(numbers)), size, per)
        return frozen(np.broadcast_to(numbers, size))

    def weight(self, key: str, size: int, *, definite: bool) -> Array:
        """Parse a symmetric weight: the whole matrix, its diagonal, or one number."""
        weight = self.matrix(key)()
        if weight.shape in ((1, 1), (1, size), (size, 1)):
            weight = np.eye(size) * weight.ravel()
        if weight.shape != (size, size):
            raise InputError(
                f"{key} is {weight.shape[0]}x{weight.shape[1]}, but must be {size}x{size}. "
                "Give that, its diagonal or one number."
            )
        scale = np.sqrt(np.where(np.diag(weight) > 0, np.diag(weight), 1.0))
        unit = weight / scale / scale[:, None]
        least = np.linalg.eigvalsh(unit)[0] if np.diag(weight).min() >= 0 else -1.0
        if not np.allclose(unit, unit.T, atol=1e-9) or least < (1e-12 if definite else -1e-12):
            raise InputError(
                f"{key} is not symmetric and positive {'' if definite else 'semi'}definite. "
                "Use a diagonal of positive numbers."
            )
        return frozen((weight + weight.T) / 2)

    def choice(self, key: str) -> str:
        value, choices = self.raw(key), PARAMETERS[key].choices
        if not isinstance(value, str) or value.strip() not in choices:
            raise InputError(f"{key} cannot be {value!r:.60}. {suggestion(str(value), choices)}")
        return value.strip()

    def boolean(self, key: str) -> bool:
        value = str(self.raw(key)).lower()
        if value not in _BOOLEANS:
            raise InputError(f"{key} cannot be {value!r:.60}. Use true or false.")
        return _BOOLEANS[value]

    def text(self, key: str) -> str:
        value = self.given.get(key, "")
        if not isinstance(value, str):
            raise InputError(f"{key} must be text. Put it in quotes.")
        return value

    def names(self, key: str) -> tuple[str, ...]:
        value = self.given.get(key, [])
        if isinstance(value, str):
            value = re.findall(r"[^\s,;\[\]]+", value)
        if not isinstance(value, list | tuple) or not all(
            isinstance(name, str) and name.strip() for name in value
        ):
            raise InputError(f"{key} must be a list of names. Write it as [x1, x2].")
        return tuple(name.strip() for name in value)

    def indices(self, key: str, known: Sequence[str], *, repeats: bool = False) -> tuple[int, ...]:
        """Look a list of names up among the `known` ones."""
        names = self.names(key)
        for name in names:
            if name not in known:
                raise InputError(f"{key} names the unknown state {name}. {suggestion(name, known)}")
            if names.count(name) > 1 and not repeats:
                raise InputError(f"{key} names {name} twice. Keep one.")
        return tuple(known.index(name) for name in names)

    def _constants(self, variables: Collection[str]) -> Mapping[str, Expression]:
        """Return the constants that an expression in these variables may use."""
        timed = "t" in variables
        return {name: value for name, value in self.constants.items() if timed or value.constant}

    def _bound(self, entry: Any) -> float:
        text = plain(str(entry)).strip()
        if re.fullmatch(r"[-+]?\.?inf", text, re.IGNORECASE):
            return -math.inf if text.startswith("-") else math.inf
        return float(parse_matrix([entry], (), self._constants(()))()[0, 0])


def _require_length(key: str, shape: tuple[int, int], size: int, per: str) -> None:
    if shape not in ((size, 1), (1, size)):
        raise InputError(
            f"{key} has {shape[0] * shape[1]} values, but needs {size} in a flat list. "
            f"Give one per {per}, with a point for decimals."
        )


def _nearest(key: str) -> str:
    if key == CONSTANTS[:-1]:
        return "Write the constants as {name: value, ...}."
    same_name = [known for known in PARAMETERS if known.split(".")[1] == key.split(".")[-1]]
    group = [known for known in PARAMETERS if known.startswith(key.split(".")[0] + ".")]
    return suggestion(key, same_name or group or PARAMETERS)


class _Constants(Mapping[str, Expression]):
    """model.constants. They may use t and each other, in any order."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._raw = {
            key.removeprefix(CONSTANTS): value
            for key, value in given.items()
            if key.startswith(CONSTANTS)
        }
        self._parsed: dict[str, Expression] = {}
        self._open: list[str] = []
        for name in self._raw:
            if not name.isidentifier() or keyword.iskeyword(name) or name == "t":
                raise InputError(f"{CONSTANTS}{name} cannot be a constant's name. Rename it.")
            self[name]

    def __getitem__(self, name: str) -> Expression:
        if name not in self._parsed:
            value = self._raw[name]
            if name in self._open or len(self._open) > 8:
                raise InputError(
                    f"{name} is defined by itself, or through more than 8 later constants. "
                    "Define each from those above it."
                )
            self._open.append(name)
            with located(f"{CONSTANTS}{name}: "):
                matrix = parse_matrix(value, ("t",), self)
                if matrix.shape != (1, 1):
                    raise InputError("it must be one number. Write decimals with a point.")
            self._parsed[self._open.pop()] = matrix.rows[0][0]
        return self._parsed[name]

    def __contains__(self, name: object) -> bool:
        return name in self._raw

    def __iter__(self) -> Iterator[str]:
        return iter(self._raw)

    def __len__(self) -> int:
        return len(self._raw)
