"""Waypoints, and the path through them.

A segment is linear if both of its ends give only positions, cubic if both also give velocities,
and quintic if both also give accelerations. It is a polynomial in s = (t − t₀)/h, where h is its
duration.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.motion.path import Path

_TERMS = 6
_BLOCK = 16  # segments that a path prepares at once

# DERIVATIVE[i, k, j] is the share of sᵏ in the i-th derivative of sʲ.
DERIVATIVE = frozen([
    [[math.perm(j, i) * (j - i == k) for j in range(_TERMS)] for k in range(_TERMS)]
    for i in range(_TERMS)
])  # fmt: skip


def _hermite(orders: int) -> Array:
    """Return the matrix from [p₀, h v₀, h² a₀, p₁, h v₁, h² a₁] to the coefficients of sᵏ."""
    used = [*range(orders), *range(3, 3 + orders)]
    conditions = np.vstack((DERIVATIVE[:3, 0], DERIVATIVE[:3].sum(axis=1)))[used, : 2 * orders]
    matrix = np.zeros((_TERMS, 6))
    matrix[: 2 * orders, used] = np.round(2 * np.linalg.inv(conditions)) / 2  # all are halves
    return matrix


_HERMITE = frozen([_hermite(orders) for orders in (1, 2, 3)])


@dataclass(frozen=True, eq=False)
class Waypoints:
    times: Array  # rising, in seconds from the start
    values: Array  # by point, order of derivative (0 to 2) and tracked state; zero if not given
    orders: Array  # by point: 1 for positions, 2 with velocities, 3 with accelerations too

    def segments(self, first: int, count: int) -> tuple[Array, Array]:
        """Return the durations of some segments, and coefficients by segment, power and state."""
        points = slice(first, first + count + 1)
        times, values, orders = self.times[points], self.values[points], self.orders[points]
        h = times[1:] - times[:-1]
        scale = (h[:, None] ** np.arange(3))[:, :, None]
        ends = np.concatenate((values[:-1] * scale, values[1:] * scale), axis=1)
        # Leave the first position out of the sums, or it would drown a short segment's motion.
        ends[:, 3] -= ends[:, 0]
        ends[:, 0] = 0.0
        coefficients = _HERMITE[np.minimum(orders[:-1], orders[1:]) - 1] @ ends
        coefficients[:, 0] = values[:-1, 0]
        return h, coefficients

    def positions(self, times: Array) -> Array:
        """Return the positions at these times. The first and the last hold beyond the ends."""
        if len(self.times) == 1:
            return np.tile(self.values[0, 0], (len(times), 1))
        h, coefficients = self.segments(0, len(self.times) - 1)
        i = np.clip(np.searchsorted(self.times, times, side="right") - 1, 0, len(h) - 1)
        s = np.clip((times - self.times[i]) / h[i], 0.0, 1.0)[:, None]
        found = coefficients[i, -1]
        for power in reversed(range(_TERMS - 1)):
            found = found * s + coefficients[i, power]
        found[times >= self.times[-1]] = self.values[-1, 0]
        return found


class TrajectoryPath(Path):
    """The waypoints from the time `start` on, with `shift` added to their positions.

    Until the first point is due, the path leads there from the state `present`, which holds at the
    time `begins`. If that leaves no room for a motion, it begins at the first point or midway.
    """

    def __init__(
        self,
        waypoints: Waypoints,
        start: float,
        shift: Array,
        begins: float,
        present: Array,
        dt: float,
    ) -> None:
        self.waypoints, self.start, self.shift, self.begins = waypoints, start, shift, begins
        self._dt = dt
        self.ends = start + float(waypoints.times[-1])
        self.final = waypoints.values[-1, 0] + shift
        self.lead_in: Waypoints | None = None
        if start + waypoints.times[0] - begins > 1.5 * dt:
            origin = present.copy()
            origin[0] -= shift
            self.lead_in = Waypoints(
                np.array([begins - start, waypoints.times[0]]),
                np.array([origin, waypoints.values[0]]),
                np.array([3, waypoints.orders[0]]),
            )
        elif len(waypoints.times) == 1:
            self.ends = begins  # one point that is due at once is a setpoint
        self.lands = self.ends > begins and not is_moving(waypoints.values[-1])
        self._knots: list[float] = []  # the times at which the prepared segments begin and end

    def derivatives(self, t: float) -> Array:
        time, knots = t - self.start, self._knots
        i = bisect_right(knots, time)
        if not 0 < i < len(knots):
            if (rest := self._prepare(time)) is not None:
                return rest
            knots, i = self._knots, 1
        s = (time - knots[i - 1]) / (knots[i] - knots[i - 1])
        s2 = s * s
        return self._taylor[i - 1].dot((1.0, s, s2, s2 * s, s2 * s2, s2 * s2 * s))

    def next_point(self, t: float) -> int:
        """Return the index of the point that the path is heading for."""
        times = self.waypoints.times
        return min(int(times.searchsorted(t - self.start, side="right")), len(times) - 1)

    def _prepare(self, time: float) -> Array | None:
        """Prepare the segments from this time on. Beyond either end, return the rest there."""
        points = self.waypoints
        if self.lead_in is not None and time < points.times[0]:
            points = self.lead_in
        first = int(points.times.searchsorted(time, side="right")) - 1
        if not 0 <= first < len(points.times) - 1:
            if first < 0 and points.times[0] - time < 1e-9 and len(points.times) > 1:
                first = 0  # early only by round-off
            else:
                rest = np.zeros((_TERMS, len(self.shift)))
                rest[0] = points.values[max(first, 0), 0] + self.shift
                return rest
        h, coefficients = points.segments(first, _BLOCK)
        coefficients[:, 0] += self.shift
        scale = h[:, None] ** -np.arange(_TERMS)
        scale[h < self._dt / 2, 3:] = 0.0  # these would be extrapolated far beyond their segment
        taylor = DERIVATIVE @ coefficients[:, None] * scale[:, :, None, None]
        self._taylor = list(np.ascontiguousarray(taylor.transpose(0, 1, 3, 2)))
        self._knots = points.times[first : first + _BLOCK + 1].tolist()
        return None


def is_moving(point: Array) -> bool:
    """Return whether a waypoint has a velocity beyond the round-off of single precision."""
    return bool(abs(point[1]).max() > np.finfo(np.float32).eps)
