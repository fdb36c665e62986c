"""A running design. A step goes one way: observer, motion, law, the chain of stages."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.arrival import Arrival
from mfr_controller.control.design import Design
from mfr_controller.control.laws.base import RunningLaw
from mfr_controller.control.observers.base import RunningObserver
from mfr_controller.control.reach import require_reach
from mfr_controller.control.stages.base import Revision, Start
from mfr_controller.control.stages.chain import Chain, RunningChain
from mfr_controller.control.stages.intended_motion import IntendedMotion
from mfr_controller.errors import MfrError
from mfr_controller.motion.generator import MotionGenerator
from mfr_controller.motion.move import Outset
from mfr_controller.motion.path import Path
from mfr_controller.motion.reference import Reference
from mfr_controller.motion.target import Target


class Handover(NamedTuple):
    """What a run can take over from an earlier one. None stands for what is not known."""

    held: Array | None = None  # the model's input until now; by default that of the idle command
    load: Array | None = None  # from `RunningLaw.load`
    x: Array | None = None  # the whole state, as the observer's first guess
    learnt: Chain = Chain(())  # from `RunningChain.learnt`
    at_rest: bool = False  # whether `held` has kept the plant still


class Regulator:
    """Each step is `propose`, then `apply` with that command or with whichever one was sent."""

    x: Array  # the whole state at the last step
    input: Array  # the last command as the linear model takes it: without the feedforward
    law: RunningLaw
    chain: RunningChain

    def __init__(self, design: Design) -> None:
        self.design = design
        # With no observer, this puts the measurements in the order of the states.
        n = design.sampled.model.n
        in_order = design.observer is not None or design.measured == tuple(range(n))
        self._placement = None if in_order else np.eye(n)[:, design.measured]
        self._drifting = design.steady_states.varying and not design.law.finds_steady_state
        self.reset()

    @property
    def saturated(self) -> bool:
        return self.started and self.chain.saturated

    @property
    def settled(self) -> bool:
        """Whether the motion has ended, with the tracked states within their tolerance."""
        if not self.started or self.motion.active:
            return False
        return self._arrival.within(self.x, self.target.x, self.design.motion)

    def reset(self, handover: Handover | None = None) -> None:
        """Forget the history and the reference. The next step starts afresh, from `handover`."""
        self.started, self._handover = False, handover or Handover()
        self.motion = MotionGenerator(self.design.motion)
        self.target = self.motion.goal
        self._setpoint: list[float] | None = self.target.reference.tolist()

    def handover(self) -> Handover:
        """Return all that another design of this plant needs in order to carry on from here."""
        if not self.started:
            return self._handover
        return Handover(self.input, self.law.load(), self.x, self.chain.learnt())

    def retune(self, design: Design, t: float) -> None:
        """Carry on, with the history, under a design that has the same feedback.

        A running move is planned again under the new limits, and ends within them.
        """
        old, self.design, self.motion.design = self.design, design, design.motion
        if self.started:
            self.chain.limits = design.limits
        limits = design.motion.limits
        same = old.limits.pairs == design.limits.pairs and old.motion.limits.same(limits)
        if self.motion.move is not None and not same:
            track, goal = list(design.steady_states.track), self.motion.reference
            self.hold(np.clip(goal, limits.x_min[track], limits.x_max[track]), t)

    def aim(self, reference: Reference, t: float, sampled: float) -> None:
        """Follow a reference from the step at t. Its values held at the time `sampled`.

        If the plant cannot hold those values, raise InputError and change nothing.
        """
        design, values = self.design, reference[0]
        moving = len(reference) > 1 or design.motion.stream
        if not moving and values == self._setpoint:
            return
        goal = None
        if not (moving and design.motion.unbounded):
            goal = require_reach(design, np.array(values), t)
        if moving and self.motion.arrive(reference, sampled):
            self._leave_setpoint()
        elif values != self._setpoint:
            self._go(goal or design.steady_states.at(t, np.array(values)))

    def hold(self, reference: Array, t: float, *, plan: bool = True) -> None:
        """Go to the rest that is nearest to a reference, which is never refused."""
        steady = self.design.steady_states
        self._go(steady.at(t, steady.nearest(reference)), plan=plan)

    def follow(self, path: Path) -> None:
        """Follow a path, whose reach the caller has checked, and then hold its final values."""
        self.motion.follow(path)
        self._leave_setpoint()

    def propose(self, y: Array, t: float) -> Array:
        """Return the command for a finite measurement, which the caller must leave unchanged.

        After an error the history is cleared.
        """
        try:
            x = y if self._placement is None else self._placement.dot(y)
            if not self.started:
                x = self._start(x, y, t)
            elif self._observer is not None:
                x = self._observer(y, t)
            learner = self.chain.learner
            if learner is not None and (revision := learner.revise(x, self._outgrown)):
                x = self._plan_again(revision, y, t)
            if self.motion.active:
                self.target = self.motion.step(t, x, self._may_step, self._begin_move)
            elif self._drifting:
                self.target = self.design.steady_states.at(t, self.target.reference)
            self.x, target = x, self.target
            self._arrival.step(x)
            self._wanted = wanted = self.law.command(x, t, target)
            return self.chain.command(wanted, x, t, target)
        except MfrError:
            self.started = False
            raise

    def apply(self, command: Array) -> None:
        """Finish the step with the command that was sent."""
        excess = self.chain.excess(command)
        self.input = u = self._wanted if excess is None else self._wanted + excess
        self.law.applied(u, excess)
        if self._observer is not None:
            self._observer.applied(u)

    def error(self) -> Array | None:
        """Return the law's error estimate after the last step, if it has one."""
        return self.law.error() if self.started else None

    def estimates(self) -> dict[str, Array]:
        """Return what has been learnt, by name and with one value per input."""
        return self.chain.learner.estimates() if self.started and self.chain.learner else {}

    def _start(self, x: Array, y: Array, t: float) -> Array:
        """Start every part, and return the whole state."""
        design, (held, load, guess, learnt, at_rest) = self.design, self._handover
        if design.observer is not None:
            x = design.rest_near(y, t) if guess is None else guess.copy()
            x[list(design.measured)] = y
        if held is None:
            held = design.chain.input_of(x, design.idle)
        self._observer: RunningObserver | None = None
        if design.observer is not None:
            self._observer = design.observer.start(x, held)
            if at_rest:
                self._observer.assume_rest(y, t)
            x = self._observer(y, t)
        self.law = design.law.start(x, t, held, load)
        start = Start(x, held, learnt.stages, knows_load=load is not None)
        self.chain = RunningChain(design.chain, start, design.limits)
        self._intend(x, t, held)
        self.input, self._arrival = held, Arrival(design, x)
        self._arrival.begin(self._step_takes())
        self.started, self._handover = True, Handover()
        return x

    def _intend(self, x: Array, t: float, held: Array) -> None:
        if self.chain.intends:
            self.chain.intended = IntendedMotion(self.design.sampled, self.design.law, x, t, held)

    def _go(self, goal: Target, *, plan: bool = True) -> None:
        self.motion.go(goal, plan=plan)
        self._setpoint = goal.reference.tolist()
        if not self.motion.active:
            self.target = goal
        if self.started:
            self._arrival.begin(self._step_takes())

    def _leave_setpoint(self) -> None:
        if self.started and self._setpoint is not None:
            self._arrival.begin(0)
        self._setpoint = None

    def _step_takes(self) -> int:
        """Return the steps that a setpoint step takes at least, apart from any plan."""
        return 0 if self.design.motion.limits.requested else self.design.steps

    def _inertia(self) -> Array:
        """Return the inertia that moves are planned for, over the model's and by state."""
        learnt = self.chain.learner.inertia() if self.chain.learner else None
        return np.ones(self.design.sampled.model.n) if learnt is None else learnt

    def _may_step(self, step: Array) -> bool:
        return self.design.motion.allows(step, self._inertia())

    def _outgrown(self) -> bool:
        return self.motion.outgrown(self._may_step)

    def _plan_again(self, revision: Revision, y: Array, t: float) -> Array:
        """Start afresh in mid-move, once the model has been found wrong. Return x.

        The law has taken that error for a load, so it goes back to the load from before the move.
        """
        design, (x, held, taken) = self.design, revision
        x[list(design.measured)] = y
        self._intend(x, t, held - taken)
        if design.observer is not None:
            guess = np.concatenate((x, -taken))[: design.observer.size]
            self._observer = design.observer.start(guess, held)
            x = self._observer(y, t)
        load = -design.sampled.input_effect(design.sampled.step(t)).dot(taken)
        self.law = design.law.start(x, t, held, load)
        self.input, self.target = held - taken, self.motion.goal
        self.motion.plan_again()
        return x

    def _begin_move(self, x: Array, t: float, goal: Target) -> Outset:
        design, sampled, before = self.design, self.design.motion.sampled, self.target
        (A, B, _), z = sampled.step(t), self.law.abandon_move()
        # A plan goes on from its own state. A stream may have run far ahead of the plant.
        if z is None and before.moving and self.motion.move is not None:
            z = A.dot(before.z) + B.dot(before.u)
        elif z is None:
            z = sampled.lift(x, self.input)
            for _ in range(sampled.whole):
                z = A.dot(z) + B.dot(self.input)
        taken = np.zeros(len(self.input))
        if (load := self.law.load()) is not None and load.any():
            taken = design.holding_input(x, t, load) - design.holding_input(x, t, 0 * load)
        return Outset(z, *self.chain.room(x, goal.x, taken), self._inertia())
