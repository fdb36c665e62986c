"""From what the sensors read to a measurement that can be believed."""

from __future__ import annotations

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.setup import Setup
from mfr_controller.runtime.protection import Bounds
from mfr_controller.runtime.sensors.checks import SensorChecks
from mfr_controller.runtime.sensors.joint import BRIDGE, Verdict
from mfr_controller.runtime.sensors.thresholds import design_checks


class Readings:
    """Unwraps each sample against the last sound one, checks it, and holds it to the bounds."""

    def __init__(self, setup: Setup) -> None:
        self._wraps = list(zip(setup.signals.wrap, setup.signals.wrap_periods.tolist()))
        self._bounds = Bounds(setup)
        self.checks = SensorChecks(design_checks(setup))
        self.clear()

    def clear(self) -> None:
        """Forget the past, and with it the count of whole turns."""
        self.y: Array | None = None  # the newest sound measurement, unwrapped
        self._previous: Array | None = None
        self._interval = self._waited = 0.0  # from `_previous` to `y`, and since `y`
        self.checks.forget()

    def take(self, y: Array, raw: list[float], gap: float, span: float) -> Verdict:
        """Judge a sample, given as a new array and as a list, or raise FaultError."""
        values = self._unwrapped(raw) if self._wraps else raw
        verdict = self.checks.check(values, raw, gap, span)
        if verdict is BRIDGE:
            self._waited += gap
            return verdict
        self._previous, self.y = self.y, y if values is raw else np.array(values)
        self._interval, self._waited = self._waited + gap, 0.0
        self._bounds.check(self.y)
        return verdict

    def watch(self, raw: list[float]) -> None:
        """Only count the turns. The readings of a driver that is off need not be true."""
        self.y = np.array(self._unwrapped(raw))
        self.checks.forget()

    def are_stray_zeros(self, raw: list[float], span: float) -> bool:
        """Return whether the sample is all zeros, which the plant cannot have reached."""
        return not any(raw) and self.checks.doubts_zeros(self._unwrapped(raw), span)

    def earlier(self, seconds: float, dt: float) -> Array:
        """Return the newest measurement as it was a moment before, by linear interpolation."""
        assert self.y is not None and self._previous is not None
        return self.y - seconds / max(self._interval, dt) * (self.y - self._previous)

    def _unwrapped(self, raw: list[float]) -> list[float]:
        if self.y is None:
            return raw
        values, last = raw.copy(), self.y.tolist()
        for i, period in self._wraps:
            values[i] += period * round((last[i] - raw[i]) / period)
        return values
