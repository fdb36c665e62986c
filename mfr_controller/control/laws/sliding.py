"""Sliding mode. The paper writes it as λ = −K*v, with K = M diag(1/|s|) S."""

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.control.laws.base import StaticLaw
from mfr_controller.errors import DesignError
from mfr_controller.motion.target import Target
from mfr_controller.plant.sampling import SampledModel


class Sliding(StaticLaw):
    """u = ur − M sign(s) with s = S (x − xr), and linear where |s| is under `boundary`."""

    def __init__(self, sampled: SampledModel, S: Array, M: Array, boundary: Array) -> None:
        self._sampled = SampledModel(sampled.model, sampled.dt)
        self._S, self._M, self._boundary = frozen(S), frozen(M), frozen(boundary)
        self._approach = 0.5 / (1 + sampled.delay / sampled.dt)
        push = S @ self._sampled.step().B * M
        if np.linalg.eigvals(push).real.min() <= 0:
            raise DesignError(
                "The input does not push the state towards sliding.surface: S·B is not positive. "
                "Change the sign of the surface, or put a state that the input drives in it."
            )

    def command(self, x: Array, t: float, target: Target) -> Array:
        s = self._S.dot(x - target.x)
        return target.u - self._M * (s / np.maximum(np.maximum(abs(s), self._boundary), 1e-300))

    def taps(self, t: float) -> Array:
        """Return the law inside the boundary layer, or else the motion along the surface."""
        S, m = self._S, len(self._M)
        if self._boundary.all():
            return np.pad(-(self._M / self._boundary)[:, None] * S, ((0, 0), (0, m)))[None]
        # A switching law has no linear form. In its place take the gain for which
        # sₖ₊₁ = (1 − approach) sₖ. That is slow enough to stay stable under the delay.
        A, B, _ = self._sampled.step(t)
        K = np.linalg.lstsq(S @ B, S @ A - (1 - self._approach) * S, rcond=None)[0]
        return np.pad(-K, ((0, 0), (0, m)))[None]
