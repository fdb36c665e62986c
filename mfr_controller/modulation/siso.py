"""Input-output models a(D) y = b(D) u, with D = d/dt: dual functions and flatness."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError
from mfr_controller.modulation.derivatives import MAX_DERIVATIVE
from mfr_controller.modulation.functions import ModulatingFunction
from mfr_controller.modulation.window import WindowFunction


@dataclass(frozen=True)
class Feedforward:
    """An input `u` and the output `y` that it produces, as functions of the time elapsed."""

    u: WindowFunction
    y: WindowFunction


def dual_function(phi: ModulatingFunction, denominator: Any) -> WindowFunction:
    """Return the dual modulating function γ = φ⁽ⁿ⁾ + Σ aᵢ φ⁽ⁱ⁾.

    Parameters
    ----------
    phi : ModulatingFunction
        If its order is n or more, ⟨φ, a(D) y⟩ = ⟨γ, y⟩ but for terms at an end where φ is not zero.
    denominator : sequence of float
        The coefficients of a(D), highest power first. They are divided by the first.
    """
    a = _coefficients("denominator", denominator)
    return _apply(a / a[0], phi)


def flat_feedforward(
    phi: ModulatingFunction, denominator: Any, numerator: Any = 1.0
) -> Feedforward:
    """Return u = a(D) φ and y = b(D) φ, which solve a(D) y = b(D) u with φ as the flat output.

    φ runs forward in time here, so a left function of order n starts from rest.

    Parameters
    ----------
    phi : ModulatingFunction
        The path of the flat output.
    denominator, numerator : sequence of float
        The coefficients of a(D) and b(D), highest power first.
    """
    a, b = _coefficients("denominator", denominator), _coefficients("numerator", numerator)
    return Feedforward(_apply(a, phi), _apply(b, phi))


def _apply(polynomial: Array, phi: ModulatingFunction) -> WindowFunction:
    if not isinstance(phi, ModulatingFunction):
        raise InputError(f"phi is a {type(phi).__name__}. Give a ModulatingFunction.")
    return WindowFunction(
        lambda tau: sum(c * phi(tau, k) for k, c in enumerate(polynomial[::-1]) if c),
        phi.window,
        vectorized=True,
    )


def _coefficients(name: str, values: Any) -> Array:
    try:
        array = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        array = np.zeros(1)
    if array.ndim != 1 or not np.isfinite(array).all() or not array.any():
        raise InputError(
            f"the {name} is {values!r:.60}. "
            "Give a flat list of finite coefficients, not all zero, with the highest power first."
        )
    array = np.trim_zeros(array, "f")
    if len(array) > MAX_DERIVATIVE + 1:
        raise InputError(
            f"the {name} has degree {len(array) - 1}, over the limit of {MAX_DERIVATIVE}. "
            "Use a state-space model."
        )
    return array
