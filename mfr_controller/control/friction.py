"""Feedforward for Coulomb friction."""

import copy
from collections import deque

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.models import Friction
from mfr_controller.config.signals import Wiring
from mfr_controller.control.laws.base import Law
from mfr_controller.motion.steady_states import Target
from mfr_controller.plant.sampling import SampledModel


class FrictionFeedforward:
    """Gives friction·sign(v), where v is the velocity that the law intends.

    That velocity comes from a twin of the law, which runs on the model alone. The measured one
    would close a further loop, and flip the sign with each count of the encoder.
    """

    def __init__(self, sampled: SampledModel, law: Law, friction: Friction, wiring: Wiring) -> None:
        self._sampled, self._law, self._friction = sampled, copy.deepcopy(law), friction
        self._low = wiring.u_min + friction.offset
        self._high = wiring.u_max + friction.offset
        # Velocities far below what friction changes in one step are round-off, not motion.
        per_step = sampled.step().B + sampled.step().A @ sampled.step().B
        self._still = 1e-6 * abs(per_step[friction.states]) @ friction.level + 1e-300

    def start(self, x: Array, t: float, held: Array) -> None:
        """Begin at x. The twin's states are kept from now until its newest command acts."""
        self._law.start(x, t, held)
        self._coming = deque([self._sampled.lift(x.copy(), held)])
        for _ in range(self._sampled.whole):
            self._coming.append(self._next(t, held))
        self._force = np.zeros(len(held))

    def __call__(self, t: float, target: Target) -> Array:
        wanted = self._law.command(self._coming[0][: self._sampled.model.n], t, target)
        u = np.minimum(np.maximum(wanted, self._low - self._force), self._high - self._force)
        self._law.applied(u, u - wanted if (u != wanted).any() else None)
        self._coming.append(self._next(t, u))
        self._coming.popleft()
        velocity = self._coming[-1][self._friction.states]
        self._force = self._friction.level * velocity / np.maximum(abs(velocity), self._still)
        return self._force

    def _next(self, t: float, u: Array) -> Array:
        A, B, _ = self._sampled.step(t + (len(self._coming) - 1) * self._sampled.dt)
        return A.dot(self._coming[-1]) + B.dot(u)
