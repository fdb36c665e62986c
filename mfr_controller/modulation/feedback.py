"""State feedback, output feedback and sliding mode, as the choice λ = −K* v."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.errors import DesignError, InputError
from mfr_controller.modulation.auxiliary import AuxiliarySystem
from mfr_controller.modulation.integration import solve_linear
from mfr_controller.modulation.operators import as_signal, end_time
from mfr_controller.modulation.reachability import continuous
from mfr_controller.modulation.window import WindowFunction, checked_window

_Matrix = Callable[[Any], Array]


class Feedback:
    """The law u = −K x, which solves ⟨v, u⟩ = ⟨λ, x⟩ for λ = −K* v.

    Build one with `state`, `output` or `sliding`. A matrix may be a number, an array or a function.
    A flat array is one row.
    """

    def __init__(self, gain: Callable[[Array, float], Array], surface: _Matrix | None) -> None:
        self._gain = gain
        self._surface = surface

    @classmethod
    def state(cls, K: Any) -> Feedback:
        """Choose λ = −K* v, for u = −K x. K is m×n, or a function of t."""
        gain = _matrix("K", K)
        return cls(lambda x, t: gain(t), None)

    @classmethod
    def output(cls, K: Any, C: Any) -> Feedback:
        """Choose λ = −C* K* v, for u = −K C x. K is m×p and C is p×n, or functions of t."""
        gain, sensors = _matrix("K", K), _matrix("C", C)
        return cls(lambda x, t: _times("K", gain(t), "C", sensors(t)), None)

    @classmethod
    def sliding(cls, surface: Any, M: Any) -> Feedback:
        """Choose K = M S(s) T, for u = −M sign(s) with s = T x.

        S is diagonal. Its entries are 1/|sᵢ|, or 0 where sᵢ = 0.

        Parameters
        ----------
        surface : array or function of t
            T, which is m×n.
        M : number, array or function of x
            m×m. A number stands for that multiple of the identity.
        """
        rows, magnitude = _matrix("the surface", surface), _matrix("M", M)

        def gain(x: Array, t: float) -> Array:
            T, M = rows(t), magnitude(x)
            distance = np.abs(_times("the surface", T, "x", x))
            scaled = T / np.where(distance, distance, np.inf)[:, None]
            return M * scaled if M.size == 1 else _times("M", M, "the surface", scaled)

        return cls(gain, rows)

    def gain(self, x: Any, t: float = 0.0) -> Array:
        """Return K, which is m×n, at a state and a time."""
        return self._gain(_checked("x", x).ravel(), t).copy()

    def input(self, x: Any, t: float = 0.0) -> Array:
        """Return u = −K x."""
        return -_times("K", self.gain(x, t), "x", _checked("x", x).ravel())

    def auxiliary(
        self, system: Any, window: float, t1: float | None = None, x: Any = None
    ) -> AuxiliarySystem:
        """Solve g′ = (A − B K)* g from g(0) = I. Its Ψ is the closed loop's transition matrix.

        Parameters
        ----------
        system : LinearModel, (A, B), or an object with `.A` and `.B`
            A continuous model.
        window : float
            T, in seconds.
        t1 : float, optional
            By default T, so that the window starts at zero.
        x : callable or (times, values), optional
            The trajectory, for sliding mode only. It must stay off the surface, where K is
            infinite.
        """
        model, window = continuous(system), checked_window(window)
        end = end_time(t1, window)
        state = self._trajectory(x, model.n, end, window)

        def gain(tau: float) -> Array:
            K = self._gain(state(min(tau, window)), end - tau)
            if K.shape != (model.m, model.n):
                raise InputError(
                    f"the gain is {K.shape[0]}x{K.shape[1]}, but the model needs "
                    f"{model.m}x{model.n}. Give one row per input and one column per state."
                )
            return K

        def slope(tau: float, g: Array) -> Array:
            A, B = model.at(end - tau)
            return (A - B @ gain(tau)).T @ g

        g = WindowFunction(
            solve_linear(slope, np.eye(model.n), (0, window)), window, vectorized=True
        )
        dual = WindowFunction(lambda tau: -(model.at(end - tau)[1] @ gain(tau)).T @ g(tau), window)
        return AuxiliarySystem(model, end, g, dual)

    def _trajectory(self, x: Any, n: int, t1: float, window: float) -> _Matrix:
        if self._surface is None:
            return lambda tau: np.zeros(n)
        if x is None:
            raise InputError(
                "the gain of sliding mode depends on the state. Give the trajectory x."
            )
        signal, nodes = as_signal(x, t1, window)
        ages = np.linspace(0.0, window, 257) if nodes is None else nodes
        s = [_times("the surface", self._surface(t1 - a), "x", signal(a).ravel()) for a in ages]
        if not (np.sign(s) * np.sign(s[0]) > 0).all():
            raise DesignError(
                "the trajectory meets the sliding surface, where the gain 1/|s| has no integral. "
                "End the window before it does."
            )
        return lambda tau: signal(tau).ravel()


def _matrix(name: str, given: Any) -> _Matrix:
    if callable(given):
        return lambda argument: _checked(name, given(argument))
    fixed = _checked(name, given)
    return lambda _: fixed


def _checked(name: str, values: Any) -> Array:
    try:
        array = np.array(values, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.ndim != 2 or not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} is not a matrix of finite real numbers. Check its entries.")
    return frozen(array)


def _times(left_name: str, left: Array, right_name: str, right: Array) -> Array:
    if left.shape[1] != len(right):
        raise InputError(
            f"{left_name} has {left.shape[1]} columns, but {right_name} has {len(right)} rows. "
            "Make them equal."
        )
    return left @ right
