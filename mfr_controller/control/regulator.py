"""A law with all that surrounds it: observer, reference, feedforward and limits."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mfr_controller.arrays import LARGEST, Array, finite_vector
from mfr_controller.config.models import Friction
from mfr_controller.config.signals import Wiring
from mfr_controller.control.friction import FrictionFeedforward
from mfr_controller.control.laws.base import Law
from mfr_controller.control.observers.constant import Observer
from mfr_controller.errors import DesignError, InputError, MfrError
from mfr_controller.motion.steady_states import SteadyStates
from mfr_controller.plant.sampling import SampledModel


class Regulator:
    """Each step is `propose`, then `apply` with that input or with whichever one was sent."""

    x: Array  # the whole state at the last step
    seen: Array  # the last input as the linear model takes it: without the feedforward

    def __init__(
        self,
        sampled: SampledModel,
        wiring: Wiring,
        targets: SteadyStates,
        law: Law,
        observer: Observer | None,
        friction: Friction,
    ) -> None:
        self.sampled, self.wiring, self.targets = sampled, wiring, targets
        self.law, self.observer = law, observer
        # With no observer, this puts the measurements in the order of the states.
        n = len(wiring.states)
        in_order = observer is not None or wiring.measured == tuple(range(n))
        self._placement = None if in_order else np.eye(n)[:, wiring.measured]
        low, high = np.maximum(wiring.u_min, -LARGEST), np.minimum(wiring.u_max, LARGEST)
        self._limits = list(zip(low.tolist(), high.tolist()))
        self._offset = friction.offset if friction.offset.any() else None
        self._idle = wiring.safe_command + friction.offset
        self._friction = None
        if friction.states:
            self._friction = FrictionFeedforward(sampled, law, friction, wiring)
        self._moving_target = targets.varying and not law.finds_steady_state
        self.reset()

    def linear(self) -> Regulator:
        """Return this law and observer, not copies of them, with no limits or feedforward."""
        zeros = np.zeros(self.wiring.inputs)
        wiring = replace(
            self.wiring, u_min=zeros - np.inf, u_max=zeros + np.inf, safe_command=zeros
        )
        none = Friction(zeros, [], zeros)
        return Regulator(self.sampled, wiring, self.targets, self.law, self.observer, none)

    def reset(self, held: Array | None = None) -> None:
        """Forget the history and the reference. Until now the input was `held`, or the safe one."""
        self.started = self.saturated = False
        self._held = self._idle if held is None else held
        self.target = self.targets.origin
        self._reference = self.target.reference.tolist()

    def aim(self, reference: Any, t: float) -> None:
        """Follow a reference. If the plant cannot hold it, raise InputError and change nothing."""
        values = finite_vector(reference, len(self._reference), "The reference", "tracked state")
        if values.tolist() != self._reference:
            self.targets.require_rest(values)
            target = self.targets.at(t, values.copy())
            self._require_within_limits(values, target.u)
            self.target, self._reference = target, values.tolist()

    def hold(self, reference: Array, t: float) -> None:
        """Follow the rest that is nearest to a reference, which is never refused."""
        self.target = self.targets.at(t, self.targets.nearest(reference))
        self._reference = self.target.reference.tolist()

    def propose(self, y: Array, t: float) -> Array:
        """Return the command for a finite measurement. After an error the history is cleared."""
        try:
            x = y if self._placement is None else self._placement.dot(y)
            if self.observer is not None:
                if not self.started:
                    self.observer.start(y, t, self._held)
                x = self.observer(y, t)
            if self._moving_target:
                self.target = self.targets.at(t, self.target.reference)
            if not self.started:
                self.law.start(x, t, self._held)
                if self._friction is not None:
                    self._friction.start(x, t, self._held)
                self.started = True
            u = self._wanted = self.law.command(x, t, self.target)
            if self._friction is not None:
                u = u + self._friction(t, self.target)
            self.x = x
            self._asked = u = u if self._offset is None else u - self._offset
            self.saturated = False
            for value, (low, high) in zip(u.tolist(), self._limits):
                if not low <= value <= high:
                    return self._clip(u)
        except MfrError:
            self.started = False
            raise
        return u

    def apply(self, u: Array) -> None:
        """Finish the step with the input that was sent."""
        excess = None if u is self._asked else u - self._asked
        self.seen = seen = self._wanted if excess is None else self._wanted + excess
        self.law.applied(seen, excess)
        if self.observer is not None:
            self.observer.applied(seen)

    def error(self) -> Array | None:
        """Return the law's error estimate after the last step, if it has one."""
        return self.law.error() if self.started else None

    def _clip(self, u: Array) -> Array:
        if not math.hypot(*u.tolist()) < LARGEST:
            raise DesignError("The command is no longer finite. Run mfr check on this design.")
        self.saturated = True
        return np.minimum(np.maximum(u, self.wiring.u_min), self.wiring.u_max)

    def _require_within_limits(self, reference: Array, steady: Array) -> None:
        u = steady if self._offset is None else steady - self._offset
        for index, (value, (low, high)) in enumerate(zip(u.tolist(), self._limits)):
            slack = 1e-9 * min(abs(value) + 1e-3, high - low)
            if not low - slack <= value <= high + slack:
                raise InputError(
                    f"Holding the reference {reference.tolist()} takes u{index + 1} = {value:.6g}, "
                    f"outside its limits of {low:g} to {high:g}. Ask for less, or widen them."
                )
