"""The user's own limits on the states and on saturation. Crossing one raises FaultError."""

from __future__ import annotations

import math

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.setup import Setup
from mfr_controller.control.limits import Limits
from mfr_controller.errors import InputError
from mfr_controller.runtime.command_source import CommandSource
from mfr_controller.runtime.faults import Fault, FaultError

_HARDLY_CLOSER = 0.8  # the share of the way to the target that is still to go


class Bounds:
    """safety.x_min and safety.x_max."""

    def __init__(self, setup: Setup) -> None:
        safety, signals = setup.safety, setup.signals
        self._sensors, self._measured = signals.sensors, signals.measured
        self._ranges = [
            (i, float(safety.x_min[i]), float(safety.x_max[i]))
            for i in np.flatnonzero(np.isfinite(safety.x_min) | np.isfinite(safety.x_max)).tolist()
        ]

    def check(self, y: Array) -> None:
        for i, low, high in self._ranges:
            if not low <= y[i] <= high:
                raise FaultError(
                    Fault.OUT_OF_BOUNDS, sensor=self._sensors[i], value=y[i], low=low, high=high
                )

    def require_within(self, x: Array) -> None:
        """Raise InputError if a whole state that the plant is sent to lies outside the bounds."""
        for i, low, high in self._ranges:
            value = x[self._measured[i]]
            if not low - 1e-9 * abs(x).max() <= value <= high + 1e-9 * abs(x).max():
                raise InputError(
                    f"It takes {self._sensors[i]} to {value:.6g}, outside safety.x_min and "
                    f"safety.x_max ({low:g} to {high:g}). Ask for less, or widen them."
                )


class SaturationTimer:
    """safety.saturation_time.

    Sensor noise takes a blocked motor's command off its limit now and then. So a step that is not
    saturated counts too, as long as the plant has hardly come closer to its target since the last
    one that was. Otherwise it takes one step off the count. The count starts again after a tenth of
    the time with no saturation, or when the command comes back at its other limit.
    """

    def __init__(self, setup: Setup) -> None:
        self._seconds = setup.safety.saturation_time
        self._most = self._seconds / setup.dt
        self.count = self._free = 0
        self._last = setup.safety.command
        self._miss: list[float] = []

    def step(self, source: CommandSource, command: Array, steps: int, limits: Limits) -> None:
        """Count so many steps with this command."""
        if self._most == math.inf or not (source.saturated or self.count):
            return
        if source.saturated:
            if self._free and (abs(command - self._last) >= limits.u_max - limits.u_min).any():
                self.count = 0
            self.count, self._free = self.count + steps, 0
            self._last, self._miss = command, source.miss()
            if self.count > self._most * (1 + 1e-9):
                raise FaultError(Fault.SATURATED, seconds=self._seconds)
            return
        self._free += steps
        left = sum(now * then for now, then in zip(source.miss(), self._miss))
        if self._free > max(self._most / 10, 2):
            self.count = 0
        elif left > _HARDLY_CLOSER * sum(then * then for then in self._miss):
            self.count += steps
        else:
            self.count = max(self.count - steps, 0)
