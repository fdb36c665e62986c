"""How long a run may move the motor, and how many verifying moves still fit into that."""

from __future__ import annotations

import math
from dataclasses import dataclass

_LIMIT, _SLOW_LIMIT = 45.0, 120.0  # seconds
_PERIOD = 0.02  # seconds; every step takes longer on a slower driver, and so the limit grows


def time_limit(dt: float) -> float:
    """Return the seconds that a run may take, not counting its waits for computations."""
    return min(_LIMIT * max(round(dt / _PERIOD, 1), 1.0), _SLOW_LIMIT)


def lead_in(time: float) -> tuple[float, float]:
    """Return how long a design first holds the axis, and then has to reach its start."""
    return 0.5 * time, max(0.7 * time, 0.1)


@dataclass(frozen=True)
class Budget:
    """The seconds for one try, after which the axis can still return from its last move.

    A try that fails earlier may leave the axis further out, and the return takes `detour` more.
    """

    seconds: float = math.inf
    detour: float = 0.0

    def fits(self, moves: int, time: float, watch: float) -> bool:
        """Return whether there is time to watch so many moves of a design."""
        return sum(lead_in(time)) + (moves - 1) * watch + max(watch, self.detour) <= self.seconds
