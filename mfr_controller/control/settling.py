"""The design of a kernel that the plant can follow. docs/method.md derives it.

Find Ψⱼ and Uⱼ with Ψⱼ₊₁ = Aⱼ Ψⱼ + Bⱼ Uⱼ, a given Ψ₀ and Ψ_H = 0,
that minimise Σ ‖Ψⱼ − Gⱼ‖²_Q + ‖Uⱼ‖²_R / φⱼ.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from mfr_controller.arrays import Array

# Modes that die within a step leave the terminal condition with dependent rows.
_SLACK = 1e-24
# Both are relative to the start, in scaled states. Round-off follows the excursion.
_LARGEST_DEFECT = 1e-9
_LARGEST_EXCURSION = 1e6


class Unsettled(Exception):
    """No kernel of this length can be computed to the accuracy promised."""


class Response(NamedTuple):
    """The closed loop's response to a start, indexed by step, then state or input, then start."""

    states: Array
    inputs: Array


class Settling:
    """The optimality conditions, factorised once for any number of starts.

    A and B are one matrix each, or one per step; `taper` is φ and sets H. `scale` is a typical size
    for each state. With `sums`, a matrix C, the states also obey a condition on C Σ Ψⱼ.
    """

    def __init__(
        self,
        A: Array,
        B: Array,
        Q: Array,
        R: Array,
        taper: Array,
        scale: Array,
        sums: Array | None = None,
    ) -> None:
        H, (size, m) = len(taper), B.shape[-2:]
        if H < 1:
            raise Unsettled
        self._scale, self._inputs = scale, np.linalg.inv(np.linalg.cholesky(R)).T
        sums = np.zeros((0, size)) if sums is None else sums * scale
        self._sum_scale = H * np.linalg.norm(sums, axis=1)[:, None]
        n = size + len(sums)  # the running sums are further states that must reach zero

        self._A, self._B = np.zeros((*A.shape[:-2], n, n)), np.zeros((*B.shape[:-2], n, m))
        self._A[..., :size, :size] = A * scale / scale[:, None]
        self._A[..., size:, :] = np.hstack((sums / self._sum_scale, np.eye(len(sums))))
        self._B[..., :size, :] = B @ self._inputs / scale[:, None]
        self._Q = np.pad(Q * scale * scale[:, None], (0, len(sums)))
        self._shape = (H, m + 2 * n)
        self._factorise(1 / taper)

    def solve(
        self, start: Array, wanted: Array | None = None, sums: Array | None = None
    ) -> Response:
        """Return the response from Ψ₀ = `start`, with G = `wanted` and C Σ Ψⱼ = −`sums`."""
        (H, stage), (n, m), size = self._shape, self._B.shape[-2:], len(self._scale)
        first = start / self._scale[:, None]
        if n > size:
            assert sums is not None
            first = np.vstack((first, sums / self._sum_scale))
        right = np.zeros((H, stage, first.shape[1]))
        right[0, m : m + n] = -(self._A if self._A.ndim == 2 else self._A[0]) @ first
        if wanted is not None:
            right[:-1, m + n :] = self._Q[:, :size] @ (wanted[1:] / self._scale[:, None])
        column = right.reshape(H * stage, -1)

        solution: Array = np.zeros_like(column)
        with np.errstate(all="ignore"):
            for _ in range(2):  # one solve, one refinement
                residual = column - self._matrix @ solution
                solution += lapack.dgbtrs(*self._band, residual, self._pivots)[0]
            solution = solution.reshape(H, stage, -1)
            states = np.concatenate((first[None], solution[:-1, m + n :], 0 * first[None]))
            inputs = solution[:, :m]
            defects = states[1:] - self._A @ states[:-1] - self._B @ inputs
            unit = max(abs(first).max(), 1e-300)
            sound = (
                abs(defects).sum(axis=0).max()
                <= _LARGEST_DEFECT * max(unit, 1e-3 * abs(states).max())
                and abs(states).max() <= _LARGEST_EXCURSION * unit
            )
        if not sound:
            raise Unsettled
        return Response(states[:-1, :size] * self._scale[:, None], self._inputs @ inputs)

    def _factorise(self, cost: Array) -> None:
        # Stage j holds Uⱼ, its step's multiplier and Ψⱼ₊₁. In that order the system is banded.
        (H, stage), (n, m) = self._shape, self._B.shape[-2:]
        starts, identity = stage * np.arange(H), np.eye(n)
        later_A = self._A if self._A.ndim == 2 else self._A[1:]
        below = [
            _blocks(starts + m, starts, self._B),
            _blocks(starts[1:] + m, starts[:-1] + m + n, later_A),
            _blocks(starts[:-1] + m + n, starts[:-1] + m, -identity),
        ]
        diagonal = [
            _blocks(starts, starts, cost[:, None, None] * np.eye(m)),
            _blocks(starts[:-1] + m + n, starts[:-1] + m + n, self._Q),
            _blocks(starts[-1:] + m, starts[-1:] + m, -_SLACK * identity),
            _blocks(starts[-1:] + m + n, starts[-1:] + m + n, identity),
        ]
        above = [(columns, rows, values) for rows, columns, values in below]
        rows, columns, values = map(np.concatenate, zip(*below, *diagonal, *above))
        self._matrix = sparse.csr_matrix((values, (rows, columns)), (H * stage, H * stage))

        width = int(abs(rows - columns).max())
        band = np.zeros((3 * width + 1, H * stage), order="F")
        band[2 * width + rows - columns, columns] = values
        band, self._pivots, singular = lapack.dgbtrf(band, width, width, overwrite_ab=True)
        if singular:
            raise Unsettled
        self._band = (band, width, width)


def receding_gain(A: Array, B: Array, R: Array, scale: Array, horizon: int) -> Array:
    """Return K = −U₀ of a kernel with no taper, or raise Unsettled.

    u = −Kx is then a receding-horizon law whose plans end at zero, and such a law is stabilising.
    """
    problem = Settling(A, B, np.diag(1 / horizon / scale**2), R, np.ones(horizon), scale)
    return -problem.solve(np.diag(scale)).inputs[0] / scale


def _blocks(rows: Array, columns: Array, block: Array) -> tuple[Array, Array, Array]:
    """Return the nonzero entries of copies of `block`, whose corners are at these places."""
    block = np.broadcast_to(block, (len(rows), *block.shape[-2:]))
    k, i, j = np.nonzero(block)
    return rows[k] + i, columns[k] + j, block[k, i, j]
