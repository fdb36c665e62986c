"""Arithmetic expressions, parsed against a whitelist into a tree of our own.

Text is never executed. Every number is a float, so no expression can ask for a huge integer.
"""

from __future__ import annotations

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError, suggestion

MAX_CHARACTERS = 2000
MAX_TERMS = 2000  # counted after each named constant is replaced by its expression
MAX_DEPTH = 100

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_NAMED = {"pi": math.pi, "e": math.e}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "\u00a0": " "})

# The number of arguments, the function for floats, and the function for arrays.
_Operation = tuple[int, Callable[..., Any], Callable[..., Any]]
FUNCTIONS: dict[str, _Operation] = {
    **{
        name: (1, getattr(math, name), getattr(np, name))
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "log10", "sqrt")
    },
    **{
        f"a{name}": (1, getattr(math, f"a{name}"), getattr(np, f"arc{name}"))
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    "sech": (1, lambda a: 1 / math.cosh(min(abs(a), 700)), lambda a: 1 / np.cosh(a)),
    "abs": (1, abs, np.abs),
    "sign": (1, lambda a: float((a > 0) - (a < 0)), np.sign),
    "min": (2, min, np.minimum),
    "max": (2, max, np.maximum),
    "step": (2, lambda t, a: float(t >= a), lambda t, a: 1.0 * (t >= a)),
    "pulse": (3, lambda t, a, b: float(a <= t < b), lambda t, a, b: 1.0 * ((a <= t) & (t < b))),
}
_OPERATIONS: dict[str, _Operation] = {
    **FUNCTIONS,
    "+": (2, operator.add, np.add),
    "-": (2, operator.sub, np.subtract),
    "*": (2, operator.mul, np.multiply),
    "/": (2, operator.truediv, np.divide),
    "^": (2, math.pow, np.power),
}


def plain(text: str) -> str:
    """Replace the signs that come with text pasted from a paper by their ASCII forms."""
    return text.translate(_TYPOGRAPHY)


@dataclass(frozen=True)
class Expression:
    """A number (`head` is a float), a variable (a name with no arguments) or an operation."""

    head: float | str
    arguments: tuple[Expression, ...] = ()
    terms: int = 1
    depth: int = 1

    @property
    def constant(self) -> bool:
        return isinstance(self.head, float)

    def evaluate(self, **variables: Any) -> Array:
        """Evaluate on arrays. Where the expression is undefined, the result is not finite."""
        if isinstance(self.head, float):
            return np.asarray(self.head)
        if not self.arguments:
            return np.asarray(variables[self.head], dtype=float)
        with np.errstate(all="ignore"):
            return _OPERATIONS[self.head][2](*(a.evaluate(**variables) for a in self.arguments))

    def function(self) -> Callable[[float], float]:
        """Return a fast function of the only variable. Where undefined, it raises like `math`."""
        head = self.head
        if isinstance(head, float):
            return lambda _: head
        if not self.arguments:
            return float
        apply = _OPERATIONS[head][1]
        parts = [argument.function() for argument in self.arguments]
        if len(parts) != 2:
            return lambda t: apply(*[part(t) for part in parts])
        (left, right), (a, b) = parts, (argument.head for argument in self.arguments)
        if isinstance(a, float):
            return lambda t: apply(a, right(t))
        if isinstance(b, float):
            return lambda t: apply(left(t), b)
        return lambda t: apply(left(t), right(t))

    def substituted(self, variable: str, value: Expression) -> Expression:
        """Return the expression with `value` in place of a variable."""
        if not self.arguments:
            return value if self.head == variable else self
        arguments = tuple(argument.substituted(variable, value) for argument in self.arguments)
        terms = 1 + sum(argument.terms for argument in arguments)
        return Expression(self.head, arguments, terms, 1 + max(a.depth for a in arguments))

    def to_sympy(self, symbols: Mapping[str, Any]) -> Any:
        """Build the same tree in SymPy, with `symbols` in place of the variables."""
        import sympy

        if isinstance(self.head, float):
            small_integer = self.head.is_integer() and abs(self.head) <= 100
            return sympy.Integer(int(self.head)) if small_integer else sympy.Float(self.head, 17)
        if not self.arguments:
            return symbols[self.head]
        special: dict[str, Callable[..., Any]] = {
            "^": operator.pow,
            "abs": sympy.Abs,
            "min": sympy.Min,
            "max": sympy.Max,
            "log10": lambda a: sympy.log(a, 10),
            "sech": lambda a: 1 / sympy.cosh(a),
            "step": lambda t, a: sympy.Piecewise((1, t >= a), (0, True)),
            "pulse": lambda t, a, b: sympy.Piecewise((1, (t >= a) & (t < b)), (0, True)),
        }
        build = special.get(self.head) or getattr(sympy, self.head, _OPERATIONS[self.head][1])
        return build(*(argument.to_sympy(symbols) for argument in self.arguments))


def number(value: float) -> Expression:
    """Return a finite number as an expression."""
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{result} is not a finite number. Give a finite one.")
    return Expression(result)


def parse(
    text: str, variables: Collection[str] = (), constants: Mapping[str, Expression] | None = None
) -> Expression:
    """Parse `text`, keeping `variables` free and replacing `constants` by their expressions.

    Raises InputError for anything outside the whitelist, too large, or constant and not finite.
    """
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"an expression has {len(text)} characters, over the limit of {MAX_CHARACTERS}. "
            "Shorten it."
        )
    source = " ".join(plain(text).replace("^", "**").split())
    shown = repr(text.strip() if len(text) <= 60 else text[:57] + "...")
    if re.fullmatch(r"[-+]?\.?(nan|inf|infinity)", source, re.IGNORECASE):
        raise InputError(f"{shown} is not a finite number. Give a finite one.")
    unreadable = InputError(
        f"{shown} is not an expression. Use numbers with a decimal point, names, "
        "+ - * / ^ and functions, and write every '*'."
    )
    if "#" in source:
        raise unreadable
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise unreadable from None
    return _Builder(shown, variables, constants if constants is not None else {}).build(tree, 1)


@dataclass
class _Builder:
    shown: str
    variables: Collection[str]
    constants: Mapping[str, Expression]

    def build(self, node: ast.expr, depth: int) -> Expression:
        if depth > MAX_DEPTH:
            raise self._too_large()
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return number(value)
            case ast.Name(id=name):
                return self._name(name)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.build(operand, depth + 1)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return self._apply("-", Expression(0.0), self.build(operand, depth + 1))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                sides = self.build(left, depth + 1), self.build(right, depth + 1)
                return self._apply(_OPERATORS[type(op)], *sides)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in FUNCTIONS:
                    raise InputError(
                        f"{self.shown} calls {name}, which is not allowed. "
                        + suggestion(name, FUNCTIONS)
                    )
                if len(arguments) != FUNCTIONS[name][0]:
                    raise InputError(
                        f"{self.shown} gives {name} {len(arguments)} arguments. "
                        f"Give it {FUNCTIONS[name][0]}."
                    )
                return self._apply(name, *(self.build(a, depth + 1) for a in arguments))
        raise InputError(
            f"{self.shown} is not allowed. Use only numbers, names, + - * / ^ and the functions "
            f"{', '.join(FUNCTIONS)}."
        )

    def _name(self, name: str) -> Expression:
        if name in self.variables:
            return Expression(name)
        if name in self.constants:
            return self.constants[name]
        if name in _NAMED:
            return Expression(_NAMED[name])
        known = ", ".join([*self.variables, *self.constants, *_NAMED])
        raise InputError(
            f"{self.shown} uses the unknown name {name}. Use {known}, "
            "or define it in model.constants."
        )

    def _apply(self, head: str, *arguments: Expression) -> Expression:
        if all(argument.constant for argument in arguments):
            try:
                return number(_OPERATIONS[head][1](*(argument.head for argument in arguments)))
            except (ArithmeticError, ValueError):
                raise InputError(
                    f"{self.shown} is not a finite number. "
                    "Look for an overflow, a division by zero or a root of a negative number."
                ) from None
        terms = 1 + sum(argument.terms for argument in arguments)
        depth = 1 + max(argument.depth for argument in arguments)
        if terms > MAX_TERMS or depth > MAX_DEPTH:
            raise self._too_large()
        return Expression(head, arguments, terms, depth)

    def _too_large(self) -> InputError:
        return InputError(
            f"{self.shown} is over the limit of {MAX_TERMS} terms or {MAX_DEPTH} levels. "
            "Simplify it."
        )
