"""Quadrature and matrix differential equations on a window, each with a bound on its work."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from mfr_controller.arrays import Array
from mfr_controller.errors import DesignError

MAX_STEPS = 40_000
MAX_NODES = 100_000

_ENTRIES_PER_STEP = 256  # a solver's step on a matrix with more entries counts as several steps
_MAX_VALUES = 40_000_000  # the most numbers that a quadrature keeps in memory
_POINTS = 17
_PANELS = 8
_GOAL = 1e-11  # a quadrature's error, relative to the integral of the integrand's magnitude
_ACCEPTABLE = 1e-6  # the error that is accepted once the limit on nodes is reached


class IntegrationError(DesignError):
    """An integral overflowed, or did not settle within the work allowed."""


def quadrature(
    function: Callable[[Array], Array],
    window: float,
    integrand: Callable[[Array], Array] = lambda values: values,
    max_nodes: int = MAX_NODES,
) -> tuple[Array, Array]:
    """Return weights wₖ > 0 and values fₖ of `function`, with Σ wₖ h(fₖ) ≈ ∫₀ᵀ h(f) dτ.

    h is `integrand`. A panel is halved until the sum over its halves agrees with its own.
    SciPy's `quad_vec` does the same, but it asks for one node at a time and keeps none, so it
    cannot give the square root of a gramian.
    """

    def sample(starts: Array, width: float) -> tuple[Array, Array, Array]:
        nodes, weights = _lobatto()
        values = function((starts[:, None] + width * nodes).ravel())
        with np.errstate(all="ignore"):
            terms = integrand(values).reshape(len(starts), _POINTS, -1)
        if not np.isfinite(terms).all():
            raise IntegrationError(
                "an integrand is not finite on the window. Check the signals, or shorten it."
            )
        weights = width * weights
        by_panel = values.reshape(len(starts), _POINTS, *values.shape[1:])
        return by_panel, weights @ terms, weights @ np.abs(terms)

    width = window / _PANELS
    starts = width * np.arange(_PANELS)
    values, whole, _ = sample(starts, width)
    max_nodes = min(max_nodes, _MAX_VALUES // values[0, 0].size)
    kept_weights, kept_values, kept_size, used = [], [], 0.0, 0
    while len(starts):
        width /= 2
        starts = (starts[:, None] + [0.0, width]).ravel()
        values, halves, size = sample(starts, width)
        used += _POINTS * len(starts)
        scale = np.max(kept_size + size.sum(axis=0))
        error = np.abs(halves[::2] + halves[1::2] - whole).max(axis=1)
        again = np.repeat(error > _GOAL * scale, 2)
        if used + 2 * _POINTS * again.sum() > max_nodes or width < 1e-15 * window:
            if error.sum() > _ACCEPTABLE * scale:
                raise IntegrationError(
                    "an integral over the window does not settle. "
                    "Use smoother functions, or give a noisy signal as samples."
                )
            again[:] = False
        kept_values.append(values[~again])
        kept_weights.append(np.tile(width * _lobatto()[1], (~again).sum()))
        kept_size = kept_size + size[~again].sum(axis=0)
        starts, whole = starts[again], halves[again]
    return np.concatenate(kept_weights), np.concatenate(kept_values).reshape(-1, *values.shape[2:])


def integral(function: Callable[[Array], Array], window: float) -> Array:
    """Return ∫₀ᵀ f dτ, for a function of an array of τ."""
    return np.tensordot(*quadrature(function, window), axes=1)[()]


def gram_root(
    function: Callable[[Array], Array], window: float, max_nodes: int = MAX_NODES
) -> Array:
    """Return a square R with RᵀR = ∫₀ᵀ fᵀf dτ.

    R resolves singular values down to 1e-16 of the largest, where RᵀR would stop at 1e-8.
    """
    weights, values = quadrature(function, window, lambda f: (f * f).sum(axis=1), max_nodes)
    return triangular((np.sqrt(weights)[:, None, None] * values).reshape(-1, values.shape[2]))


def triangular(rows: Array) -> Array:
    """Return a square R with RᵀR = rowsᵀ rows."""
    n = rows.shape[1]
    return np.asarray(np.linalg.qr(np.vstack([rows, np.zeros((n, n))]), mode="r"))


def solve_linear(
    slope: Callable[[float, Array], Array],
    first: Array,
    span: tuple[float, float],
    scale: float = 1.0,
    max_steps: int = MAX_STEPS,
) -> Callable[[Array], Array]:
    """Solve Y′ = slope(τ, Y), stiff or not, and return Y as a function of an array of τ.

    Each column of the slope must depend on that column of Y alone, since the solver is told that
    the Jacobian is banded. `scale` is the size of Y, for the absolute tolerance.
    """
    from scipy.integrate import LSODA, OdeSolution

    n, columns = first.shape
    raised: list[Exception] = []

    def flat_slope(tau: float, y: Array) -> Array:
        try:
            return slope(tau, y.reshape(columns, n).T).T.ravel()
        except Exception as error:  # raised later: the compiled solver would print a traceback
            raised.append(error)
            return np.zeros_like(y)

    solver = LSODA(
        flat_slope,
        span[0],
        first.T.flatten(),
        span[1],
        rtol=1e-11,
        atol=1e-13 * scale,
        max_step=abs(span[1] - span[0]) / 64,
        lband=n - 1,
        uband=n - 1,
    )
    times, pieces = [span[0]], []
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*lsoda")
        for _ in range(min(max_steps, max_steps * _ENTRIES_PER_STEP // first.size)):
            solver.step()
            if raised:
                raise raised[0]
            if not np.abs(solver.y).max() < 1e150:
                raise IntegrationError("the solution overflows on this window. Shorten it.")
            if solver.status == "failed":
                break
            if solver.t != times[-1]:
                times.append(solver.t)
                pieces.append(solver.dense_output())
            if solver.status == "finished":
                solution = OdeSolution(times, pieces)
                return lambda tau: solution(tau).T.reshape(-1, columns, n).swapaxes(1, 2)
    raise IntegrationError(
        f"the solution changes too fast to follow past tau = {solver.t:g}. Shorten the window."
    )


@cache
def _lobatto() -> tuple[Array, Array]:
    """Return the Gauss-Lobatto rule on [0, 1]. Its nodes include the ends, to catch jumps."""
    last = legendre.Legendre.basis(_POINTS - 1)
    nodes = np.concatenate([[-1.0], last.deriv().roots().real, [1.0]])
    weights = 1 / last(nodes) ** 2
    return (nodes + 1) / 2, weights / weights.sum()
