"""The array type used throughout."""

import math
from typing import Any, TypeAlias

import numpy as np

from mfr_controller.errors import InputError

Array: TypeAlias = np.ndarray

LARGEST = 1e100  # beyond this a number counts as not finite, so that products cannot overflow


def frozen(values: Any) -> Array:
    """Return a read-only, contiguous float copy, for arrays that belong to a design."""
    array = np.array(values, dtype=float, order="C")
    array.flags.writeable = False
    return array


def finite_time(t: Any) -> float:
    """Return a time as a float, or raise InputError."""
    try:
        if math.fabs(t) < LARGEST:
            return float(t)
    except (TypeError, OverflowError):
        pass
    raise InputError(f"The time is {t!s:.60}. Give a finite one, in seconds.")


def finite_vector(values: Any, size: int, name: str, per: str) -> Array:
    """Return `size` finite floats in a new array, or raise InputError."""
    try:
        vector = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is not a list of numbers. Give one per {per}.") from None
    if vector.ndim != 1:
        vector = vector.ravel()
    if len(vector) != size:
        raise InputError(f"{name} has {len(vector)} values, but needs {size}. Give one per {per}.")
    if not math.hypot(*vector.tolist()) < LARGEST:
        raise InputError(f"{name} is {vector.tolist()}. Give finite values.")
    return vector
