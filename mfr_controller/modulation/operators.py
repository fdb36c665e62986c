"""The modulation operator, the transfer of derivatives and the self-modulation."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError
from mfr_controller.modulation.derivatives import MAX_DERIVATIVE
from mfr_controller.modulation.functions import BOUNDARY_TOLERANCE, ModulatingFunction
from mfr_controller.modulation.integration import gram_root, integral
from mfr_controller.modulation.kernel import Kernel
from mfr_controller.modulation.window import (
    WindowFunction,
    checked_count,
    checked_time,
)


class Windowed(Protocol):
    """A ModulatingFunction, a Kernel or a WindowFunction."""

    window: float

    def __call__(self, tau: Any) -> Array: ...


def modulate(kernel: Windowed, signal: Any, t1: float | None = None, derivative: int = 0) -> Array:
    """Return ⟨g, x⟩ = ∫ gᵀ(t1 − t) x(t) dt over the window that ends at t1.

    With `derivative`, return ⟨g, x⁽ᵏ⁾⟩ without differentiating x, by applying k times

        ⟨g, x′⟩ = gᵀ(0) x(t1) − gᵀ(T) x(t1 − T) + ⟨g′, x⟩.

    Parameters
    ----------
    kernel : ModulatingFunction, Kernel or WindowFunction
        A scalar one multiplies every component of the signal.
    signal : callable or (times, values)
        A function of t is integrated adaptively. Samples are summed by the trapezoidal rule; they
        must cover the window, and need not be evenly spaced.
    t1 : float, optional
        By default T, so that the window starts at zero.
    derivative : int
        k. For k ≥ 2, g must be a total function of order k − 1, so that the terms at the ends
        need no derivative of x.
    """
    window = window_of(kernel)
    t1 = end_time(t1, window)
    order = checked_count("the derivative", derivative, 0, MAX_DERIVATIVE)
    x, nodes = as_signal(signal, t1, window)
    if order == 0:
        return _convolve(kernel, x, nodes, window)
    if not isinstance(kernel, ModulatingFunction | Kernel):
        raise InputError(
            "this kernel has no exact derivatives to transfer. "
            "Give a ModulatingFunction or a Kernel."
        )
    for k in range(order - 1):
        size = np.abs(kernel(np.linspace(0.0, window, 18), k))
        if size[[0, -1]].max() > BOUNDARY_TOLERANCE * size.max():
            raise InputError(
                f"derivative {k} of the kernel is not zero at both ends, so derivative {order} of "
                f"the signal cannot move onto it. Use a total function of order {order - 1}."
            )
    ends = np.array([0.0, window])
    newest, oldest = _products(kernel(ends, order - 1), x(ends))
    return newest - oldest + _convolve(lambda tau: kernel(tau, order), x, nodes, window)


def self_modulation(kernel: Windowed) -> Array:
    """Return S(g) = ∫₀ᵀ gᵀ(τ) g(τ) dτ: a Gram matrix, or a number for a scalar function."""
    window = window_of(kernel)
    shape = np.shape(kernel(0.0))
    columns = shape[1] if len(shape) == 2 else 1
    root = gram_root(lambda tau: kernel(tau).reshape(len(tau), -1, columns), window)
    return (root.T @ root).reshape(shape[1:] * 2)[()]


def window_of(kernel: Any) -> float:
    """Return the window of a kernel, or raise InputError if it has none."""
    if not callable(kernel) or not hasattr(kernel, "window"):
        raise InputError(
            f"a {type(kernel).__name__} has no window. Use parse_kernel for an expression, "
            "or WindowFunction(function, window) for a Python function."
        )
    return float(kernel.window)


def end_time(t1: float | None, window: float) -> float:
    """Return t1, or by default T, so that the window starts at zero."""
    return window if t1 is None else checked_time("t1", t1)


def as_signal(signal: Any, t1: float, window: float) -> tuple[WindowFunction, Array | None]:
    """Return the signal as a function of its age τ, x(t1 − τ), and the ages at which to sum it.

    Those are 0, T and the ages of the samples between. A signal that is a function has None.
    """
    if callable(signal):
        return WindowFunction(lambda tau: signal(t1 - tau), window), None
    try:
        times, values = (np.array(part, dtype=float) for part in signal)
        valid = times.ndim == 1 and len(times) == len(values) > 1 and (np.diff(times) > 0).all()
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise InputError(
            "the signal is neither a function of time nor a pair (times, values). "
            "Give increasing times, with one row of values for each."
        )
    ages = t1 - times[::-1]
    slack = 1e-9 * window + 4 * np.spacing(abs(t1))
    if ages[0] > slack or ages[-1] < window - slack:
        raise InputError(
            f"the samples run from {times[0]:g} to {times[-1]:g} s, but the window from "
            f"{t1 - window:g} to {t1:g} s. Move t1 or shorten the window."
        )
    columns = values[::-1].reshape(len(times), -1).T

    def interpolate(tau: Array) -> Array:
        rows = np.column_stack([np.interp(tau, ages, column) for column in columns])
        if not np.isfinite(rows).all():
            raise InputError("a sample in the window is not finite. Leave it out.")
        return rows.reshape(-1, *values.shape[1:])

    nodes = np.concatenate([[0.0], ages[(ages > 0) & (ages < window)], [window]])
    return WindowFunction(interpolate, window, vectorized=True), nodes


def _convolve(
    g: Callable[[Array], Array], x: Windowed, nodes: Array | None, window: float
) -> Array:
    if nodes is None:
        return integral(lambda tau: _products(g(tau), x(tau)), window)
    terms = _products(g(nodes), x(nodes))
    return np.tensordot(np.diff(nodes), (terms[1:] + terms[:-1]) / 2, axes=1)[()]


def _products(g: Array, x: Array) -> Array:
    """Return gᵀx, sample by sample."""
    if g.ndim == 1:
        return np.einsum("k,k...->k...", g, x)
    x = x[:, None] if x.ndim == 1 else x
    if x.shape[1] != g.shape[1]:
        raise InputError(
            f"the signal has {x.shape[1]} components, but the kernel has {g.shape[1]} rows. "
            "Give one component per row."
        )
    return np.einsum("ki,ki...->k..." if g.ndim == 2 else "kij,ki...->kj...", g, x)
