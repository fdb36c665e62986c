"""The fixed-time observer for a constant model: the dual of the exact law."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.control.diagnosis import require_observable, unsettled
from mfr_controller.control.observers.base import Observer, RunningObserver
from mfr_controller.control.observers.folded import DualPlant
from mfr_controller.control.settling import Unsettled
from mfr_controller.control.window import Taps, Window
from mfr_controller.plant.sampling import SampledModel
from mfr_controller.plant.scaling import reach


class ConstantObserver(Observer):
    """xₖ = Σⱼ (Ψᵀⱼ B uₖ₋₁₋ⱼ − Uᵀⱼ yₖ₋₁₋ⱼ), where Ψ and U settle the plant (Aᵀ, Cᵀ)."""

    def __init__(
        self,
        sampled: SampledModel,
        measured: Sequence[int],
        steps: int,
        *,
        loads: bool,
        smooth: bool = False,
    ) -> None:
        super().__init__(sampled, measured, steps, loads=loads)
        n, C, (A, B) = self.n, self.C, self.step(0.0)
        require_observable(sampled, C[:, :n], steps)
        # Weigh each sensor by how far the input can move its state, so that units drop out.
        R = np.diag(reach(A, B, steps)[self.measured] ** 2)
        R /= R.max()
        scale = reach(A.T, C.T / np.sqrt(np.diag(R)), steps)
        self.dual = DualPlant(A.T, C.T, R, scale, 1 - np.arange(steps) / steps)
        try:
            plain = self.dual.kernel()
        except Unsettled:
            names = [*sampled.model.states, *["the load"] * (self.size - n)]
            key = "controller.observer_window"
            raise unsettled(A.T, C.T, names, steps, self.size, key) from None
        self.knots, self.kernel = self.dual.on_knots(plain) if smooth else (None, plain)
        states, inputs = (np.swapaxes(part, 1, 2)[:, :n] for part in self.kernel)
        self.fading = frozen(states)
        self.window_sum = Taps(np.dstack((-inputs, states @ B)))

    def start(self, guess: Array, held: Array) -> RunningObserver:
        return _RunningConstantObserver(self, guess, held)

    def taps(self, t: float) -> Array:
        p, m, d, steps = len(self.C), self.m, self.sampled.whole, self.steps
        taps, own = np.zeros((steps + d + 2, self.n, p + m)), self.window_sum.taps
        taps[1 : steps + 1, :, :p] = own[:, :, :p]
        taps[d + 1 : -1, :, p:] = own[:, :, p : p + m]
        taps[d + 2 :, :, p:] += own[:, :, p + m :]
        taps[:, self.measured] = 0.0
        taps[0, self.measured, :p] = np.eye(p)
        return taps


class _RunningConstantObserver(RunningObserver):
    def __init__(self, observer: ConstantObserver, guess: Array, held: Array) -> None:
        super().__init__(observer, guess, held)
        self._sum, self._fading = observer.window_sum, observer.fading
        self._window = Window(observer.steps, self._sum.taps.shape[2])

    def assume_rest(self, y: Array, t: float) -> None:
        self._window.fill(np.concatenate((y, self._acting())))
        self._previous, self._age = y.copy(), self._steps

    def _estimate(self, y: Array, t: float) -> Array:
        if self._age:
            row = self._window.push()
            row[: len(y)], row[len(y) :] = self._previous, self._acting()
        self._previous = y.copy()
        x = self._sum(self._window)
        if self._age < self._steps:
            x += self._fading[self._age].dot(self._guess)
        return x
