"""The fixed-time observer for a time-varying model: least squares over the moving window."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.observers.base import Observer, RunningObserver
from mfr_controller.errors import DesignError
from mfr_controller.plant.sampling import SampledModel


class VaryingObserver(Observer):
    """Fits the state at the window's start to the measurements since, and carries it forward.

    A fit begins at every sample and is read when it is one window old, so no transition matrix is
    inverted. With s the state at its start, each fit keeps two matrices, M and J:

        xₖ = M [s; 1],    Σ ‖C xₖ − yₖ‖² = [s; 1]ᵀ J [s; 1]

    Until the first window is full, a prior that fades to zero pulls s towards the guess.
    """

    def __init__(
        self, sampled: SampledModel, measured: Sequence[int], steps: int, *, loads: bool
    ) -> None:
        super().__init__(sampled, measured, steps, loads=loads)
        size = self.size
        seen, gramian = np.eye(size), np.zeros((size, size))
        for k in range(steps + 1):
            gramian += seen[self.measured].T @ seen[self.measured]
            seen = self.step(k * sampled.dt)[0] @ seen
        self.prior = np.diag(gramian).copy()
        scale = np.sqrt(np.maximum(self.prior, 1e-300))
        values, vectors = np.linalg.eigh(gramian / scale / scale[:, None])
        if not values[0] > 1e-9:
            names = [*sampled.model.states, *["the load"] * (size - self.n)]
            raise DesignError(
                f"The sensors cannot see a mode (mostly {names[abs(vectors[:, 0]).argmax()]}) "
                "within the observer's window, so it is unobservable. Add a sensor to "
                "model.measured, or lengthen controller.observer_window."
            )

    def start(self, guess: Array, held: Array) -> RunningObserver:
        return _RunningVaryingObserver(self, guess, held)

    def taps(self, t: float) -> Array:
        """Measure the frozen observer's response to an impulse in each measurement and input."""
        sampled, p = self.sampled.frozen_at(t), len(self.measured)
        frozen = VaryingObserver(sampled, list(self.measured), self.steps, loads=self.loads)
        taps = np.zeros((self.steps + sampled.whole + 3, self.n, p + self.m))
        for i, impulse in enumerate(np.eye(p + self.m)):
            observer = frozen.start(np.zeros(self.n), np.zeros(self.m))
            for k in range(-self.steps, len(taps)):
                taps[max(k, 0), :, i] = observer(impulse[:p] * (k == 0), 0.0)
                observer.applied(impulse[p:] * (k == 0))
        return taps


class _RunningVaryingObserver(RunningObserver):
    def __init__(self, observer: VaryingObserver, guess: Array, held: Array) -> None:
        super().__init__(observer, guess, held)
        self._observer, size = observer, observer.size
        self._fits = np.zeros((size, size + 1, observer.steps + 1))  # M, with the fit's index last
        self._normal = np.zeros((size + 1, size + 1, observer.steps + 1))  # J, likewise
        self._newest = -1

    def _estimate(self, y: Array, t: float) -> Array:
        size, fits = self._observer.size, self._fits
        if self._age:
            A, B = self._observer.step(t - self._observer.sampled.dt)
            fits[:] = A.dot(fits.reshape(size, -1)).reshape(fits.shape)
            fits[:, size] += B.dot(self._acting())[:, None]
        self._newest = newest = (self._newest + 1) % (self._steps + 1)
        fits[:, :, newest], self._normal[:, :, newest] = np.eye(size, size + 1), 0.0
        residuals = fits[self._measured]
        residuals[:, size] -= y[:, None]
        self._normal += np.einsum("pis,pjs->ijs", residuals, residuals)

        oldest = (newest - self._age) % (self._steps + 1)
        normal = self._normal[:size, :, oldest]
        prior = self._observer.prior * (1 - self._age / self._steps) ** 4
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
