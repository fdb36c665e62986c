"""Output-error refinement by the Levenberg-Marquardt method, and the uncertainty of its result.

The constants are shared, and each piece of data has an initial state of its own. The normal
equations are summed piece by piece, so memory does not grow with the number of pieces.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from mfr_controller.arrays import Array

_MAX_ITERATIONS = 40
_STEP = 1e-6  # the relative step of the finite differences
_RESOLUTION = 1e-5  # the least noise that the errors assume, as a share of the log's spread


@dataclass(frozen=True)
class Problem:
    """What to minimise.

    Attributes
    ----------
    residual : function of (piece, constants, initial state)
        Model minus log, one column per output, each in units of that output's spread.
    scale, state_scale : array
        Typical sizes of the constants and of an initial state.
    lower, upper, free : array
        The bounds of the constants, and a mask of those that may move.
    detrended : bool
        Whether the residual has lost its slow part, which is then taken to be at least white.
    """

    residual: Callable[[int, Array, Array], Array]
    scale: Array
    state_scale: Array
    lower: Array
    upper: Array
    free: Array
    detrended: bool = False

    def cost(self, constants: Array, starts: Array) -> float:
        """Return the sum of squares, which is infinite for a model that overflows."""
        with np.errstate(all="ignore"):
            total = sum(np.sum(self.residual(i, constants, x) ** 2) for i, x in enumerate(starts))
        return float(total) if np.isfinite(total) else np.inf


@dataclass(frozen=True)
class Solution:
    """The constants, one initial state per piece, and the covariance of the constants."""

    constants: Array
    starts: Array
    cost: float
    covariance: Array


def polish(problem: Problem, constants: Array, starts: Array) -> Solution:
    """Descend from the given constants and initial states to the nearest minimum.

    With residual r and Jacobian J, each step solves (JᵀJ + λ diag JᵀJ) step = −Jᵀr. The damping λ
    falls after a step that lowers the cost, and rises after one that does not.
    """
    p = len(constants)
    values = np.r_[constants, starts.ravel()]
    unbounded = np.full(starts.size, np.inf)
    lower, upper = np.r_[problem.lower, -unbounded], np.r_[problem.upper, unbounded]

    def split(vector: Array) -> tuple[Array, Array]:
        return vector[:p], vector[p:].reshape(starts.shape)

    cost, damping = problem.cost(constants, starts), 1e-6
    for _ in range(_MAX_ITERATIONS):
        H, gradient, spread, samples = _normal_equations(problem, *split(values))
        pinned = ((values <= lower) & (gradient > 0)) | ((values >= upper) & (gradient < 0))
        moving = (np.diag(H) > 0) & ~pinned
        block = H[np.ix_(moving, moving)]
        norms = np.sqrt(np.diag(block))
        block = block / np.outer(norms, norms)
        # A fall in cost below this moves no constant by more than a tenth of its standard error.
        negligible = 0.01 * cost / samples + 1e-7 * cost + 1e-20 * samples
        before = cost
        while damping < 1e4:
            step = np.linalg.solve(block + damping * np.eye(len(block)), gradient[moving] / norms)
            trial = values.copy()
            trial[moving] -= step / norms
            trial = np.clip(trial, lower, upper)
            trial_cost = problem.cost(*split(trial))
            if trial_cost < cost:
                values, cost, damping = trial, trial_cost, max(damping / 10, 1e-12)
                break
            if step @ (gradient[moving] / norms) < negligible:
                break
            damping *= 10
        if before - cost < negligible:
            break
    covariance = _covariance(H, spread)[:p, :p]
    blind = np.flatnonzero(problem.free & (np.diag(H)[:p] == 0))
    covariance[blind, blind] = (1e6 * problem.scale[blind]) ** 2
    return Solution(*split(values), cost, covariance)


def _normal_equations(
    problem: Problem, constants: Array, starts: Array
) -> tuple[Array, Array, Array, int]:
    """Return JᵀJ, Jᵀr, the covariance of Jᵀr and the number of residuals."""
    size, samples = len(constants) + starts.size, 0
    H, gradient, spread = np.zeros((size, size)), np.zeros(size), np.zeros((size, size))
    for places, residual, J in _linearised(problem, constants, starts):
        block = np.ix_(places, places)
        flat = J.reshape(len(places), -1)
        H[block] += flat @ flat.T
        gradient[places] += flat @ residual.ravel()
        for output in range(residual.shape[1]):
            spread[block] += _coloured(J[:, :, output], residual[:, output], problem.detrended)
        samples += residual.size
    return H, gradient, spread, samples


def _linearised(
    problem: Problem, constants: Array, starts: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield, for each piece, the indices of its unknowns, its residual and its Jacobian."""
    p, n = len(constants), starts.shape[1]
    free = np.flatnonzero(problem.free)
    scale = np.r_[problem.scale, problem.state_scale]
    for piece, start in enumerate(starts):
        residual = problem.residual(piece, constants, start)
        J = np.empty((len(free) + n, *residual.shape))
        for row, index in enumerate([*free, *range(p, p + n)]):
            moved = np.r_[constants, start]
            step = _STEP * max(abs(moved[index]), scale[index])
            moved[index] += step
            J[row] = (problem.residual(piece, moved[:p], moved[p:]) - residual) / step
        yield np.r_[free, p + piece * n + np.arange(n)], residual, J


def _coloured(J: Array, residual: Array, detrended: bool) -> Array:
    """Return J R Jᵀ, where R is the residual's own tapered autocovariance.

    Residuals are usually correlated in time. Standard errors that took them for white noise
    would be far too small.
    """
    n = len(residual)
    lags = max(n // 8, 1)
    size = fft.next_fast_len(n + lags, real=True)
    covariance = fft.irfft(np.abs(fft.rfft(residual, size)) ** 2, size)[:lags] / n
    covariance *= 1 - np.arange(lags) / lags
    spectrum = 2 * fft.rfft(covariance, size).real - covariance[0] + _RESOLUTION**2
    if detrended:
        spectrum = np.maximum(spectrum, covariance[0])
    return np.array([J @ fft.irfft(fft.rfft(row, size) * spectrum, size)[:n] for row in J])


def _covariance(H: Array, spread: Array) -> Array:
    """Return H⁻¹ spread H⁻¹, made huge along each direction in which H is singular."""
    norms = np.sqrt(np.diag(H))
    weights = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)
    scaling = np.outer(weights, weights)
    strengths, directions = np.linalg.eigh(H * scaling)
    seen = strengths > 1e-10
    inverse = (directions[:, seen] / strengths[seen]) @ directions[:, seen].T
    unseen = directions[:, ~seen] * (np.abs(directions[:, ~seen]) > 1e-3)
    return (inverse @ (spread * scaling) @ inverse + 1e18 * unseen @ unseen.T) * scaling
