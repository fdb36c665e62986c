"""What the observers have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.control.window import Window
from mfr_controller.plant.sampling import SampledModel


class Observer(ABC):
    """The frozen design of an observer, which fills in the states that have no sensor.

    It starts from a guess. The error of that guess fades, and is gone when the window is full.
    With `loads`, it also allows for a constant load on each input, as further states.
    """

    def __init__(
        self, sampled: SampledModel, measured: Sequence[int], steps: int, *, loads: bool
    ) -> None:
        self.sampled, self.steps, self.measured = sampled, steps, np.array(measured)
        self.n, self.m, self.loads = sampled.model.n, sampled.model.m, loads
        self.size = self.n + self.m * loads
        self.C = frozen(np.eye(self.size)[self.measured])

    @abstractmethod
    def start(self, guess: Array, held: Array) -> RunningObserver:
        """Begin from a guess of the state, with or without the loads. `held` was the input."""

    @abstractmethod
    def taps(self, t: float) -> Array:
        """Return the observer, frozen at t, as x̂ₖ = Σⱼ taps[j] [y; u]ₖ₋ⱼ."""

    def step(self, t: float) -> tuple[Array, Array]:
        """Return A and B of the step at t, for the state with its loads.

        B has columns for the two inputs that act during a step with a delay, the newer one first.
        """
        n, m, step = self.n, self.m, self.sampled.step(t)
        A, B = np.eye(self.size), np.zeros((self.size, 2 * m))
        A[:n, :n], B[:n, :m] = step.A[:n, :n], step.B[:n]
        if self.sampled.size > n:
            B[:n, m:] = step.A[:n, n:]
        if self.loads:
            A[:n, n:] = B[:n, :m] + B[:n, m:]
        return A, B


class RunningObserver(ABC):
    """An observer's history. Each step calls it with the measurement, and then `applied`."""

    def __init__(self, observer: Observer, guess: Array, held: Array) -> None:
        self._n, self._m, self._steps = observer.n, observer.m, observer.steps
        self._measured = observer.measured
        self._inputs = Window(observer.sampled.whole + 2, observer.m)
        self._inputs.fill(held)
        self._guess, self._age = np.pad(guess, (0, observer.size - len(guess))), 0

    def __call__(self, y: Array, t: float) -> Array:
        """Take the next measurement and return the whole state. Measured states pass through."""
        x = self._estimate(y, t)[: self._n]
        x[self._measured] = y
        self._age = min(self._age + 1, self._steps)
        return x

    def applied(self, u: Array) -> None:
        self._inputs.push()[:] = u

    def assume_rest(self, y: Array, t: float) -> None:
        """Take it that the plant has stood at y for a whole window, under the held input."""
        for _ in range(self._steps):
            self(y, t)

    @abstractmethod
    def _estimate(self, y: Array, t: float) -> Array: ...

    def _acting(self) -> Array:
        """Return the two inputs that acted during the last step, the newer one first."""
        return self._inputs.flat()[-2 * self._m :]
