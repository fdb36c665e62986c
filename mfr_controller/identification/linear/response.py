"""The response of ẋ = A x + B u(t − delay) + c over a run, with no loop over its samples."""

from __future__ import annotations

import numpy as np
from scipy.linalg import expm, schur

from mfr_controller.arrays import Array
from mfr_controller.logs.runs import Run, interpolated, period_of

_SUBSTEPS = 4


class LinearResponse:
    """Simulates on an even grid: the samples' own, or a finer one if they are unevenly spaced."""

    def __init__(self, run: Run) -> None:
        self.t = run.t
        steps = max(round(run.duration / period_of([run])), 1)
        places = (run.t - run.t[0]) * (steps / run.duration)
        if np.abs(places - np.round(places)).max() > 0.01:
            steps *= _SUBSTEPS
        self.grid = np.linspace(run.t[0], run.t[-1], steps + 1)
        self.step = run.duration / steps
        self.integral = run.input_integral()

    def __call__(self, constants: Array, delay: float, start: Array) -> Array:
        """Return the states at the run's times. `constants` is [A, c, B]."""
        from scipy.signal import lfilter  # slow to import, and a motor does not need it

        n, size = constants.shape
        inputs = np.diff(interpolated(self.grid - delay, *self.integral), axis=0) / self.step
        generator = np.zeros((size, size))
        generator[:n] = constants * self.step
        discrete = expm(generator)[:n]
        if not np.isfinite(discrete).all():
            return np.full((len(self.t), n), np.inf)
        # In the Schur basis each state is a first-order filter of the input and later states.
        T, Z = schur(discrete[:, :n], output="complex")
        drive = discrete[:, n + 1 :] @ inputs.T + discrete[:, n : n + 1]
        z = Z.conj().T @ np.column_stack([start, drive])
        for i in reversed(range(n)):
            z[i, 1:] += T[i, i + 1 :] @ z[i + 1 :, :-1]
            z[i] = lfilter([1.0], [1.0, -T[i, i]], z[i])
        return interpolated(self.t, self.grid, (Z @ z).real.T)
