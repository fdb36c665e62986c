"""Taps that are piecewise linear in the lag, so that their sum over a window has a fixed cost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfr_controller.arrays import Array


class Knots(NamedTuple):
    """Taps Hⱼ that run straight from each knot to the next, and are zero after the last one.

    With L = lags[-1] and D = `slope_changes()`, the sum yₖ = Σⱼ Hⱼ wₖ₋ⱼ follows from y = s = 0 by

        y += s + values[0] wₖ − values[-1] wₖ₋L₋₁,    then    s += Σᵢ D[i] wₖ₋lags[i]

    Both lines accumulate round-off without bound. A program that runs them must therefore replace
    (y, s) every L + 1 steps by a second pair, which began at zero that long ago and has seen only
    the samples since then.
    """

    lags: Array  # rising whole numbers, from 0
    values: Array  # by knot, input and column of the window

    def taps(self, length: int) -> Array:
        """Return H by lag, input and column."""
        lags = np.arange(length)
        columns = self.values.reshape(len(self.lags), -1).T
        flat = [np.interp(lags, self.lags, column, right=0.0) for column in columns]
        return np.transpose(flat).reshape(length, *self.values.shape[1:])

    def slope_changes(self) -> Array:
        """Return the slope after each knot less the slope before it, with no slope outside."""
        slopes = np.diff(self.values, axis=0) / np.diff(self.lags)[:, None, None]
        return np.diff(slopes, axis=0, prepend=0.0, append=0.0)


class KernelKnots(NamedTuple):
    """The folded taps U + KΨ of each of the exact law's kernels. Each has lags of its own."""

    load: Knots
    move: Knots
    clip: Knots
