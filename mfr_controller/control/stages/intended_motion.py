"""The motion that the law intends, free of noise and loads."""

from __future__ import annotations

from collections import deque

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.laws.base import Law
from mfr_controller.motion.target import Target
from mfr_controller.plant.sampling import SampledModel


class IntendedMotion:
    """A second run of the law, in closed loop with the model alone.

    After `step`, `u` is that run's input. Its state is `sample` at the time of the measurement,
    `acting` as that input begins to act, and `z` once it has acted for a step.
    """

    u: Array
    _target: Target | None = None

    def __init__(self, sampled: SampledModel, law: Law, x: Array, t: float, held: Array) -> None:
        self._sampled, self._law = sampled, law.start(x, t, held)
        # The states from now until the newest input acts.
        self._coming = deque([self._sampled.lift(x, held)])
        for _ in range(self._sampled.whole):
            self._coming.append(self._next(t, held))
        self.z = self._coming[-1]

    def step(self, t: float, target: Target, low: Array, high: Array) -> None:
        """Take one step towards the target, with an input between these bounds."""
        if target.begins_plan and target is not self._target:  # a plan of no length stays in force
            self._law.abandon_move()
        self._target = target
        self.sample, self.acting = self._coming[0], self.z
        wanted = self._law.command(self.sample[: self._sampled.model.n], t, target)
        self.u = u = np.minimum(np.maximum(wanted, low), high)
        self._law.applied(u, u - wanted if u.tolist() != wanted.tolist() else None)
        self.z = self._next(t, u)
        self._coming.append(self.z)
        self._coming.popleft()

    def _next(self, t: float, u: Array) -> Array:
        A, B, _ = self._sampled.step(t + (len(self._coming) - 1) * self._sampled.dt)
        return A.dot(self._coming[-1]) + B.dot(u)
