"""Taking references for a command source: which are followed, and what happens when they stop."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from mfr_controller.config.setup import Setup
from mfr_controller.errors import InputError, MfrError
from mfr_controller.motion.reference import Reference, read_reference
from mfr_controller.runtime.command_source import CommandSource
from mfr_controller.runtime.protection import Bounds


class ReferenceGate:
    """Times are the model's, so that a replay takes the same decisions as the live node."""

    def __init__(
        self, source: CommandSource, setup: Setup, warn: Callable[[str, str, float], None]
    ) -> None:
        self._source, self._warn = source, warn
        self._size, self._timeout = len(setup.signals.track), setup.safety.reference_timeout
        self._bounds = Bounds(setup)
        self.reset()

    def reset(self) -> None:
        self._waiting: Reference | None = None  # it came while control was not running
        self.deadline = math.inf  # for the next reference

    def read(self, values: Any, derivatives: Any) -> Reference:
        if not self._size:
            raise InputError("No state follows it. Name one in controller.track.")
        return read_reference(values, derivatives, self._size)

    def take(
        self, reference: Reference, t: float, sampled: float, now: float, *, running: bool
    ) -> None:
        """Follow a reference from the step at t, or raise. Its values held at `sampled`."""
        if warning := self._source.aim(reference, t, sampled, self._bounds.require_within):
            self._warn("reach", warning, now)
        self.deadline = t + self._timeout + 1e-9  # or round-off would choose between two steps
        if not running:
            self._waiting, self._waiting_since = reference, now

    def drop(self, reason: str, now: float) -> None:
        self._warn("reference", f"Dropped a reference. {reason}", now)

    def started(self, t: float, now: float) -> None:
        """Control has started afresh at t, so give it the reference that was waiting."""
        waiting, self._waiting, self.deadline = self._waiting, None, math.inf
        if waiting is not None and now - self._waiting_since <= self._timeout:
            try:
                self.take(waiting, t, t, now, running=True)
            except MfrError as error:
                self.drop(str(error), now)

    def expire(self, t: float, now: float) -> None:
        """Call this once t is past `deadline`."""
        self.deadline = math.inf
        if self._source.come_to_rest(t):
            text = f"No reference for {self._timeout:g} s (safety.reference_timeout)"
            self._warn("silence", f"{text}: coming to rest.", now)
