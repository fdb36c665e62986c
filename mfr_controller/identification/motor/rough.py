"""A first guess from an axis's first few strokes.

Within a stroke, ẍ = −a ẋ + b (u(t − delay) − load − slope·x), with the friction in the load. For a
given a and delay the position is linear in the other constants, so a grid of those two is searched.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.signal import lfilter

from mfr_controller.arrays import Array
from mfr_controller.identification.motor.strokes import FASTEST_DAMPING, Record
from mfr_controller.plant.axis import AxisModel

LONGEST_DELAY = 0.16  # seconds
_MOST_ROWS = 100  # of a stroke; a longer one is thinned
_INDEPENDENT_ROWS = 25  # the errors of neighbouring rows are alike, so a stroke counts as so many
_CELLS, _CELL_SECONDS = 800, (2e-4, 2e-3)  # of the integration over a stroke
_DAMPINGS, _DAMPING_RANGE, _NO_DAMPING = 12, (1.0, 400.0), 1e-3  # the grid, per second
_DELAYS, _FIRST_DELAY, _DELAY_FACTOR = 32, 0.25, 1.25  # the same; the first is in periods
_UNKNOWNS = 4  # a, b, the delay and the load; the rows must outnumber them twice
_BEYOND = 0.02  # seconds: with leniency, the longest delay on the grid may be plausible too
_SPRUNG = 0.3  # a load that changes with x is fitted if it leaves under this share of the cost
_PLAUSIBLE = 6  # variances: a model whose cost is so near the best one's may be the true one
CROSSOVER = 0.45  # over the lag, for the loop that the model is to serve
_DELAY_DOUBT, _LENIENT_DELAY = 1.5, 0.12  # the factor and the seconds that this loop bears
_GAIN_DOUBT, _LENIENT_GAIN = 1.6, 0.8  # the factor in the gain that it bears, and what may be added
_LESS_GAIN = 1.15  # too little gain does less harm, so the factor is this much larger there
_CAUTIOUS_DELAY = 0.6  # of the longest plausible delay: the least that is assumed


class Stroke:
    """The rows `first` to `last` of a record. With `from_rest`, an input step starts it there."""

    def __init__(self, record: Record, first: int, last: int, *, from_rest: bool = False) -> None:
        t, x, u = record
        rows = np.unique(np.linspace(first, last, _MOST_ROWS).round().astype(int))
        self.t, self.x, self.from_rest = t[rows], x[rows], from_rest
        self._h = h = float(np.clip((t[last] - t[first]) / _CELLS, *_CELL_SECONDS))
        self._grid = np.arange(t[first] - LONGEST_DELAY, t[last] + 2 * h, h)
        near = slice(max(int(np.searchsorted(t, self._grid[0])) - 1, 0), last + 1)
        areas = np.r_[0.0, np.cumsum(u[near][:-1] * np.diff(t[near]))]
        self._u = np.diff(np.interp(self._grid, t[near], areas)) / h
        self._x = np.interp(self._grid[:-1] + h / 2, t[near], x[near])
        self._since = np.clip((self._grid[1:] - t[first]) / h, 0.0, 1.0)

    def equations(self, a: float, delays: Array) -> tuple[Array, Array]:
        """Return x, and by delay the responses to u, −1 and −x.

        What the stroke's own start can explain is taken out of both.
        """
        h, t = self._h, self.t
        decay, rise = math.exp(-a * h), -math.expm1(-a * h) / a
        forces = np.array([self._u, -np.ones_like(self._x), -self._x])
        if self.from_rest:  # until the step arrives, friction or a stop balances the load
            forces *= self._since
        speeds = lfilter([0.0, rise], [1.0, -decay], forces)
        steps = rise * speeds + (h - rise) / a * forces
        positions = np.cumsum(steps, axis=1)
        delayed = t - delays[:, None]
        times = [delayed] + [delayed if self.from_rest else t + 0 * delayed] * 2
        columns = np.stack(
            [np.interp(at, self._grid[1:], row) for at, row in zip(times, positions)], axis=-1
        )
        starts = np.full((len(t), 1), len(t) ** -0.5)
        if not self.from_rest:
            coasting = np.expm1(-a * (t - t[0]))
            coasting -= coasting.mean()
            starts = np.column_stack([starts, coasting / np.linalg.norm(coasting)])
        return self.x - starts @ (starts.T @ self.x), columns - starts @ (starts.T @ columns)


class RoughFit:
    """Pools a few strokes in one direction, on a grid of dampings and delays."""

    def __init__(self, dt: float) -> None:
        self._dt, self._freedom, self._last = dt, -float(_UNKNOWNS), 0.0
        least, most = _DAMPING_RANGE
        dampings = np.geomspace(least, min(FASTEST_DAMPING / dt, most), _DAMPINGS)
        delays = _FIRST_DELAY * dt * _DELAY_FACTOR ** np.arange(_DELAYS)
        self._dampings = np.r_[_NO_DAMPING, dampings]
        self._delays = np.unique(np.minimum(np.r_[0.0, delays], LONGEST_DELAY))
        self._products = np.zeros((len(self._dampings), len(self._delays), 4, 4))

    def add(self, stroke: Stroke) -> None:
        weight = min(_INDEPENDENT_ROWS / len(stroke.t), 1.0)
        for products, a in zip(self._products, self._dampings.tolist()):
            x, columns = stroke.equations(a, self._delays)
            both = np.dstack([columns, np.broadcast_to(x, columns.shape[:2])])
            products += weight * both.transpose(0, 2, 1) @ both
        self._last = float(stroke.x[-1])
        self._freedom += weight * len(stroke.t) - (1 if stroke.from_rest else 2)

    def model(self, noise: float, least_lag: float, leniency: float = 0.0) -> AxisModel | None:
        """Return a model if one loop would suit every model that fits about as well as the best.

        `noise` is the position's RMS error, and `least_lag` the least lag that such a loop assumes.
        From 0 to 1, `leniency` accepts more doubt, which makes that loop slower.
        """
        if self._freedom < _UNKNOWNS:
            return None
        plain, sprung = self._solve(2), self._solve(3)
        shows = sprung[2].min() < _SPRUNG * plain[2].min() - self._freedom * noise**2
        inverse, constants, costs = sprung if shows else plain
        best = np.unravel_index(costs.argmin(), costs.shape)
        variance = max(costs[best] / self._freedom, noise**2, 1e-30)
        slack = _PLAUSIBLE * variance - (costs - costs[best])
        fits = slack >= 0
        gain, a = float(constants[best][0]), float(self._dampings[best[0]])
        delay, longest = float(self._delays[best[1]]), float(self._delays[fits.any(axis=0)].max())
        bearable = _DELAY_DOUBT * delay + least_lag + _LENIENT_DELAY * leniency
        if longest >= min(bearable, LONGEST_DELAY + _BEYOND * leniency):
            return None
        delay = max(delay, _CAUTIOUS_DELAY * longest)
        # Compare the models where it matters to a loop: near its crossover frequency.
        crossover = CROSSOVER / max(delay + self._dt, least_lag)
        sizes = np.hypot(self._dampings, crossover)[:, None] / math.hypot(a, crossover)
        doubt = np.sqrt(np.maximum(slack, 0.0) * abs(inverse[..., 0, 0]))
        gains = constants[..., 0] * math.copysign(1.0, gain)
        least, most = ((gains - doubt) / sizes)[fits].min(), ((gains + doubt) / sizes)[fits].max()
        factor = _GAIN_DOUBT + _LENIENT_GAIN * leniency**2
        if not abs(gain) / (_LESS_GAIN * factor) < least <= most < factor * abs(gain):
            return None
        load = float(constants[best][1:] @ [1.0, self._last][: 1 + shows]) / gain
        return AxisModel(gain, a, delay, 0.0, load)

    def _solve(self, size: int) -> tuple[Array, Array, Array]:
        """Fit the first columns. Return the inverse normal matrices, constants and costs."""
        normal, right = self._products[..., :size, :size], self._products[..., :size, 3:]
        inverse = np.linalg.inv(normal * (1 + 1e-10 * np.eye(size)) + 1e-100 * np.eye(size))
        constants = (inverse @ right)[..., 0]
        return inverse, constants, self._products[..., 3, 3] - (constants * right[..., 0]).sum(-1)
