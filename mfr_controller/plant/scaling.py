"""Scales for the states, so that no result depends on their units."""

import numpy as np
from scipy.linalg import matrix_balance

from mfr_controller.arrays import Array


def balance(A: Array) -> Array:
    """Return powers of two d for which D⁻¹ A D has rows and columns of like size."""
    with np.errstate(all="ignore"):
        return matrix_balance(A, permute=False, separate=True)[1][0]


def influence(A: Array, B: Array) -> Array:
    """Return how strongly the inputs reach each state, with no cancellation between paths.

    It is Σ (|A|/σ)ᵏ |B| 1 for a σ above the spectral radius of |A|. It scales as the states' units
    do, and is zero exactly where no path leads.
    """
    size = abs(A)
    rate = 2 * abs(np.linalg.eigvals(size)).max() or 1.0
    total = term = abs(B).sum(axis=1)
    for _ in range(len(A)):
        term = size @ term / rate
        total = total + term
    return total


def reach(A: Array, B: Array, steps: int) -> Array:
    """Return how far inputs of unit energy move each state of x⁺ = Ax + Bu in so many steps.

    It is the root of the gramian's diagonal, with any growth of the plant discounted.
    """
    power = A / max(1.0, abs(np.linalg.eigvals(A)).max())
    gramian, done = B @ B.T, 1
    total, shift = np.zeros_like(gramian), np.eye(len(A))
    while done <= steps:  # by doubling, along the binary digits of `steps`
        if steps & done:
            total += shift @ gramian @ shift.T
            shift = shift @ power
        gramian, power, done = gramian + power @ gramian @ power.T, power @ power, 2 * done
    scale = np.sqrt(abs(np.diag(total)))
    return np.where(scale > 0, scale, 1.0)
