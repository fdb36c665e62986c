"""The model of one axis: ẍ = −a ẋ + b (u(t − delay) − friction·sign ẋ − load(x))."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class AxisModel:
    """`load` has the coefficients of a polynomial in x, lowest first, that holds within `span`."""

    gain: float  # b
    damping: float  # a
    delay: float
    friction: float
    load: tuple[float, ...]
    span: tuple[float, float] = (0.0, 0.0)
    misfit: float = 0.0  # the RMS error of the position in a typical stroke

    def holding(self, x: float) -> float:
        """Return the input that balances the load at x."""
        x, total = min(max(x, self.span[0]), self.span[1]), 0.0
        for coefficient in reversed(self.load):
            total = total * x + coefficient
        return total

    def variation(self, low: float, high: float) -> float:
        """Return by how much the load changes between two positions."""
        return float(np.ptp([self.holding(x) for x in np.linspace(low, high, 9).tolist()]))

    @property
    def heaviest(self) -> float:
        """The largest size of the load within the span."""
        return max(abs(self.holding(x)) for x in np.linspace(*self.span, 9).tolist())
