"""The running source of motion, which hands the law one Target per step."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.motion.design import MotionDesign
from mfr_controller.motion.following import MOST_ORDERS
from mfr_controller.motion.move import Move, Outset
from mfr_controller.motion.path import Path
from mfr_controller.motion.reference import Reference
from mfr_controller.motion.stream import BareStream, DerivativeStream
from mfr_controller.motion.target import Target

_LONGEST_GAP = 0.25  # seconds, or one window if that is longer, between samples of a stream

MayStep = Callable[[Array], bool]  # whether a step of the tracked states needs no plan
BeginMove = Callable[[Array, float, Target], Outset]  # from x, t and the goal


class MotionGenerator:
    """Follows a setpoint, with or without a planned move, or else a path.

    While `active` is false, the target is `goal` and `step` need not be called.
    """

    def __init__(self, design: MotionDesign) -> None:
        self.design = design
        sampled, longest = design.sampled, max(design.window, _LONGEST_GAP)
        self._derivatives = DerivativeStream(sampled.dt, longest, sampled.delay)
        self._bare = BareStream(sampled.dt, longest, sampled.delay, design.window / 10)
        self._track = np.array(design.steady_states.track, int)
        self._n, self._size, self._varying = sampled.model.n, sampled.size, sampled.model.varying
        self._goal: Target = design.steady_states.origin
        self._left: Array | None = None  # the setpoint before this one, until the step is judged
        self._bare_step: Array | None = None  # the step to this setpoint, if it needed no plan
        self._must_plan = False
        self.path: Path | None = None
        self.move: Move | None = None
        self.active = self._unjudged = design.planner is not None

    @property
    def reference(self) -> Array:
        """The values at which the present motion ends."""
        return self._goal.reference if self.path is None else self.path.final

    @property
    def goal(self) -> Target:
        """The steady state in which the present motion ends."""
        if self.path is None:
            return self._goal
        steady = self.design.steady_states
        return steady.at(0.0, steady.nearest(self.path.final))

    def go(self, goal: Target, *, plan: bool = True) -> None:
        """Make this steady state the setpoint. Whether to plan is judged at the next step."""
        if not self._unjudged:
            self._left = self._goal.reference if self.path is None else None
        self._goal, self.path, self._bare_step = goal, None, None
        self.active = self._unjudged = plan and self.design.planner is not None
        if not self.active:
            self.move = None

    def outgrown(self, may_step: MayStep) -> bool:
        """Return whether the running move must be planned anew, now that the model has changed."""
        if self.move is not None:
            return True
        bare = None if self.path is not None else self._bare_step
        return bare is not None and not may_step(bare)

    def plan_again(self) -> None:
        """Plan the rest of the running move at the next step."""
        if self.move is not None:
            self.move.resumed = not self._unjudged
        self.active = self._unjudged = self._must_plan = True
        self._bare_step = None

    def follow(self, path: Path) -> None:
        self.path, self.move, self.active, self._unjudged = path, None, True, False

    def arrive(self, rows: Reference, time: float) -> bool:
        """Take a reference and its derivatives. Return False if it is only a setpoint."""
        path: Path | None = None
        if len(rows) > 1:
            path = self._derivatives(rows, time)
            if not (any(rows[1]) or any(map(any, rows[2:]))):
                return False
        elif self.design.stream:
            path = self._bare(rows[0], time)
            if path is not None and self.design.limits.requested and self._leaves_range(path):
                return False
        if path is not None:
            self.follow(path)
        return path is not None

    def step(self, t: float, x: Array, may_step: MayStep, begin: BeginMove) -> Target:
        """Return the target for the step at t, at which the plant is in the state x."""
        design, path, begins = self.design, self.path, False
        if path is not None:
            ahead = t + design.sampled.delay
            if ahead < path.ends:
                rows = path.derivatives(ahead)
                if len(rows) > MOST_ORDERS:
                    rows = rows[:MOST_ORDERS]
                return self._moving(t, design.gains[len(rows) - 1].dot(rows.ravel()), False)
            steady = design.steady_states
            self.go(steady.at(t, steady.nearest(path.final)), plan=not path.lands)
        if self._unjudged:
            self._unjudged = False
            if design.planner is not None and self._needs_plan(x, may_step):
                self.move = design.planner.start(begin(x, t, self._goal), self._goal, self.move)
                begins = True
        if self.move is not None and (planned := self.move.step()) is not None:
            return self._moving(t, planned, begins)
        self.move, self.active = None, False
        return self._goal._replace(begins_plan=True) if begins else self._goal

    def _leaves_range(self, path: Path) -> bool:
        """Return whether a stream's fit would pass x_min or x_max if no further sample came."""
        limits, end = self.design.limits, path.derivatives(path.ends)[0]
        return bool(((end < limits.x_min[self._track]) | (end > limits.x_max[self._track])).any())

    def _needs_plan(self, x: Array, may_step: MayStep) -> bool:
        """With no limits of the user's, plan only a step that would overshoot."""
        goal, must, self._must_plan = self._goal.reference, self._must_plan, False
        if must or self.design.limits.requested or self.move is not None:
            return True
        for start in (self._left, x[self._track]):
            if start is not None and may_step(goal - start):
                self._bare_step = goal - start
                return False
        return True

    def _moving(self, t: float, both: Array, begins: bool) -> Target:
        """Return the target for [z; u], a new array."""
        z, u = both[: self._size], both[self._size :]
        if self._varying:
            # z and u suit the model at t = 0. Find the input that has the same effect now.
            sampled, n = self.design.sampled, self._n
            first, now = sampled.first, sampled.step(t + sampled.whole * sampled.dt)
            missing = ((first.A - now.A) @ z + (first.B - now.B) @ u)[:n]
            u += np.linalg.lstsq(sampled.input_effect(now), missing, rcond=None)[0]
        return Target(z[self._track], z[: self._n], u, z, True, begins)
