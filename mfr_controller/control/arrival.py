"""Whether a motion has ended."""

from __future__ import annotations

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.design import Design
from mfr_controller.motion.design import MotionDesign


class Arrival:
    """A plant that only passes through the band has not arrived, so two earlier states count too.

    They are noted a twentieth of a window apart, which costs a step next to nothing.
    """

    def __init__(self, design: Design, x: Array) -> None:
        self._track = list(design.steady_states.track) or list(range(len(x)))
        self._every = max(design.steps // 20, 1)
        self._origin = self._older = self._newer = x
        self._steps = self._due = self._ends = 0

    def begin(self, steps: int) -> None:
        """A motion has been asked for, and takes at least so many steps more."""
        if self._steps > self._ends:
            self._origin = self._newer
        self._ends = self._steps + steps

    def step(self, x: Array) -> None:
        self._steps += 1
        if self._steps > self._due:
            self._due, self._older, self._newer = self._steps + self._every - 1, self._newer, x

    def within(self, x: Array, goal: Array, motion: MotionDesign) -> bool:
        if self._steps <= self._ends:
            return False
        size = abs(goal - self._origin)[self._track].max()
        errors = abs(np.array([x, self._newer, self._older]) - goal)[:, self._track]
        return bool((errors <= np.maximum(motion.tolerance, motion.tolerance_share * size)).all())
