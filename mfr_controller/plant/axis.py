"""The model of one axis: ẍ = −a ẋ + b (u(t − delay) − friction·sign ẋ − load(x))."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mfr_controller.plant.model import LinearModel

_PLACES = 25  # at which the load is looked at, over at most a turn


@dataclass(frozen=True)
class AxisModel:
    """load(x) is load + weight·cos(2π (x − level)/turn), as on an arm, within `span`."""

    gain: float  # b
    damping: float  # a
    delay: float
    friction: float
    load: float
    span: tuple[float, float] = (0.0, 0.0)
    weight: float = 0.0
    level: float = 0.0  # the position at which the weight pulls back hardest
    turn: float = math.tau

    def linear(self) -> LinearModel:
        """Return the model of the position and the speed, without friction, load and delay."""
        return LinearModel([[0.0, 1.0], [0.0, -self.damping]], [0.0, self.gain])

    def holding(self, x: float) -> float:
        """Return the input that balances the load at x."""
        x = min(max(x, self.span[0]), self.span[1])
        return self.load + self.weight * math.cos(math.tau * (x - self.level) / self.turn)

    def variation(self, low: float, high: float) -> float:
        """Return by how much the load changes between two positions."""
        return float(np.ptp(self._loads(low, high)))

    @property
    def heaviest(self) -> float:
        """The largest size of the load within the span."""
        return max(map(abs, self._loads(*self.span)))

    def room(self, u_max: float) -> float:
        """Return the input that is left to accelerate with, beside the load and the friction."""
        return u_max - self.heaviest - self.friction

    def _loads(self, low: float, high: float) -> list[float]:
        places = np.linspace(low, min(high, low + self.turn), _PLACES)
        return [self.holding(x) for x in places.tolist()]
