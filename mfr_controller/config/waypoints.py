"""simulation.waypoints: a trajectory that the simulation sends to the controller."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.values import Values
from mfr_controller.errors import InputError
from mfr_controller.motion.trajectory import Waypoints, is_moving

KEY = "simulation.waypoints"
_LATEST = 2e9  # seconds; a message cannot hold a later time


@dataclass(frozen=True, eq=False)
class Route:
    """Waypoints from t = 0 on. It can be sampled as the expressions of a reference can."""

    waypoints: Waypoints

    @property
    def ends(self) -> float:
        return float(self.waypoints.times[-1])

    def sample(self, times: Array) -> Array:
        return self.waypoints.positions(times)[..., None]

    def held_from(self, end: float) -> Route:
        """Return the route that stops at its last point before `end`."""
        points = self.waypoints
        kept = points.times <= end
        values = points.values[kept]
        values[-1, 1:] *= bool(kept.all())
        return Route(Waypoints(points.times[kept], values, points.orders[kept]))


def read_route(values: Values, start: Array) -> Route:
    """Read the waypoints of a plant whose tracked states are at `start` when t = 0."""
    table, q = values.matrix(KEY)(), len(start)
    if not q:
        raise InputError(f"{KEY} is set, but no state follows it. Name one in controller.track.")
    for key in ("simulation.derivatives", "simulation.reference_period"):
        if key in values:
            raise InputError(f"{key} applies to simulation.reference, not to {KEY}. Remove it.")
    if isinstance(values.raw(KEY), list | tuple) and table.shape[1] == 1:
        table = table.T  # a flat list is one row
    orders, rest = divmod(table.shape[1] - 1, q)
    if rest or not 1 <= orders <= 3:
        raise InputError(
            f"{KEY} has rows of {table.shape[1]} values. Give a time and then {q} positions, "
            f"{2 * q} values with velocities or {3 * q} with accelerations. Separate rows with ';'."
        )
    times = np.round(table[:, 0], 9)
    if times[0] < 0 or times[-1] > _LATEST:
        raise InputError(f"{KEY} has times outside 0 to {_LATEST:g} s. Give them in seconds.")
    for i in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise InputError(
            f"{KEY}: row {i + 2} is due at {times[i + 1]:g} s, and the one before at "
            f"{times[i]:g} s. Make the times rise."
        )
    points = np.zeros((len(times), 3, q))
    points[:, :orders] = table[:, 1:].reshape(-1, orders, q)
    if is_moving(points[-1]):
        raise InputError(f"{KEY} ends in motion. Make the last row's velocities zero.")
    if times[0] > 0:
        times, points = np.append(0.0, times), np.insert(points, 0, 0.0, axis=0)
        points[0, 0] = start
    # Positions alone are points of rest, and so have every derivative.
    return Route(Waypoints(times, points, np.full(len(times), 2 if orders == 2 else 3)))
