"""Predicting the state where a sample is lost."""

from __future__ import annotations

from collections import deque

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.plant.sampling import SampledModel

_LOAD_STEPS = 8


class GapPredictor:
    """Predicts the next state from the model, the inputs sent, and the load seen lately."""

    def __init__(self, sampled: SampledModel) -> None:
        self._sampled = sampled
        self._past: deque[tuple[float, Array, Array]] = deque(
            maxlen=_LOAD_STEPS + sampled.whole + 2
        )

    def for_model(self, sampled: SampledModel) -> GapPredictor:
        """Return a predictor with the same past, for a design whose delay may differ."""
        predictor = GapPredictor(sampled)
        predictor._past.extend(self._past)
        return predictor

    def clear(self) -> None:
        self._past.clear()

    def record(self, t: float, x: Array, u: Array) -> None:
        self._past.append((t, x, u))

    def predict(self) -> Array:
        last = len(self._past) - 1
        # Without the load, a gap would look as if gravity had let go for a step.
        known = range(max(self._sampled.whole + 1, last - _LOAD_STEPS), last)
        loads = [self._past[k + 1][1] - self._after(k) for k in known]
        return self._after(last) + (np.mean(loads, axis=0) if loads else 0.0)

    def _after(self, k: int) -> Array:
        sampled, (t, x, u) = self._sampled, self._past[k]
        acting, before = (
            self._past[j][2] if j >= 0 else 0 * u
            for j in (k - sampled.whole, k - sampled.whole - 1)
        )
        A, B, _ = sampled.step(t)
        return (A.dot(sampled.lift(x, before)) + B.dot(acting))[: len(x)]
