"""Scalar modulating functions: their derivatives, their algebra and their classes."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError
from mfr_controller.modulation.derivatives import MAX_DERIVATIVE, differentiate
from mfr_controller.modulation.window import (
    checked_count,
    checked_samples,
    checked_window,
    shaped_like,
)
from mfr_controller.text.expressions import MAX_DEPTH, MAX_TERMS, Expression, number, parse

VARIABLES = ("tau", "s")
BOUNDARY_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Classification:
    """How a function meets the ends of its window.

    Attributes
    ----------
    kind : {"total", "left", "right"} or None
        It vanishes at both ends, at 0 only, or at T only. None if it is no modulating function.
    order : int
        The largest q for which φ, φ′, …, φ^(q−1) all vanish there. Counting stops at 13.
    unitary : bool
        It is left with φ(T) = 1, or right with φ(0) = 1.
    zeros : (int, int)
        The same count at 0 and at T separately.
    """

    kind: Literal["total", "left", "right"] | None
    order: int
    unitary: bool
    zeros: tuple[int, int]


class ModulatingFunction:
    """A function φ(τ) on [0, T] with exact derivatives.

    Functions on the same window, and numbers, combine with `+`, `-` and `*`.

    Parameters
    ----------
    expression : str or float
        In `tau`, `T` and `s` = τ/T, such as ``"s^2 * (1 - s)^2"``.
    window : float
        T, in seconds.
    constants : mapping, optional
        Further names, each with a number.
    """

    __array_ufunc__ = None  # so that a NumPy number on the left defers to the operators below

    def __init__(
        self,
        expression: str | float | Expression,
        window: float,
        constants: Mapping[str, Expression | float] | None = None,
    ) -> None:
        self.window = checked_window(window)
        if isinstance(expression, str):
            expression = parse(expression, VARIABLES, WindowConstants(self.window, constants))
        self._tree = _as_tree(expression)

    def __call__(self, tau: Any, derivative: int = 0) -> Array:
        """Return φ, or a derivative in τ up to the 12th, at one τ or at an array of them."""
        samples = checked_samples(tau, self.window)
        return shaped_like(tau, self._finite(samples, derivative, "the function"))

    def classify(self) -> Classification:
        """Tell whether the function is total, left or right, its order, and if it is unitary."""
        left, right = (
            self._zeros(0.0, self.window / 8),
            self._zeros(self.window, self.window * 7 / 8),
        )
        if left and right:
            return Classification("total", min(left, right), False, (left, right))
        if not left and not right:
            return Classification(None, 0, False, (0, 0))
        free_end = differentiate(self._tree, np.array([self.window * bool(left)]), self.window, 0)
        unitary = bool(abs(free_end[0] - 1) <= BOUNDARY_TOLERANCE)
        return Classification("left" if left else "right", left + right, unitary, (left, right))

    def __add__(self, other: ModulatingFunction | float) -> ModulatingFunction:
        return self._combine("+", self, other)

    def __sub__(self, other: ModulatingFunction | float) -> ModulatingFunction:
        return self._combine("-", self, other)

    def __rsub__(self, other: float) -> ModulatingFunction:
        return self._combine("-", other, self)

    def __mul__(self, other: ModulatingFunction | float) -> ModulatingFunction:
        return self._combine("*", self, other)

    def __neg__(self) -> ModulatingFunction:
        return self._combine("-", 0.0, self)

    __radd__ = __add__
    __rmul__ = __mul__

    def _combine(self, head: str, *sides: ModulatingFunction | float) -> ModulatingFunction:
        trees = tuple(on_window(side, self.window)._tree for side in sides)
        terms, depth = 1 + sum(t.terms for t in trees), 1 + max(t.depth for t in trees)
        if terms > MAX_TERMS or depth > MAX_DEPTH:
            raise InputError(
                f"the result is over the limit of {MAX_TERMS} terms or {MAX_DEPTH} levels. "
                "Combine fewer functions."
            )
        return ModulatingFunction(Expression(head, trees, terms, depth), self.window)

    def _finite(self, samples: Array, derivative: int, name: str) -> Array:
        order = checked_count("the derivative", derivative, 0, MAX_DERIVATIVE)
        values = differentiate(self._tree, samples, self.window, order)
        for tau in samples[~np.isfinite(values)][:1]:
            what, remedy = (f"derivative {order} of ", "smooth") if order else ("", "defined")
            raise InputError(
                f"{what}{name} is not finite at tau = {tau:g}. "
                f"Rewrite it so that it is {remedy} on the whole window."
            )
        return values

    def _zeros(self, end: float, inside: float) -> int:
        """Return the order of the zero at `end`.

        A derivative counts as zero if it is tiny beside its values between `end` and `inside`.
        """
        samples = np.linspace(end, inside, 12)
        for order in range(MAX_DERIVATIVE + 1):
            size = np.abs(differentiate(self._tree, samples, self.window, order))
            if not size[0] <= BOUNDARY_TOLERANCE * size[np.isfinite(size)].max(initial=0.0):
                return order
        return MAX_DERIVATIVE + 1


def on_window(value: ModulatingFunction | str | float, window: float) -> ModulatingFunction:
    """Return the value as a function on this window. A function must have that window already."""
    if not isinstance(value, ModulatingFunction):
        return ModulatingFunction(value, window)
    if not math.isclose(value.window, window, rel_tol=1e-12):
        raise InputError(
            f"the windows {window:g} and {value.window:g} differ. Build all functions on one."
        )
    return value


class WindowConstants(Mapping[str, Expression]):
    """`T` and the user's constants. One that varies with time is refused when it is used."""

    def __init__(self, window: float, constants: Mapping[str, Expression | float] | None) -> None:
        self._values = {**(constants or {}), "T": window}

    def __getitem__(self, name: str) -> Expression:
        tree = _as_tree(self._values[name])
        if not tree.constant:
            raise InputError(
                f"the constant {name} depends on t, but a kernel is the same at all times. "
                "Use tau, T, s and fixed constants only."
            )
        return tree

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def _as_tree(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return number(value)  # type: ignore[arg-type]
    raise InputError(f"{value!r:.60} is not a real number. Give a number or an expression.")
