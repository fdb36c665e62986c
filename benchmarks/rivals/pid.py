"""A PID that behaves as ros2_control's pid_controller does."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.laws.base import Law, RunningLaw
from mfr_controller.motion.target import Target


@dataclass(frozen=True)
class Gains:
    p: float
    i: float
    d: float
    i_clamp: float = math.inf
    tracking_time: float | None = None  # of back-calculation; None is conditional integration


class Pid(Law, RunningLaw):
    """u = p e + I + d ė on one state. I takes its Euler step after the command is clipped.

    ė comes from the state `rate`, as with two interfaces, or else from the last two errors.
    """

    def __init__(self, gains: Gains, dt: float, n: int, state: int, rate: int | None) -> None:
        self._gains, self._dt, self._n, self._state, self._rate = gains, dt, n, state, rate

    def start(self, x: Array, t: float, held: Array, load: Array | None = None) -> RunningLaw:
        self._integral = self._error = 0.0
        return copy.copy(self)

    def command(self, x: Array, t: float, target: Target) -> Array:
        before, self._error = self._error, float(target.x[self._state] - x[self._state])
        slope = (self._error - before) / self._dt if self._rate is None else -x[self._rate]
        self._wanted = self._gains.p * self._error + self._integral + self._gains.d * slope
        return np.array([self._wanted])

    def applied(self, u: Array, excess: Array | None) -> None:
        gains = self._gains
        growth = gains.i * self._error
        if excess is not None:
            if gains.tracking_time is not None:
                growth += excess[0] / gains.tracking_time
            elif self._error * self._wanted > 0:
                growth = 0.0
        self._integral = min(max(self._integral + self._dt * growth, -gains.i_clamp), gains.i_clamp)

    def taps(self, t: float) -> Array:
        gains, dt, state = self._gains, self._dt, self._state
        taps = np.zeros((2, 2, self._n + 2))
        taps[0, 0, state], taps[0, 0, -1] = -gains.p, 1.0
        taps[1, 1, state], taps[1, 1, -1] = -dt * gains.i, 1.0
        if self._rate is None:
            taps[:, 0, state] += [-gains.d / dt, gains.d / dt]
        else:
            taps[0, 0, self._rate] = -gains.d
        return taps
