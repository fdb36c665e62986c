"""Predictions of a constant model: what it missed in the last step, and the state to come."""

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
        self.n = n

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

        # The same product on a compact memory, [xₖ, xₖ₋₁, uₖ₋₁, uₖ₋₂, …].
        self.lags = d + 1 + (size > n)
        self.matrix = frozen(np.hstack([*taps[:2, :, :n], *taps[1 : self.lags + 1, :, n:]]))


class RunningPredictor:
    """The predictor's memory. `held` was the input, and `load` the mean of w, until now."""

    def __init__(self, predictor: Predictor, held: Array, load: Array | None = None) -> None:
        self._n, self._matrix = predictor.n, predictor.matrix
        self._memory = np.pad(np.tile(held, predictor.lags), (2 * self._n, 0))
        self._first: Array | None = np.zeros(self._n) if load is None else load

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """Take the next sample and return w and p. The first sample has no past to give a w."""
        n, memory = self._n, self._memory
        memory[:n] = x
        both = self._matrix.dot(memory)
        memory[n : 2 * n] = x
        if self._first is not None:
            both[:n], self._first = self._first, None
        return both[:n], both[n:]

    def applied(self, u: Array) -> None:
        inputs, m = self._memory[2 * self._n :], len(u)
        inputs[m:], inputs[:m] = inputs[:-m], u
