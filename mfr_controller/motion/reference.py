"""A reference as the user gives it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mfr_controller.arrays import LARGEST, finite_vector
from mfr_controller.errors import InputError

# The values of the tracked states, and then each of their derivatives. Plain floats are quickest.
Reference = list[list[float]]


def read_reference(values: Any, derivatives: Any, size: int) -> Reference:
    """Validate a reference for so many tracked states, or raise InputError."""
    rows = [finite_vector(values, size, "The reference", "tracked state").tolist()]
    if derivatives is None:
        return rows
    try:
        matrix = np.asarray(derivatives, float)
        if matrix.size and matrix.shape[-1] != size and (matrix.ndim, size) != (1, 1):
            raise ValueError
        flat = matrix.ravel().tolist()
    except (TypeError, ValueError, IndexError, OverflowError):
        raise InputError(
            f"The derivatives are not rows of {size} numbers. Give one row per order, from the "
            "first, with one value per tracked state."
        ) from None
    if not math.hypot(*flat) < LARGEST:
        raise InputError(f"The derivatives are {matrix.tolist()}. Give finite values.")
    return rows + [flat[start : start + size] for start in range(0, len(flat), size)]
