"""The paper's law: the window equation by the trapezoidal rule, solved for the newest input."""

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.control.laws.base import Law, RunningLaw
from mfr_controller.control.window import Taps, Window
from mfr_controller.modulation.kernel import Kernel
from mfr_controller.motion.target import Target
from mfr_controller.plant.model import LinearModel


class Trapezoid(Law):
    """uₖ = Bₖ† Σⱼ wⱼ (g′ᵀⱼ xₖ₋ⱼ − gᵀⱼ fₖ₋ⱼ), with f = Ax + Bu and w = (1, 2, …, 2, 1).

    The newest f is taken without its Bu, since that u is what is solved for. For a constant model
    the window holds [x, u], and A and B are folded into the taps. For a varying one it holds
    [x, f]. Both x and u are measured from the target.

    Aₖ and Bₖ are taken at the middle of the step for which uₖ is held, as in the sampled model.
    """

    def __init__(self, model: LinearModel, dt: float, kernel: Kernel, steps: int) -> None:
        self.model, self.dt, self._n = model, dt, model.n
        tau = np.linspace(0.0, kernel.window, steps + 1)
        self._g = frozen(np.swapaxes(kernel(tau), 1, 2))
        weights = np.pad(np.full(steps - 1, 2.0), 1, constant_values=1.0)[:, None, None]
        self._on_rates = weights * np.dstack((np.swapaxes(kernel(tau, 1), 1, 2), -self._g))
        self._inverse = frozen(np.linalg.pinv(model.at()[1]))
        self.window_sum = Taps(self._on_rates if model.varying else self._on_inputs(0.0))
        self.input = Taps(self._inverse @ self.window_sum.taps)

    def start(self, x: Array, t: float, held: Array, load: Array | None = None) -> RunningLaw:
        return _RunningTrapezoid(self)

    def transient(self) -> Array:
        return self._g

    def taps(self, t: float) -> Array:
        t += self.dt / 2
        taps = np.linalg.pinv(self.model.at(t)[1]) @ self._on_inputs(t)
        taps[0, :, self._n :] = 0.0
        return taps

    def _on_inputs(self, t: float) -> Array:
        """Return the window's taps on [x, u], by putting f = Ax + Bu into those on [x, f]."""
        A, B = self.model.at(t)
        return self._on_rates @ np.vstack((np.eye(self._n, sum(B.shape)), np.hstack((A, B))))


class _RunningTrapezoid(RunningLaw):
    def __init__(self, law: Trapezoid) -> None:
        self._law = law
        self._window = Window(len(law.window_sum.taps), law.window_sum.taps.shape[2])

    def command(self, x: Array, t: float, target: Target) -> Array:
        law, model, n = self._law, self._law.model, len(x)
        self._steady = target.u if target.reference.size else None
        row = self._window.push()
        row[:n] = x = x if self._steady is None else x - target.x
        self._newest = row[n:]
        if model.varying:
            A, self._B = model.at(t + law.dt / 2)
            row[n:] = A.dot(x)
        else:
            row[n:] = 0.0
        if model.varying_input:
            u = np.linalg.lstsq(self._B, law.window_sum(self._window), rcond=None)[0]
        else:
            u = law.input(self._window)
        return u if self._steady is None else u + self._steady

    def applied(self, u: Array, excess: Array | None) -> None:
        if self._steady is not None:
            u = u - self._steady
        if self._law.model.varying:
            self._newest += self._B.dot(u)
        else:
            self._newest[:] = u

    def error(self) -> Array:
        return self._law.dt / 2 * self._law.window_sum(self._window)
