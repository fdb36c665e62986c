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

    name: str
    taps: Array
    lags: Array | None = None

    @property
    def length(self) -> int:
        return len(self.taps) if self.lags is None else int(self.lags[-1]) + 1

    @property
    def outputs(self) -> int:
        return self.taps.shape[1]

    @property
    def columns(self) -> int:
        return self.taps.shape[2]

    @property
    def knots(self) -> list[tuple[Any, ...]]:
        """Each knot's lag and bend, and for lasting rows the slope before it, and an end mark."""
        assert self.lags is not None
        bends = Knots(self.lags, self.taps).slope_changes().reshape(len(self.lags), -1)
        lags, bends = [*self.lags, self.length], np.vstack((bends, 0 * bends[0]))
        if not self.lasting:
            return list(zip(lags, bends))
        return list(zip(lags, bends, 0.0 - np.cumsum(bends[::-1], axis=0)[::-1]))[1:]

    @property
    def lasting(self) -> bool:
        """Whether the rows may stay away from zero at rest, as under a load."""
        return self.name not in ("moves", "clips")

    @property
    def total(self) -> Array:
        """The sum for a constant row of ones, by column."""
        every = self.taps if self.lags is None else Knots(self.lags, self.taps).taps(self.length)
        return every.sum(axis=0)

    @property
    def products(self) -> int:
        """The multiplications in one step."""
        return self.taps.size + (0 if self.lags is None else 2 * self.taps[0].size)


class LawTables:
    """The exact law. The C splits the Python's `moves` into jumps of the target and clips."""

    def __init__(self, law: Exact, sampled: SampledModel) -> None:
        kernels, n, size = law.kernels, sampled.model.n, sampled.size

        def window(name: str, kernel: Response, knots: Knots | None) -> WindowSum:
            if knots is None:
                return WindowSum(name, kernel.inputs + law.K @ kernel.states)
            return WindowSum(name, knots.values, knots.lags)

        knots = kernels.knots or (None, None, None)
        self.loads = window("loads", kernels.load, knots[0])
        self.moves = window("moves", kernels.move, knots[1])
        self.clips = window("clips", kernels.clip, knots[2])
        self.feedback = -law.K
        self.load_offset = kernels.load.states.sum(axis=0)
        prediction = law.predictor.taps[:, n:]
        self.ahead = prediction[0, :, :n] - np.eye(size, n)
        self.in_flight = prediction[1 : law.predictor.lags, :, n:]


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
        self.size, self.gain = observer.size, K.T
        self.hidden = np.setdiff1d(np.arange(observer.n), observer.measured)
        self.change, self.input, self.older_input = A - np.eye(self.size), B[:, :m], B[:, m:]

        kernel, knots = observer.kernel, observer.knots
        folded = kernel.inputs + K @ kernel.states if knots is None else knots.values
        taps = -np.swapaxes(folded, 1, 2)[:, self.hidden]
        self.surprises = WindowSum("surprises", taps, None if knots is None else knots.lags)

        # The guess at which x̃⁺ = x̃, less the reading in the measured states.
        settled = np.linalg.pinv(self.gain @ C - self.change)
        self.settled_by_reading = settled @ self.change @ C.T
        self.settled_by_input = settled @ (self.input + self.older_input)
