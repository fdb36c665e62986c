"""The fixed-time observer for a time-varying model: least squares over the moving window."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.observers.constant import Observer
from mfr_controller.errors import DesignError
from mfr_controller.plant.sampling import SampledModel


class VaryingObserver(Observer):
    """Fits the state at the window's start to the measurements since, and carries it forward.

    A fit begins at every sample and is read when it is one window old, so no transition matrix is
    inverted. Each keeps xₖ = M [x_start; 1] and the normal equations J of its residuals.
    """

    def __init__(
        self, sampled: SampledModel, measured: Sequence[int], steps: int, *, loads: bool
    ) -> None:
        super().__init__(sampled, measured, steps, loads=loads)
        size = self._size
        self._fits = np.zeros((size, size + 1, steps + 1))  # M, by fit last
        self._normal = np.zeros((size + 1, size + 1, steps + 1))

        seen, gramian = np.eye(size), np.zeros((size, size))
        for k in range(steps + 1):
            gramian += seen[self._measured].T @ seen[self._measured]
            seen = self._step(k * sampled.dt)[0] @ seen
        self._prior = np.diag(gramian).copy()
        scale = np.sqrt(np.maximum(self._prior, 1e-300))
        values, vectors = np.linalg.eigh(gramian / scale / scale[:, None])
        if not values[0] > 1e-9:
            names = [*sampled.model.states, *["the load"] * (size - self._n)]
            raise DesignError(
                f"The sensors cannot see a mode (mostly {names[abs(vectors[:, 0]).argmax()]}) "
                "within the observer's window, so it is unobservable. Add a sensor to "
                "model.measured, or lengthen controller.observer_window."
            )

    def start(self, y: Array, t: float, held: Array) -> None:
        super().start(y, t, held)
        self._fits[:], self._normal[:], self._newest = 0.0, 0.0, -1

    def taps(self, t: float) -> Array:
        """Measure the frozen observer's response to an impulse in each measurement and input."""
        sampled, p = self._sampled.frozen_at(t), len(self._measured)
        twin = VaryingObserver(sampled, list(self._measured), self._steps, loads=self._loads)
        taps = np.zeros((self._steps + self._lags + 1, self._n, p + self._m))
        for i, impulse in enumerate(np.eye(p + self._m)):
            twin.start(np.zeros(p), 0.0, np.zeros(self._m))
            for k in range(-self._steps, len(taps)):
                taps[max(k, 0), :, i] = twin(impulse[:p] * (k == 0), 0.0)
                twin.applied(impulse[p:] * (k == 0))
        return taps

    def _estimate(self, y: Array, t: float) -> Array:
        size, fits = self._size, self._fits
        if self._age:
            A, B = self._step(t - self._sampled.dt)
            fits[:] = A.dot(fits.reshape(size, -1)).reshape(fits.shape)
            fits[:, size] += B.dot(self._acting())[:, None]
        self._newest = newest = (self._newest + 1) % (self._steps + 1)
        fits[:, :, newest], self._normal[:, :, newest] = np.eye(size, size + 1), 0.0
        residuals = fits[self._measured]
        residuals[:, size] -= y[:, None]
        self._normal += np.einsum("pis,pjs->ijs", residuals, residuals)

        oldest = (newest - self._age) % (self._steps + 1)
        normal = self._normal[:size, :, oldest]
        prior = self._prior * (1 - self._age / self._steps) ** 4
        try:
            start = np.linalg.solve(
                normal[:, :size] + np.diag(prior), prior * self._guess - normal[:, size]
            )
        except np.linalg.LinAlgError:
            raise DesignError(
                f"At t = {t:g} s the sensors no longer see every state. "
                "Add a sensor, or lengthen controller.observer_window."
            ) from None
        return fits[:, :size, oldest].dot(start) + fits[:, size, oldest]
