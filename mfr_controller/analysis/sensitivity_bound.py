"""The peak of sensitivity that an unstable plant forces on every controller."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag, eigvals

from mfr_controller.arrays import Array
from mfr_controller.plant.sampling import SampledModel

# Round-off scatters the repeated poles of a chain of integrators. A root counts as unstable only if
# it grows by more than this in a step.
_LEAST_GROWTH = 1e-6


def unavoidable_peak(plant: SampledModel, measured: Sequence[int]) -> float | None:
    """Estimate the lowest peak sensitivity that any controller has. None if no pole is unstable.

    In a stable loop, T = 1 − S is 1 at each unstable pole p of the sampled plant and 0 at each
    unstable zero z, and it has the plant's delay of d steps and one more. By the maximum modulus
    principle, with c(p, z) = |1 − p z̄| / |p − z|,

        max |T| ≥ |p|^(d + 1) Π_z c(p, z)        max |S| ≥ Π_p c(p, z)

    The peaks of S and T differ by at most 1, so the largest of these is returned. The bounds are
    for one input. With several they overstate the peak, as they ignore the roots' directions.
    """
    A, B, _ = SampledModel(plant.model.frozen_at(0.0), plant.dt).step()
    poles = _unstable(np.linalg.eigvals(A))
    if not len(poles):
        return None
    zeros = np.zeros(0)
    if len(measured) == B.shape[1]:  # with more sensors than inputs, a plant seldom has zeros
        corner = np.zeros((len(measured), len(measured)))
        system = np.block([[A, B], [np.eye(len(A))[list(measured)], corner]])
        zeros = _unstable(eigvals(system, block_diag(np.eye(len(A)), corner)))
    closeness = abs(1 - np.outer(poles, zeros.conj())) / abs(poles[:, None] - zeros)
    of_T = abs(poles) ** (plant.delay / plant.dt + 1) * closeness.prod(axis=1)
    return float(max(of_T.max(), closeness.prod(axis=0).max(initial=1.0)))


def _unstable(roots: Array) -> Array:
    return roots[np.isfinite(roots) & (abs(roots) > 1 + _LEAST_GROWTH)]
