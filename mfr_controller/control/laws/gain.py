"""State or output feedback with a gain that the user gives. The paper writes it as λ = −K*v."""

from collections.abc import Callable, Sequence

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.laws.base import StaticLaw
from mfr_controller.motion.target import Target


class Gain(StaticLaw):
    """u = ur − K(t) C (x − xr), where C picks the states in `columns`."""

    def __init__(self, K: Callable[[float], Array], columns: Sequence[int], n: int) -> None:
        self._K, self._columns, self._n = K, np.array(columns), n

    def command(self, x: Array, t: float, target: Target) -> Array:
        return target.u - self._K(t).dot((x - target.x)[self._columns])

    def taps(self, t: float) -> Array:
        K = self._K(t)
        return -(K @ np.eye(self._n + len(K))[self._columns])[None]
