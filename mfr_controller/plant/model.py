"""Linear models, constant or time-varying."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.errors import InputError


class LinearModel:
    """The model ẋ = A(t) x + B(t) u, or x⁺ = A(t) x + B(t) u when `dt` is given.

    Parameters
    ----------
    A, B : array or function of time
        n×n and n×m. A flat B is one column.
    dt : float, optional
        The period at which A and B are already discrete.
    states : sequence of str, optional
        Names for messages, by default x1, x2, ...
    """

    def __init__(
        self, A: Any, B: Any, dt: float | None = None, states: Sequence[str] | None = None
    ) -> None:
        first_A = _checked("A", A(0.0) if callable(A) else A)
        first_B = _checked("B", B(0.0) if callable(B) else B)
        self.n = math.isqrt(first_A.size)
        if first_A.shape != (self.n, self.n) and first_A.size != 1:
            raise InputError(f"A has shape {first_A.shape}. Give a square matrix.")
        if first_B.ndim > 2 or (np.atleast_1d(first_B).shape[0] != self.n and self.n != 1):
            raise InputError(
                f"B has shape {first_B.shape}, but A is {self.n}x{self.n}. "
                "Give B one row per state."
            )
        self.m = first_B.size // self.n
        self.dt = dt
        self.states = tuple(states or (f"x{i + 1}" for i in range(self.n)))
        self._A = _source(A, first_A.reshape(self.n, self.n))
        self._B = _source(B, first_B.reshape(self.n, self.m))
        self.sources = (self._A, self._B)  # each an array or a function of time
        self.varying_input = callable(self._B)
        self.varying = callable(self._A) or self.varying_input

    def at(self, t: float = 0.0) -> tuple[Array, Array]:
        """Return A(t) and B(t). A function's result is copied, since it may reuse its array."""
        A, B = self._A, self._B
        return (
            np.array(A(t), float).reshape(self.n, self.n) if callable(A) else A,
            np.array(B(t), float).reshape(self.n, self.m) if callable(B) else B,
        )

    def frozen_at(self, t: float) -> LinearModel:
        """Return the constant model that has this one's matrices at time t."""
        return LinearModel(*self.at(t), self.dt, self.states)


def as_model(system: Any) -> LinearModel:
    """Accept a LinearModel, a pair (A, B), or an object with `.A`, `.B` and perhaps `.dt`."""
    if isinstance(system, LinearModel):
        return system
    if hasattr(system, "A") and hasattr(system, "B"):
        dt = getattr(system, "dt", None)
        if dt is True:
            raise InputError("The system is discrete with no period. Give it its dt in seconds.")
        return LinearModel(system.A, system.B, float(dt) if dt else None)
    if isinstance(system, tuple | list) and len(system) == 2:
        return LinearModel(*system)
    raise InputError(
        f"A {type(system).__name__} is not a model. Give (A, B) or an object with .A and .B."
    )


def _checked(name: str, values: Any) -> Array:
    try:
        array = np.asarray(values)
        valid = array.size > 0 and array.dtype.kind in "iuf" and np.isfinite(array).all()
    except ValueError:
        valid = False
    if not valid:
        raise InputError(f"{name} is not a matrix of finite real numbers. Check its entries.")
    return array


def _source(given: Any, first: Array) -> Array | Callable[[float], Any]:
    varies = callable(given) and not getattr(given, "constant", False)
    return given if varies else frozen(first)
