"""The law and the observer as the C runs them: sums over windows, and a few small matrices."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.knots import Knots
from mfr_controller.control.laws.exact import Exact
from mfr_controller.control.observers.constant import ConstantObserver
from mfr_controller.control.settling import Response, Unsettled
from mfr_controller.errors import DesignError
from mfr_controller.plant.sampling import SampledModel


@dataclass(frozen=True, eq=False)
class WindowSum:
    """Σⱼ Hⱼ rowₖ₋ⱼ. `taps` has H at every lag, or only at `lags` if it runs straight between."""

    taps: Array
    lags: Array | None
    lasting: bool  # whether the rows may stay away from zero at rest, as under a load

    @property
    def steps(self) -> int:
        return len(self.taps) if self.lags is None else int(self.lags[-1]) + 1

    @property
    def kernel(self) -> dict[str, Any]:
        """The struct mfr_kernel. Lasting rows need no knot at lag zero."""
        if self.lags is None:
            return {"steps": self.steps, "knots": 0}
        lags = self.lags[self.lasting :]
        return {"steps": self.steps, "knots": len(lags), "lags": [*lags, self.steps]}

    @property
    def table(self) -> Array:
        """The taps as c/window.h reads them."""
        if self.lags is None:
            return self.taps
        bends = np.array([*Knots(self.lags, self.taps).slope_changes(), 0 * self.taps[0]])
        if self.lasting:
            slopes = 0.0 - np.cumsum(bends[::-1], axis=0)[::-1]
            bends = np.stack((bends, slopes), axis=1)[1:].reshape(-1, *self.taps.shape[1:])
        return np.concatenate((self.taps[[0, -1]], bends))

    @property
    def total(self) -> Array:
        """The sum for a constant row of ones, by column."""
        every = self.taps if self.lags is None else Knots(self.lags, self.taps).taps(self.steps)
        return every.sum(axis=0)

    @property
    def products(self) -> int:
        """The multiplications in one step."""
        return self.taps.size + (0 if self.lags is None else 2 * self.taps[0].size)


class LawTables:
    """The exact law. The C splits the Python's `moves` into jumps of the target and clips."""

    def __init__(self, law: Exact, sampled: SampledModel) -> None:
        kernels, n, size = law.kernels, sampled.model.n, sampled.size

        def window(kernel: Response, knots: Knots | None, *, lasting: bool = False) -> WindowSum:
            if knots is None:
                return WindowSum(kernel.inputs + law.K @ kernel.states, None, lasting)
            return WindowSum(knots.values, knots.lags, lasting)

        knots = kernels.knots or (None, None, None)
        self.loads = window(kernels.load, knots[0], lasting=True)
        self.moves = window(kernels.move, knots[1])
        self.clips = window(kernels.clip, knots[2])
        prediction = law.predictor.taps[:, n:]
        self.values = {
            "feedback": -law.K,
            "load_input": self.loads.total,
            "load_offset": kernels.load.states.sum(axis=0),
            "ahead": prediction[0, :, :n] - np.eye(size, n),
            "in_flight": prediction[1 : law.predictor.lags, :, n:],
            "loads": self.loads.table,
            "moves": self.moves.table,
            "clips": self.clips.table,
        }


class ObserverTables:
    """The observer in the form of control/observers/folded.py."""

    def __init__(self, observer: ConstantObserver) -> None:
        (A, B), C, m = observer.step(0.0), observer.C, observer.m
        try:
            K = observer.dual.gain()
        except Unsettled:
            raise DesignError(
                "The observer cannot be exported with so short a window. "
                "Lengthen controller.observer_window."
            ) from None
        hidden = np.setdiff1d(np.arange(observer.n), observer.measured)
        kernel, knots, change = observer.kernel, observer.knots, A - np.eye(observer.size)
        folded = kernel.inputs + K @ kernel.states if knots is None else knots.values
        taps = -np.swapaxes(folded, 1, 2)[:, hidden]
        self.surprises = WindowSum(taps, None if knots is None else knots.lags, lasting=True)

        # The guess at which x̃⁺ = x̃, less the reading in the measured states.
        settled = np.linalg.pinv(K.T @ C - change)
        self.values = {
            "change": change,
            "gain": K.T,
            "input": B[:, :m],
            "older_input": B[:, m:],
            "settled_by_reading": settled @ change @ C.T,
            "settled_by_input": settled @ (B[:, :m] + B[:, m:]),
            "total": self.surprises.total,
            "surprises": self.surprises.table,
        }
