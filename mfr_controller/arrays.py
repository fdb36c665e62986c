"""The array type used throughout."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"


def frozen(values: Any) -> Array:
    """Return a read-only, contiguous float copy, for arrays that belong to a design."""
    array = np.array(values, dtype=float, order="C")
    array.flags.writeable = False
    return array
