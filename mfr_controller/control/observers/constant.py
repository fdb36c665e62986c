"""The fixed-time observer for a constant model: the dual of the exact law."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.control.diagnosis import require_observable, unsettled
from mfr_controller.control.settling import Settling, Unsettled
from mfr_controller.control.window import Taps, Window
from mfr_controller.plant.sampling import SampledModel
from mfr_controller.plant.scaling import reach


class Observer(ABC):
    """Fills in the states that have no sensor; the measured ones pass through.

    It starts from the guess that they are zero. The error of that guess fades, and is gone when
    the window is full. With `loads`, it also allows for a constant load on each input.
    """

    def __init__(
        self, sampled: SampledModel, measured: Sequence[int], steps: int, *, loads: bool
    ) -> None:
        self._sampled, self._steps, self._measured = sampled, steps, np.array(measured)
        self._n, self._m = n, m = sampled.model.n, sampled.model.m
        self._loads = loads
        self._size = n + m * loads
        self._C = np.eye(self._size)[self._measured]
        self._lags = sampled.whole + 2
        self._inputs = Window(self._lags, m)

    def start(self, y: Array, t: float, held: Array) -> None:
        for _ in range(self._lags):
            self.applied(held)
        self._guess, self._age = self._C.T @ y, 0

    def __call__(self, y: Array, t: float) -> Array:
        """Take the next measurement and return the whole state."""
        x = self._estimate(y, t)[: self._n]
        x[self._measured] = y
        self._age = min(self._age + 1, self._steps)
        return x

    def applied(self, u: Array) -> None:
        self._inputs.push()[:] = u

    @abstractmethod
    def taps(self, t: float) -> Array:
        """Return the observer, frozen at t, as x̂ₖ = Σⱼ taps[j] [y; u]ₖ₋ⱼ."""

    @abstractmethod
    def _estimate(self, y: Array, t: float) -> Array: ...

    def _acting(self) -> Array:
        """Return the two inputs that acted during the last step, newer first."""
        return self._inputs.flat()[-2 * self._m :]

    def _step(self, t: float) -> tuple[Array, Array]:
        """Return A and B of the step at t, for the state with its loads and for `_acting`."""
        n, m, step = self._n, self._m, self._sampled.step(t)
        A, B = np.eye(self._size), np.zeros((self._size, 2 * m))
        A[:n, :n], B[:n, :m] = step.A[:n, :n], step.B[:n]
        if self._sampled.size > n:
            B[:n, m:] = step.A[:n, n:]
        if self._loads:
            A[:n, n:] = B[:n, :m] + B[:n, m:]
        return A, B


class ConstantObserver(Observer):
    """xₖ = Σⱼ (Ψᵀⱼ B uₖ₋₁₋ⱼ − Uᵀⱼ yₖ₋₁₋ⱼ), where Ψ and U settle the plant (Aᵀ, Cᵀ)."""

    def __init__(
        self, sampled: SampledModel, measured: Sequence[int], steps: int, *, loads: bool
    ) -> None:
        super().__init__(sampled, measured, steps, loads=loads)
        n, C, (A, B) = self._n, self._C, self._step(0.0)
        require_observable(sampled, C[:, :n], steps)
        # Each sensor is trusted as far as the input can move it.
        R = np.diag(reach(A, B, steps)[self._measured] ** 2)
        R /= R.max()
        scale = reach(A.T, C.T / np.sqrt(np.diag(R)), steps)
        try:
            problem = Settling(A.T, C.T, 0 * A, R, 1 - np.arange(steps) / steps, scale)
            states, inputs = (
                np.swapaxes(part / scale, 1, 2)[:, :n] for part in problem.solve(np.diag(scale))
            )
        except Unsettled:
            names = [*sampled.model.states, *["the load"] * (self._size - n)]
            key = "controller.observer_window"
            raise unsettled(A.T, C.T, names, steps, self._size, key) from None
        self._fading = frozen(states)
        self._sum = Taps(np.dstack((-inputs, states @ B)))
        self._window = Window(steps, self._sum.taps.shape[2])

    def start(self, y: Array, t: float, held: Array) -> None:
        super().start(y, t, held)
        self._window.clear()

    def taps(self, t: float) -> Array:
        p, m, d, steps = len(self._C), self._m, self._sampled.whole, self._steps
        taps, own = np.zeros((steps + d + 2, self._n, p + m)), self._sum.taps
        taps[1 : steps + 1, :, :p] = own[:, :, :p]
        taps[d + 1 : -1, :, p:] = own[:, :, p : p + m]
        taps[d + 2 :, :, p:] += own[:, :, p + m :]
        taps[:, self._measured] = 0.0
        taps[0, self._measured, :p] = np.eye(p)
        return taps

    def _estimate(self, y: Array, t: float) -> Array:
        if self._age:
            row = self._window.push()
            row[: len(y)], row[len(y) :] = self._previous, self._acting()
        self._previous: Array = y.copy()
        x = self._sum(self._window)
        if self._age < self._steps:
            x += self._fading[self._age].dot(self._guess)
        return x
