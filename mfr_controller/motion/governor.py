"""A planned move of any constant plant: a reference governor on the exact law's move kernel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.motion.limits import MotionLimits
from mfr_controller.motion.move import Move, Outset
from mfr_controller.motion.steady_states import SteadyStates
from mfr_controller.motion.target import Target

_NEGLIGIBLE = 1e-4  # of a move; so little is taken whole, or a goal on a limit is never reached


@dataclass(frozen=True, eq=False)
class Governor:
    """`states` and `inputs` are Ψ and U: the way from any z to zero, by step."""

    steady_states: SteadyStates
    limits: MotionLimits
    dt: float
    states: Array
    inputs: Array

    def start(self, outset: Outset, goal: Target, replaced: Move | None) -> GovernedMove:
        return GovernedMove(self, outset, goal, replaced)

    def transient(self, z: Array, end: Target) -> Array:
        """Return the rows [z, u, ẋ] of the kernel's way from z to rest. The last is that rest."""
        away, n = z - end.z, len(end.x)
        states = np.vstack((self.states @ away, 0 * away))
        inputs = np.vstack((self.inputs @ away, 0 * end.u))
        rates = np.diff(states[:, :n], axis=0, append=0.0) / self.dt
        return np.hstack((states + end.z, inputs + end.u, rates))


class GovernedMove(Move):
    """Keeps the planned states, inputs and rates of one kernel's length.

    At each step it lets through the largest fraction f of the setpoint step whose response keeps
    every limit in all of that plan, and adds that response:

        low ≤ plan + f·response ≤ high,    plan += f·response
    """

    _governor: Governor

    def __init__(
        self, governor: Governor, outset: Outset, goal: Target, replaced: Move | None
    ) -> None:
        steady, limits, (z, low, high, _) = governor.steady_states, governor.limits, outset
        self._size, self._inputs = len(z), slice(len(z), len(z) + len(low))
        if isinstance(replaced, GovernedMove) and replaced._governor is governor:
            self._plan: Array = replaced._plan
        else:
            near = steady.at(0.0, steady.nearest(z[list(steady.track)]))
            self._plan = governor.transient(z, near)
        self._governor, rest = governor, self._plan[-1]
        goal = steady.at(0.0, goal.reference)
        self._response = governor.transient(rest[: self._size], goal) - rest

        # A rest that needs more than the plan's share of the input gets half of what is left.
        ends, share = np.array([goal.u, rest[self._inputs]]), limits.input_share
        low = np.minimum(share * low, (np.maximum(ends.min(axis=0), low) + low) / 2)
        high = np.maximum(share * high, (np.minimum(ends.max(axis=0), high) + high) / 2)
        free = np.full(self._size - len(goal.x), np.inf)
        lower = np.concatenate((limits.x_min, -free, low, -limits.rate_max))
        upper = np.concatenate((limits.x_max, free, high, limits.rate_max))
        self._keys = (
            ["controller.x_max"] * self._size
            + ["controller.u_max"] * len(low)
            + ["controller.rate_max"] * len(goal.x)
        )
        # Only the limit towards which the response pushes can stop it.
        pushes = abs(self._response) > 1e-9 * abs(self._response).max(axis=0)
        self._bound = np.where(pushes, np.where(self._response > 0, upper, lower), np.inf)
        self._inverse = 1 / np.where(pushes, self._response, 1.0)
        self._left, self._quiet = 1.0, 0  # the fraction still to come; steps since one came
        self._forced = _NEGLIGIBLE * 10
        self._blocked = np.zeros(len(self._keys), int)
        self.binding = "controller.move_time" if limits.move_time else "controller.window"

    def step(self) -> Array | None:
        plan = self._plan
        if self._left:
            self._let_through()
        if not self._left and self._quiet >= len(plan) - 1:
            return None
        self._quiet += 1
        both = plan[0, : self._inputs.stop].copy()
        plan[:-1] = plan[1:]
        return both

    def _let_through(self) -> None:
        room = (self._bound - self._plan) * self._inverse
        tightest = int(room.argmin())
        fraction = min(max(float(room.flat[tightest]), 0.0), self._left)
        if fraction < self._left:
            self._blocked[tightest % len(self._keys)] += 1
            self.binding = self._keys[int(self._blocked.argmax())]
        if self._quiet >= len(self._plan):
            # The plant rests on a limit and must first go the wrong way, as a pendulum's cart does.
            fraction, self._forced = min(self._forced, self._left), 2 * self._forced
        if self._left - fraction < _NEGLIGIBLE:
            fraction = self._left
        if fraction > _NEGLIGIBLE**2:
            self._plan += fraction * self._response
            self._left, self._quiet = self._left - fraction, 0
