"""The usual families of modulating functions.

All but the spline are f(s)^left · f(1 − s)^right, with s = τ/T and a ramp f that rises from
f(0) = 0 to f(1) = 1. So the function has a zero of order `left` at 0, and one of order `right`
at T. Setting either order to zero gives a unitary function.
"""

from __future__ import annotations

import math
import numbers

from mfr_controller.errors import InputError
from mfr_controller.modulation.derivatives import MAX_DERIVATIVE
from mfr_controller.modulation.functions import ModulatingFunction
from mfr_controller.modulation.window import checked_count

_MAX_RATE = 30.0


def polynomial(window: float, left: int, right: int) -> ModulatingFunction:
    """Return s^left (1 − s)^right, with s = τ/T.

    Parameters
    ----------
    window : float
        T, in seconds.
    left, right : int
        The order at 0 and at T, up to 12. One of them may be zero.
    """
    return _ramps("{}", window, left, right)


def trigonometric(window: float, left: int, right: int) -> ModulatingFunction:
    """Return sin(πs/2)^left cos(πs/2)^right, which for equal orders q is (sin(πs)/2)^q.

    The parameters are those of `polynomial`.
    """
    return _ramps("sin(pi/2 * {})", window, left, right)


def exponential(window: float, left: int, right: int, rate: float = 1.0) -> ModulatingFunction:
    """Return f(s)^left f(1 − s)^right for f(s) = (exp(rate·s) − 1) / (exp(rate) − 1).

    `rate` is per window, and may be negative. The other parameters are those of `polynomial`.
    """
    rate = _checked_rate(rate)
    return _ramps(f"((exp({rate!r} * {{}}) - 1) / (exp({rate!r}) - 1))", window, left, right)


def hyperbolic(window: float, left: int, right: int, rate: float = 1.0) -> ModulatingFunction:
    """Return f(s)^left f(1 − s)^right for f(s) = tanh(rate·s) / tanh(rate).

    `rate` is per window. The other parameters are those of `polynomial`.
    """
    rate = _checked_rate(rate)
    return _ramps(f"(tanh({rate!r} * {{}}) / tanh({rate!r}))", window, left, right)


def spline(window: float, order: int) -> ModulatingFunction:
    """Return the B-spline of degree `order` on even knots, a total function of that order.

    With q = `order` and z = (q + 1) s, it is Σ_j (−1)^j C(q + 1, j) max(z − j, 0)^q / q!.

    Parameters
    ----------
    window : float
        T, in seconds.
    order : int
        From 1 to 12.
    """
    q = checked_count("the order", order, 1, MAX_DERIVATIVE)
    # Mirroring the first half keeps the terms small, and the zero at T exact.
    z = f"{q + 1} * min(s, 1 - s)"
    terms = (
        f"{(-1) ** j * math.comb(q + 1, j)} * max({z} - {j}, 0)^{q}" for j in range(q // 2 + 1)
    )
    return ModulatingFunction(f"({' + '.join(terms)}) / {math.factorial(q)}", window)


def _ramps(ramp: str, window: float, left: int, right: int) -> ModulatingFunction:
    left = checked_count("left", left, 0, MAX_DERIVATIVE)
    right = checked_count("right", right, 0, MAX_DERIVATIVE)
    if left == right == 0:
        raise InputError("left and right are both 0. Make the function vanish at one end at least.")
    rising, falling = ramp.format("s"), ramp.format("(1 - s)")
    return ModulatingFunction(f"{rising}^{left} * {falling}^{right}", window)


def _checked_rate(rate: float) -> float:
    if not isinstance(rate, numbers.Real) or not 1e-3 <= abs(float(rate)) <= _MAX_RATE:
        raise InputError(f"the rate is {rate!r:.60}. Give one of size 0.001 to {_MAX_RATE:g}.")
    return float(rate)
