"""Modulation kernels: square matrices g(τ) of modulating functions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError
from mfr_controller.modulation.functions import (
    BOUNDARY_TOLERANCE,
    VARIABLES,
    ModulatingFunction,
    WindowConstants,
    on_window,
)
from mfr_controller.modulation.window import (
    checked_count,
    checked_samples,
    checked_window,
    shaped_like,
)
from mfr_controller.text.expressions import Expression
from mfr_controller.text.matrices import cells, parse_matrix

MAX_STATES = 64
MAX_TERMS = 60_000  # over all entries; it keeps sampling to seconds


class Kernel:
    """An n×n kernel g(τ) on [0, T], with exact derivatives.

    Parameters
    ----------
    rows : sequence of sequences
        The entries: modulating functions, expressions or numbers.
    window : float
        T, in seconds.
    """

    def __init__(
        self, rows: Sequence[Sequence[ModulatingFunction | str | float]], window: float
    ) -> None:
        self.window = checked_window(window)
        entries = [[on_window(entry, self.window) for entry in row] for row in cells(rows)]
        self.n = len(entries)
        if len(entries[0]) != self.n:
            raise InputError(
                f"it is {self.n}x{len(entries[0])}, but a kernel is square. "
                "Give one row and one column per state, with ';' between rows."
            )
        # A function that fills several entries is sampled once.
        places: dict[ModulatingFunction, int] = {}
        self._index = np.array([[places.setdefault(f, len(places)) for f in r] for r in entries])
        first = np.unique(self._index, return_index=True)[1]
        self._functions = [(f, _entry(*divmod(k, self.n))) for f, k in zip(places, first)]
        if sum(function._tree.terms for function in places) > MAX_TERMS:
            raise InputError(f"it has over {MAX_TERMS} terms, the limit. Simplify its entries.")

    def __call__(self, tau: Any, derivative: int = 0) -> Array:
        """Return g or a derivative in τ: n×n for one τ, and len×n×n for an array of them."""
        samples = checked_samples(tau, self.window)
        values = [f._finite(samples, derivative, name) for f, name in self._functions]
        return shaped_like(tau, np.take(np.stack(values, axis=1), self._index, axis=1))

    def require_boundaries(self) -> None:
        """Raise InputError unless g(0) = I and g(T) = 0."""
        values = self(np.linspace(0.0, self.window, 18))
        tolerance = np.maximum(BOUNDARY_TOLERANCE, 1e-14 * np.abs(values).max(axis=0))
        for end, found, wanted in (
            ("0", values[0], np.eye(self.n)),
            ("T", values[-1], 0 * tolerance),
        ):
            for i, j in np.argwhere(np.abs(found - wanted) > tolerance)[:1]:
                remedy = (
                    "On the diagonal, use a function that falls from 1 to 0, such as (1 - s)^2."
                    if i == j
                    else "Off the diagonal, use one that is 0 at both ends, such as s*(1 - s)."
                )
                raise InputError(
                    f"{_entry(i, j)} is {found[i, j]:.10g} at tau = {end}, but must be "
                    f"{wanted[i, j]:g} so that g(0) = I and g(T) = 0. {remedy}"
                )


def parse_kernel(
    value: Any, window: float, constants: Mapping[str, Expression | float] | None = None
) -> Kernel:
    """Read a kernel such as ``"(1 - s)^2, s*(1 - s); 0, 1 - tau/T"``.

    Parameters
    ----------
    value : str, number or nested list
        A square matrix in `tau`, `T` and `s` = τ/T, with ';' between rows.
    window : float
        T, in seconds.
    constants : mapping, optional
        Further names. Those that the kernel uses must not depend on `t`.
    """
    window = checked_window(window)
    rows = parse_matrix(value, VARIABLES, WindowConstants(window, constants)).rows
    return Kernel([[ModulatingFunction(entry, window) for entry in row] for row in rows], window)


def default_kernel(n: int, window: float) -> Kernel:
    """Build a kernel by the paper's rule whose S(v) has full rank for every nonzero B.

    The diagonal is the unitary right function (1 − s)². Each of the K = 2n − 2 other diagonals
    holds one total function, ±sin(πs) sin(kπs) / 10K for k = 1 … K, with the sign σᵢσⱼ.

    S(v) is singular only if bᵀ g(τ) c = 0 at every τ, for each column b of B and some c ≠ 0. The
    2n − 1 functions are independent, so the coefficient of each must vanish:

        Σᵢ (σᵢ bᵢ)(σᵢ₊ₖ cᵢ₊ₖ) = 0    for every diagonal k

    These sums are the coefficients of a product of two polynomials, which is zero only if b or c
    is. They can still be tiny if σᵢbᵢ varies smoothly with i. So σ is the Rudin-Shapiro sequence of
    signs, whose spectrum is flat.

    Parameters
    ----------
    n : int
        The number of states, up to 64.
    window : float
        T, in seconds.
    """
    n = checked_count("the number of states", n, 1, MAX_STATES)
    diagonals = {0: ModulatingFunction("(1 - s)^2", window)}
    for k in range(1, 2 * n - 1):
        offset = (k + 1) // 2 if k % 2 else -(k // 2)
        text = f"sin(pi*s) * sin({k}*pi*s) / {20 * (n - 1)}"
        diagonals[offset] = ModulatingFunction(text, window)
    signed = {offset: (function, -function) for offset, function in diagonals.items()}
    flips = [(i & (i >> 1)).bit_count() for i in range(n)]
    return Kernel(
        [[signed[j - i][(flips[i] + flips[j]) % 2] for j in range(n)] for i in range(n)], window
    )


def _entry(i: int, j: int) -> str:
    return f"the entry in row {i + 1}, column {j + 1}"
