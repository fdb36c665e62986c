"""The limits on the commands."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfr_controller.arrays import LARGEST, Array, frozen
from mfr_controller.errors import DesignError
from mfr_controller.plant.friction import Friction


@dataclass(frozen=True, eq=False)
class Limits:
    u_min: Array  # infinite where there is none
    u_max: Array

    @classmethod
    def none(cls, inputs: int) -> Limits:
        return cls(frozen([-math.inf] * inputs), frozen([math.inf] * inputs))

    @property
    def inputs(self) -> int:
        return len(self.u_max)

    @property
    def limited(self) -> bool:
        return bool(np.isfinite(self.u_max - self.u_min).all())

    @cached_property
    def pairs(self) -> list[tuple[float, float]]:
        """Each input's limits as finite floats, which compare much faster than small arrays."""
        low, high = np.maximum(self.u_min, -LARGEST), np.minimum(self.u_max, LARGEST)
        return list(zip(low.tolist(), high.tolist()))

    def clip(self, u: Array) -> Array:
        """Return `u` itself if it is within the limits, else a clipped copy."""
        for value, (low, high) in zip(u.tolist(), self.pairs):
            if not low <= value <= high:
                break
        else:
            return u
        if not math.hypot(*u.tolist()) < LARGEST:
            raise DesignError("The command is no longer finite. Run mfr check on this design.")
        return np.minimum(np.maximum(u, self.u_min), self.u_max)


def input_room(limits: Limits, friction: Friction) -> tuple[Array, Array]:
    """Return the least and the greatest input that is left beside the offset and the friction."""
    return (
        limits.u_min + friction.offset + friction.level,
        limits.u_max + friction.offset - friction.level,
    )
