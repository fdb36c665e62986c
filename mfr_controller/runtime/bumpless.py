"""What the supervisor drives: something that makes one command per step."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.regulator import Regulator
from mfr_controller.errors import InputError
from mfr_controller.runtime.gap_predictor import GapPredictor


class CommandSource(ABC):
    """Its methods may raise MfrError, which the supervisor turns into a fault."""

    saturated = False

    @abstractmethod
    def start(self, y: Array, t: float) -> None:
        """Begin afresh; the next `step` has this measurement."""

    @abstractmethod
    def step(self, y: Array | None, t: float, sent: Array | None = None) -> Array:
        """Return the command. `y` is None for a lost sample; `sent` overrides the command."""

    def aim(self, reference: Any, t: float) -> None:
        """Follow a reference, or raise InputError."""
        raise InputError("This node follows no reference.")

    def error(self) -> Array | None:
        """Return the law's error estimate after the last step, if it has one."""
        return None


class BumplessRegulator(CommandSource):
    """Closed-loop control, which can pass from one design to another without a bump.

    A new design first runs in the shadow of the old one: one window to take in the load, and one to
    forget that it was overruled meanwhile. Then the command fades from one to the other. Both are
    told what was sent, as they are of a clip.
    """

    def __init__(self, regulator: Regulator) -> None:
        self.regulator = regulator  # the newest design
        self._outgoing: list[tuple[Regulator, int, int]] = []  # with when it fades, oldest first
        self._bridge = GapPredictor(regulator.sampled)
        self._count = 0

    def swap(self, regulator: Regulator, steps: int) -> None:
        """Pass to a design whose window has so many steps. Its limits hold at once."""
        old, self.regulator = self.regulator, regulator
        if old.started:
            regulator.reset(old.seen)
            regulator.hold(old.target.reference, self._t)
            if self._outgoing and self._count <= self._outgoing[-1][1]:
                old = self._outgoing.pop()[0]  # the design in the shadow never had a say
            fade = self._count + 2 * steps
            self._outgoing.append((old, fade, fade + steps // 2 + 1))
        self._bridge = self._bridge.for_model(regulator.sampled)

    def start(self, y: Array, t: float) -> None:
        self._outgoing.clear()
        self._bridge.clear()
        self.regulator.reset()
        # Positions stay where they are. A motor that is coasting is not kept turning.
        wiring = self.regulator.wiring
        measured = dict(zip(wiring.measured, y.tolist()))
        moving = ("/velocity", "/effort")
        rest = [
            0.0 if wiring.states[i].endswith(moving) else measured.get(i, 0.0) for i in wiring.track
        ]
        self.regulator.hold(np.array(rest), t)

    def aim(self, reference: Any, t: float) -> None:
        self.regulator.aim(reference, t)
        for old, *_ in self._outgoing:
            old.hold(self.regulator.target.reference, t)

    def step(self, y: Array | None, t: float, sent: Array | None = None) -> Array:
        regulator = self.regulator
        if y is None:
            y = self._bridge.predict()[list(regulator.wiring.measured)]
        u = regulator.propose(y, t)
        self.saturated = regulator.saturated
        if self._outgoing:
            u = self._blend(u, y, t)
        u = u if sent is None else sent
        regulator.apply(u)
        for old, *_ in self._outgoing:
            old.apply(u)
        self._bridge.record(t, regulator.x, regulator.seen)
        self._t: float = t
        self._count += 1
        return u

    def error(self) -> Array | None:
        return self.regulator.error()

    def _blend(self, newest: Array, y: Array, t: float) -> Array:
        commands = [old.propose(y, t) for old, *_ in self._outgoing] + [newest]
        self.saturated = self._outgoing[0][0].saturated
        u, done = commands[0], 0
        for index, (_, begin, end) in enumerate(self._outgoing):
            share = min(max((self._count - begin) / (end - begin), 0.0), 1.0)
            u = u + share * (commands[index + 1] - u)
            done = index + 1 if share == 1 else done
        del self._outgoing[:done]
        wiring = self.regulator.wiring
        limited = np.minimum(np.maximum(u, wiring.u_min), wiring.u_max)
        self.saturated |= bool((limited != u).any())
        return limited
