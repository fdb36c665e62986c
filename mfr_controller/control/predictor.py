"""What a constant model makes of the newest sample: the surprise in it, and the state to come."""

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.plant.sampling import SampledModel


class Predictor:
    """With d whole steps of delay, gives

        wₖ = xₖ − (A zₖ₋₁ + B uₖ₋₁₋d)    all that the model did not predict
        pₖ = zₖ₊d, if w stays zero       the state at which the next command will act

    so that pₖ₊₁ = A pₖ + B uₖ + Aᵈ wₖ₊₁: the same plant with no delay.
    """

    def __init__(self, sampled: SampledModel) -> None:
        self.A, self.B, _ = sampled.step()
        n, (size, m), d = sampled.model.n, self.B.shape, sampled.whole
        self._n, self._m = n, m

        powers = [np.eye(size)]
        for _ in range(d):
            powers.append(self.A @ powers[-1])
        self.spread = frozen(np.array(powers)[:, :, :n])  # how w has moved z, 0 to d steps on

        # [w; p] = Σⱼ taps[j] [x; u]ₖ₋ⱼ
        taps = np.zeros((d + 3, n + size, n + m))
        w, p = taps[:, :n], taps[:, n:]
        w[0, :, :n], w[1, :, :n], w[d + 1, :, n:] = np.eye(n), -self.A[:n, :n], -self.B[:n]
        p[0, :, :n] = self.spread[d]
        for lag in range(1, d + 1):
            p[lag, :, n:] = powers[lag - 1] @ self.B
        if size > n:
            w[d + 2, :, n:], p[d + 1, :, n:] = -self.A[:n, n:], powers[d][:, n:]
        self.taps = frozen(taps)

        # The same, on a memory of [xₖ, xₖ₋₁, uₖ₋₁, uₖ₋₂, …] with nothing that is never used.
        lags = d + 1 + (size > n)
        self._matrix = frozen(np.hstack([*taps[:2, :, :n], *taps[1 : lags + 1, :, n:]]))
        self._memory = np.zeros(2 * n + lags * m)
        self._long = lags > 1
        self._fresh = True

    def start(self, held: Array) -> None:
        self._memory[2 * self._n :].reshape(-1, self._m)[:] = held
        self._memory[: 2 * self._n] = 0.0
        self._fresh = True

    def __call__(self, x: Array) -> Array:
        """Take the next sample and return [w; p]. The first w is zero."""
        n, memory = self._n, self._memory
        memory[:n] = x
        both = self._matrix.dot(memory)
        memory[n : 2 * n] = x
        if self._fresh:
            both[:n], self._fresh = 0.0, False
        return both

    def applied(self, u: Array) -> None:
        start, m, memory = 2 * self._n, self._m, self._memory
        if self._long:
            memory[start + m :] = memory[start:-m]
        memory[start : start + m] = u
