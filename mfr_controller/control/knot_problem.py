"""The design of a kernel whose folded taps are piecewise linear. docs/method.md derives it.

With H = U + KΨ, the kernel obeys Ψⱼ₊₁ = (A − BK) Ψⱼ + B Hⱼ. That recursion is stable, so Ψ and U
can be written out as linear functions of the knots' values and the start. What remains is a small
least-squares problem, under the condition that Ψ ends at zero.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from mfr_controller.arrays import Array
from mfr_controller.control.knots import Knots
from mfr_controller.control.settling import Response, Unsettled

_BLOCK = 500_000  # The recursion runs in blocks of about so many numbers, which bounds its memory.
# Modes that decay by themselves make rows of the end condition dependent. This regularises them.
_SLACK = 1e-26
# Limits on Ψ, relative to its start: the end at which refining stops, the end that is accepted,
# and the peak. The peak is limited because round-off grows with it.
_ROUND_OFF = 1e-13
_LARGEST_END = 1e-10
_LARGEST_EXCURSION = 1e6


class Folded(NamedTuple):
    """The plant (A, B) and its stabilising gain K, scaled so that all states are of like size."""

    A: Array
    B: Array
    K: Array


class Block(NamedTuple):
    """Some consecutive lags of a kernel. The arrays are indexed by lag, row and column."""

    lags: Array
    states: Array  # Ψ
    inputs: Array  # U
    bends: Array  # Δ²U, with U = 0 outside the window; the last block has two more


Term = Callable[[Block], Array]  # a part of the cost is the sum of the squares of what this returns


class Solution(NamedTuple):
    knots: Knots
    response: Response
    costs: Array  # one for each column of the start


class KnotProblem:
    """A least-squares problem in the knots' values h, which can be solved for many weights.

    Each term is linear in h and the start, so its cost is ‖M [h; I]‖², where M has rows for every
    lag. A QR factorisation reduces M to a small triangle once. M has a column for each entry of h,
    and then one for each column of `starts`.
    """

    def __init__(self, plant: Folded, lags: Array, starts: Array, terms: list[Term]) -> None:
        self._plant, self._lags, self._starts = plant, lags, starts
        m, count = len(plant.K), starts.shape[1]
        self._free = free = len(lags) * m
        each = self._knots(np.eye(free, free + count))
        first = np.pad(starts, ((0, 0), (free, 0)))
        self._roots = [np.zeros((0, free + count)) for _ in terms]
        for block, self._end in _blocks(plant, each, first):
            for i, term in enumerate(terms):
                rows = np.vstack((self._roots[i], term(block).reshape(-1, free + count)))
                self._roots[i] = _triangle(rows)

    def solve(self, weights: list[float]) -> Solution:
        """Minimise the weighted sum of the terms. Raises Unsettled if Ψ cannot end at zero.

        Up to a constant the cost is ‖R h + c‖², and Ψ ends at E h + e. With † the pseudo-inverse,

            h₀ = −R⁻¹c,    h = h₀ − R⁻¹ (E R⁻¹)† (E h₀ + e)
        """
        free, end = self._free, self._end
        rows = np.vstack([weight**0.5 * root for weight, root in zip(weights, self._roots)])
        if not (np.isfinite(rows).all() and np.isfinite(end).all()):
            raise Unsettled
        root = _triangle(rows)
        R, c = root[:free, :free], root[:free, free:]
        left, sizes, right = np.linalg.svd(solve_triangular(R, end[:, :free].T, trans="T").T, False)
        inverse = solve_triangular(R, right.T * (sizes / (sizes**2 + _SLACK)))
        values = -solve_triangular(R, c)
        for _ in range(2):  # one solve, one refinement
            values -= inverse @ (left.T @ (end[:, :free] @ values + end[:, free:]))

        # Round-off in the recursion leaves Ψ a little off zero. Running it again would only bring
        # new round-off, so add the response to a small correction instead.
        states, inputs = self._run(values, self._starts)
        unit = max(abs(self._starts).max(), 1e-300)
        for _ in range(3):
            if abs(states[-1]).max() <= _ROUND_OFF * unit:
                break
            change = -inverse @ (left.T @ states[-1])
            more = self._run(change, 0 * self._starts)
            values, states, inputs = values + change, states + more.states, inputs + more.inputs
        largest = abs(states).max()
        ends_at_zero = abs(states[-1]).max() <= _LARGEST_END * max(unit, 1e-3 * largest)
        if not (ends_at_zero and largest <= _LARGEST_EXCURSION * unit):
            raise Unsettled
        costs = np.sum((root[:, :free] @ values + root[:, free:]) ** 2, axis=0)
        return Solution(self._knots(values), Response(states[:-1], inputs), costs)

    def _knots(self, values: Array) -> Knots:
        return Knots(self._lags, values.reshape(len(self._lags), len(self._plant.K), -1))

    def _run(self, values: Array, starts: Array) -> Response:
        """Return the kernel of these knots' values, with the state after its last lag too."""
        blocks, ends = zip(*_blocks(self._plant, self._knots(values), starts))
        states = np.concatenate([*(block.states for block in blocks), ends[-1][None]])
        return Response(states, np.concatenate([block.inputs for block in blocks]))


def _triangle(rows: Array) -> Array:
    """Return a triangular R with ‖R h‖ = ‖rows h‖ for every h."""
    return np.asarray(np.linalg.qr(rows, "r"))


def _blocks(plant: Folded, knots: Knots, start: Array) -> Iterator[tuple[Block, Array]]:
    """Run the recursion from Ψ₀ = `start`. Yield each block of lags with the state after it."""
    (A, B, K), (size, width), horizon = plant, start.shape, int(knots.lags[-1]) + 1
    length = min(max(_BLOCK // (size * width), 16), horizon)
    # The recursion over one block is a triangular banded system, which LAPACK runs at C's speed.
    closed, band = A - B @ K, np.zeros((2 * size, size))
    rows, columns = np.indices((size, size))
    band[size + rows - columns, columns] = -closed
    band = np.tile(band, length + 1)
    slopes = np.diff(knots.values, axis=0, append=0.0)
    slopes /= np.diff(knots.lags, append=horizon)[:, None, None]

    before = np.zeros((2, len(K), width))  # the last two inputs of the previous block
    for first in range(0, horizon, length):
        lags = np.arange(first, min(first + length, horizon))
        knot = np.searchsorted(knots.lags, lags, "right") - 1
        taps = knots.values[knot] + (lags - knots.lags[knot])[:, None, None] * slopes[knot]
        driven = np.concatenate((start[None], B @ taps)).reshape(-1, width)
        states = lapack.dtbtrs(band[:, : len(driven)], driven, uplo="L", diag="U")[0]
        states = np.ascontiguousarray(states).reshape(-1, size, width)
        inputs = taps - K @ states[:-1]
        after = np.zeros((2 if lags[-1] == horizon - 1 else 0, len(K), width))
        padded = np.concatenate((before, inputs, after))
        start, before = states[-1], padded[-2:]
        yield Block(lags, states[:-1], inputs, np.diff(padded, 2, axis=0)), start
