"""Exact derivatives of an expression in `tau` and `s` = τ/T, on many samples at once.

SymPy differentiates each named function on its own, and the chain rule carries truncated Taylor
series up the tree. The cost is then linear in the size of the expression. If SymPy were given the
whole tree, it could take minutes over a few nested powers or `max` calls.

A series is an array whose row k holds the k-th derivative over k!, with one column per sample.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.text.expressions import Expression

MAX_DERIVATIVE = 12

_APPROACH = 2.0 ** -np.array([16, 20, 24, 28])  # shares of T from which a 0/0 is approached
_LIMIT_TOLERANCE = 1e-6


def differentiate(expression: Expression, tau: Array, window: float, order: int) -> Array:
    """Return the derivative of the given order in τ, at each of the samples `tau` in [0, T].

    At a kink it is taken from the right, and at T from the left. Where the expression is 0/0 or
    0·∞, its limit from that side is returned. Where it has no limit, the result is not finite.
    """
    side = np.where(tau < window, 1.0, -1.0)

    def at(tau: Array, side: Array) -> Array:
        if order == 0:
            return expression.evaluate(tau=tau, s=tau / window) + np.zeros(len(tau))
        return _Taylor(tau, window, side, order).series(expression)[order] * math.factorial(order)

    with np.errstate(all="ignore"):
        values = at(tau, side)
        undefined = np.isnan(values)
        if undefined.any():
            side = side[undefined]
            near = np.array([at(tau[undefined] + side * d * window, side) for d in _APPROACH])
            values[undefined] = _limit(near, np.float64(window) ** -order)
    return values


def _limit(near: Array, unit: float) -> Array:
    """Return the limit of four rows of values, or NaN where they do not settle.

    Aitken's rule, y₂ − (y₂ − y₁)² / (y₂ − 2y₁ + y₀), is applied to the first three rows and to the
    last three, and the two results must agree. `unit` is the size of a value that is not small.
    """
    tolerance = _LIMIT_TOLERANCE * np.maximum(np.abs(near[-1]), unit)
    steps = np.diff(near, axis=0)
    shrinking = np.abs(steps[1:]) < 0.9 * np.abs(steps[:-1])
    first, second = near[2:] - np.where(shrinking, steps[1:] ** 2 / np.diff(steps, axis=0), 0.0)
    settled = (shrinking | (np.abs(steps[1:]) <= tolerance)).all(axis=0)
    settled &= np.isfinite(near).all(axis=0) & (np.abs(first - second) <= tolerance)
    return np.where(settled, np.where(np.abs(second) <= tolerance, 0.0, second), np.nan)


@dataclass
class _Taylor:
    """Builds the series of an expression at the samples. `side` is 1 from the right, else −1."""

    tau: Array
    window: float
    side: Array
    order: int

    def series(self, node: Expression) -> Array:
        head = node.head
        if isinstance(head, float):
            return self._line(head)
        if not node.arguments:
            scale = self.window if head == "s" else 1.0
            return self._line(self.tau / scale, 1 / scale)
        parts = [self.series(argument) for argument in node.arguments]
        a, b = parts[0], parts[-1]
        match head:
            case "+":
                return a + b
            case "-":
                return a - b
            case "*":
                return _product(a, b)
            case "/":
                return _quotient(a, b)
            case "^" if isinstance(exponent := node.arguments[1].head, float):
                return _power(a, exponent)
            case "^":
                return _function("exp", _product(b, _function("log", a)))
            case "sqrt":
                return _power(a, 0.5)
            case "abs":
                return self._sign(a) * a
            case "sign":
                return self._line(self._sign(a))
            case "min":
                return np.where(self._sign(a - b) < 0, a, b)
            case "max":
                return np.where(self._sign(a - b) > 0, a, b)
            case "step":
                return self._line(self._sign(a - b) >= 0)
            case "pulse":
                return self._line((self._sign(a - parts[1]) >= 0) & (self._sign(a - b) < 0))
        return _function(head, a)

    def _line(self, value: Any, slope: float = 0.0) -> Array:
        series = np.zeros((self.order + 1, len(self.tau)))
        series[0], series[1] = value, slope
        return series

    def _sign(self, a: Array) -> Array:
        """Return the sign just beside each sample, which is that of the first nonzero term."""
        sign = np.sign(a[0])
        for k in range(1, len(a)):
            sign = np.where(sign == 0, np.sign(a[k]) * self.side**k, sign)
        return sign


def _product(a: Array, b: Array) -> Array:
    """Multiply two series: c[k] = Σ_j a[j] b[k − j]."""
    result = a[0] * b[: len(a)]
    for k in range(1, len(a)):
        result[k:] += a[k] * b[: len(a) - k]
    return result


def _quotient(a: Array, b: Array) -> Array:
    """Divide two series: c[k] = (a[k] − Σ_{j<k} c[j] b[k − j]) / b[0]."""
    result = a.copy()
    for k in range(len(a)):
        result[k] /= b[0]
        result[k + 1 :] -= result[k] * b[1 : len(a) - k]
    return result


def _compose(outer: list[Array], a: Array) -> Array:
    """Return the series of f(a) = Σ outer[k] (a − a[0])^k, where `outer` is f's series at a[0].

    The first k rows of (a − a[0])^k are zero. They are left out, since outer[k] may be infinite.
    """
    result = np.zeros_like(a)
    result[0] = outer[0]
    power = a[1:]
    for k in range(1, len(outer)):
        result[k:] += outer[k] * power
        if k + 1 < len(outer):
            power = _product(power[:-1], a[1:])
    return result


def _power(a: Array, exponent: float) -> Array:
    outer, binomial = [], 1.0
    for k in range(len(a)):
        if binomial == 0:  # a whole power has no further terms, even where a is zero
            break
        outer.append(binomial * a[0] ** (exponent - k))
        binomial *= (exponent - k) / (k + 1)
    return _compose(outer, a)


def _function(name: str, a: Array) -> Array:
    return _compose([_numeric(name, k)(a[0]) / math.factorial(k) for k in range(len(a))], a)


@cache
def _symbolic(name: str, order: int) -> Any:
    import sympy

    x = sympy.Symbol("x")
    if order:
        return sympy.expand_mul(_symbolic(name, order - 1).diff(x))
    if name == "sech":  # as 1/cosh, its derivatives would be ∞/∞ far from zero
        return sympy.sech(x)
    return Expression(name, (Expression("x"),)).to_sympy({"x": x})


@cache
def _numeric(name: str, order: int) -> Callable[[Array], Array]:
    import sympy

    names = {f: getattr(np, f) for f in ("exp", "log", "sqrt")}
    for f in ("sin", "cos", "tan", "sinh", "cosh", "tanh"):
        names |= {f: getattr(np, f), f"a{f}": getattr(np, f"arc{f}")}
    names["sech"] = lambda x: 1 / np.cosh(x)
    return sympy.lambdify(sympy.Symbol("x"), _symbolic(name, order), [names])
