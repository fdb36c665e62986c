"""A running design. A step goes one way: observer, motion, law, input stage, limits."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from mfr_controller.arrays import Array, finite_vector
from mfr_controller.control.design import Design
from mfr_controller.control.input_stage import RunningInputStage
from mfr_controller.control.laws.base import RunningLaw
from mfr_controller.control.observers.base import RunningObserver
from mfr_controller.control.reach import require_reach
from mfr_controller.control.standstill import RunningStandstill
from mfr_controller.errors import MfrError


class Handover(NamedTuple):
    """What a run can take over from an earlier one. None stands for what is not known."""

    held: Array | None = None  # the model's input until now; by default that of the idle command
    load: Array | None = None  # from `RunningLaw.load`
    x: Array | None = None  # the whole state, as the observer's first guess
    input_stage: RunningInputStage | None = None  # for what it has learnt


class Regulator:
    """Each step is `propose`, then `apply` with that command or with whichever one was sent."""

    x: Array  # the whole state at the last step
    input: Array  # the last command as the linear model takes it: without the feedforward
    law: RunningLaw
    input_stage: RunningInputStage
    _standstill: RunningStandstill | None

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
        return self.started and self.input_stage.saturated

    @property
    def stalled(self) -> bool:
        """Whether a shaft that stands still was held to its stall input in the last step."""
        return self.started and self._standstill is not None and self._standstill.stalled

    def reset(self, handover: Handover | None = None) -> None:
        """Forget the history and the reference. The next step starts afresh, from `handover`."""
        self.started, self._handover = False, handover or Handover()
        self.target = self.goal = self.design.steady_states.origin
        self._reference = self.goal.reference.tolist()

    def handover(self) -> Handover:
        """Return all that another design of this plant needs in order to carry on from here."""
        if not self.started:
            return self._handover
        return Handover(self.input, self.law.load(), self.x, self.input_stage)

    def retune(self, design: Design) -> None:
        """Carry on, with the history, under a design that has the same feedback."""
        self.design = design
        if self.started:
            self.input_stage.limits = design.limits

    def aim(self, reference: Any, t: float) -> None:
        """Follow a reference. If the plant cannot hold it, raise InputError and change nothing."""
        values = finite_vector(reference, len(self._reference), "The reference", "tracked state")
        if values.tolist() != self._reference:
            self.target = self.goal = require_reach(self.design, values, t)
            self._reference = values.tolist()

    def hold(self, reference: Array, t: float) -> None:
        """Follow the rest that is nearest to a reference, which is never refused."""
        steady = self.design.steady_states
        self.target = self.goal = steady.at(t, steady.nearest(reference))
        self._reference = self.goal.reference.tolist()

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
            if self._drifting:
                self.target = self.design.steady_states.at(t, self.target.reference)
            self.x, target = x, self.target
            self._wanted = wanted = self.law.command(x, t, target)
            u = self.input_stage.command(wanted, x, t, target)
        except MfrError:
            self.started = False
            raise
        if self._standstill is not None:
            return self._standstill.command(u, x, target, self.design.limits)
        return u

    def apply(self, command: Array) -> None:
        """Finish the step with the command that was sent."""
        excess = self.input_stage.excess(command)
        self.input = u = self._wanted if excess is None else self._wanted + excess
        self.law.applied(u, excess)
        if self._observer is not None:
            self._observer.applied(u)

    def error(self) -> Array | None:
        """Return the law's error estimate after the last step, if it has one."""
        return self.law.error() if self.started else None

    def estimates(self) -> dict[str, Array]:
        """Return what the input stage has learnt, by name and with one value per input."""
        return self.input_stage.estimates() if self.started else {}

    def _start(self, x: Array, y: Array, t: float) -> Array:
        """Start every part, and return the whole state."""
        design, (held, load, guess, previous) = self.design, self._handover
        if design.observer is not None:
            x = design.rest_near(y, t) if guess is None else guess.copy()
            x[list(design.measured)] = y
        if held is None:
            held = design.input_stage.input_of(x, design.idle)
        self._observer: RunningObserver | None = None
        if design.observer is not None:
            self._observer = design.observer.start(x, held)
            x = self._observer(y, t)
        self.law = design.law.start(x, t, held, load)
        self.input_stage = design.input_stage.start(design, x, t, held, previous)
        self._standstill = RunningStandstill(design.standstill) if design.standstill else None
        self.started, self._handover = True, Handover()
        return x
