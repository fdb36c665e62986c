"""Test signals that drive a motor both ways, for identification."""

from __future__ import annotations

import math

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.excitation import Excitation
from mfr_controller.runtime.command_source import CommandSource
from mfr_controller.runtime.faults import Fault, FaultError

# Several levels, so that a fit can tell friction from gain.
_LEVELS = (0.5, -0.5, 1.0, -1.0, 0.0, -0.75, 0.75, -0.25, 0.25, 0.0)


class Exciter(CommandSource):
    """Open loop, except that an input turns round when its position is halfway to its limit."""

    def __init__(self, excitation: Excitation) -> None:
        self._settings = excitation
        self.finished = False
        # Counted across restarts, so that the time limit holds whatever the stamps do.
        self._steps = 0
        self._home: Array | None = None
        self._signs = np.ones(len(excitation.amplitude))
        self._bits, register = [], 1
        for _ in range(1023):  # the maximal-length sequence of x¹⁰ + x⁷ + 1
            register = (register << 1 | (register >> 9 ^ register >> 6) & 1) & 1023
            self._bits.append(2.0 * (register & 1) - 1)

    def start(self, y: Array, t: float) -> None:
        if self._home is None:
            self._home = y[self._settings.positions]

    def step(self, y: Array | None, t: float, sent: Array | None = None) -> Array:
        settings = self._settings
        elapsed = self._steps * settings.dt
        self._steps += 1
        self.finished = elapsed >= settings.duration
        if self.finished:
            return settings.safety.command
        levels = np.array([self._level(elapsed, i) for i in range(len(self._signs))])
        if y is not None and settings.positions:
            moved = y[settings.positions] - self._home
            if abs(moved).max() > settings.travel:
                raise FaultError(Fault.TRAVEL, moved=abs(moved).max())
            if len(moved) == len(levels):
                outward = (abs(moved) > settings.travel / 2) & (self._signs * levels * moved > 0)
                self._signs[outward] *= -1
        u = settings.safety.command + settings.amplitude * self._signs * levels
        return settings.limits.clip(u)

    def _level(self, elapsed: float, channel: int) -> float:
        """Return the signal, from −1 to 1. Each input gets another part of it."""
        settings = self._settings
        position = elapsed / settings.period + 1e-9
        match settings.signal:
            case "prbs":
                bit = int(position) + 300 + 97 * channel
                return self._bits[bit % 1023] * (1.0 if int(position) // 8 % 2 else 0.5)
            case "steps":
                return _LEVELS[(int(position) + 3 * channel) % len(_LEVELS)]
            case "ramps":
                return abs((position + 3 + channel) % 4 - 2) - 1
        # The frequency rises tenfold, evenly on a logarithmic scale, to one cycle in two periods.
        growth = math.log(10) * settings.period / settings.duration
        return math.sin(math.pi * math.expm1(growth * position) / (10 * growth) + channel)
