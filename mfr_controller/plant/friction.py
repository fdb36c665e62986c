"""Coulomb friction and a constant offset on the inputs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array, frozen


@dataclass(frozen=True, eq=False)
class Friction:
    """The plant receives u − level·direction·sign(x[states]) + offset."""

    level: Array
    states: list[int]  # the velocity that each input drives; empty where every level is zero
    offset: Array
    direction: Array  # −1 for an input that drives its velocity backwards, else 1

    @classmethod
    def none(cls, inputs: int) -> Friction:
        zeros = frozen(np.zeros(inputs))
        return cls(zeros, [], zeros, frozen(np.ones(inputs)))
