"""How a time-varying plant will carry each coming input to the end of the window."""

from __future__ import annotations

import copy

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.plant.sampling import SampledModel, Step


class Lookahead:
    """The next N steps from step k, kept in a ring buffer in which `head` is the slot of step k.

    Step j takes z to Aⱼ z + Bⱼ u + Eⱼ d, where d is a load. Its slot holds
    Φ(k+N, j+1) [Aⱼ, Bⱼ, Eⱼ], with Φ the transition matrix. Moving on multiplies every slot by the
    newest A. That avoids inverting Φ, which would fail on a stiff plant.
    """

    def __init__(self, sampled: SampledModel, length: int, t: float, *, loads: bool) -> None:
        self._sampled, self._length, self._loads = sampled, length, loads
        self._origin, self._count, self.head = t, 0, 0
        self._m, self._size = sampled.model.m, sampled.size
        self.steps = [sampled.step(t + j * sampled.dt) for j in range(length)]
        carried, transition = [], np.eye(self._size)
        with np.errstate(all="ignore"):
            for step in reversed(self.steps):
                carried.append(transition @ np.hstack(step if loads else step[:2]))
                transition = transition @ step.A
        self._carried = np.stack(carried[::-1], axis=2)  # by state, column of [A, B, E], and slot
        self._spare = np.empty_like(self._carried)
        self._ones = np.ones(length)

    def copy(self) -> Lookahead:
        twin = copy.copy(self)
        twin.steps = list(self.steps)
        twin._carried, twin._spare = self._carried.copy(), self._spare.copy()
        return twin

    def time(self, ahead: int = 0) -> float:
        """Return the time of step k + `ahead`."""
        return self._origin + (self._count + ahead) * self._sampled.dt

    def advance(self) -> Step:
        """Move on by one step, and return the step that is now past."""
        size, slot = self._size, self.head
        past, step = self.steps[slot], self._sampled.step(self.time(self._length))
        self.steps[slot] = step
        old, new = self._carried, self._spare
        np.dot(step.A, old.reshape(size, -1), out=new.reshape(size, -1))
        new[:, :, slot] = np.concatenate(step if self._loads else step[:2], axis=1)
        self._carried, self._spare = new, old
        self._count += 1
        self.head = (slot + 1) % self._length
        return past

    def of_state(self, ahead: int = 0) -> Array:
        """Return Φ(k+N, k + `ahead`)."""
        return self._carried[:, : self._size, (self.head + ahead) % self._length]

    def of_inputs(self) -> Array:
        """Return G, which takes the inputs to the final state. Columns go by input, then slot."""
        return self._carried[:, self._size : self._size + self._m].reshape(self._size, -1)

    def of_load(self) -> Array:
        """Return the matrix that takes a load, held for the whole window, to the final state."""
        return self._carried[:, self._size + self._m :] @ self._ones
