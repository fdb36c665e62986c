"""The last load that can be trusted, to hold a stopped axis and to restart it without a dip."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from mfr_controller.arrays import Array
from mfr_controller.control.regulator import Handover, Regulator
from mfr_controller.control.stages.chain import Chain
from mfr_controller.runtime.command_source import Stop

_NOTES_PER_WINDOW = 4
_LONGEST_LIE = 0.3  # seconds, or one window if that is longer, until a sensor check notices
_ROUND_OFF = 1e-9  # seconds, so that round-off does not decide at which step a time has passed


class _Note(NamedTuple):
    t: float
    load: Array
    x: Array
    chain: Chain  # with what it had learnt by then, which turns the load into a command


class LastLoad:
    """A blocked shaft and a lying sensor both look like a huge load to the law.

    So no load is believed within a window of saturation, and after a fault only one that was noted
    well before it. Notes are taken only with `hold`, that is, `safety.stop: hold`.
    """

    def __init__(self, *, hold: bool) -> None:
        self._hold = hold
        self._notes: deque[_Note] = deque()
        self._doubted_until = self._next_note = -math.inf
        self.command: Array | None = None  # that balances the load, with `hold`
        self.handover = Handover()  # for the next start

    def start(self) -> Handover:
        """Return what a new run should begin from."""
        self._doubted_until = self._next_note = -math.inf
        if self._notes:  # the model's time may have started again
            self._notes = deque([self._notes[-1]._replace(t=-math.inf)])
        return self.handover

    def step(self, regulator: Regulator, t: float, *, saturated: bool) -> None:
        if saturated:
            self._doubted_until = t + _window(regulator) - _ROUND_OFF
        elif self._hold and t >= self._next_note and (note := self._note(regulator, t)):
            self._next_note = t + _window(regulator) / _NOTES_PER_WINDOW - _ROUND_OFF
            self._notes.append(note)
            old = t - 2 * max(_LONGEST_LIE, _window(regulator)) - _ROUND_OFF
            while len(self._notes) > 1 and self._notes[1].t < old:
                self._notes.popleft()

    def stop(self, regulator: Regulator, t: float, why: Stop) -> None:
        """Settle on the load, for a run that has taken its last step at t."""
        design, learnt, notes = regulator.design, regulator.chain.learnt(), self._notes
        if why is Stop.FAULT:
            note = notes[0] if notes else None
        else:
            note = self._note(regulator, t) or (notes[-1] if notes else None)
        self.command, self.handover = None, Handover(learnt=learnt)
        if note is not None and self._hold:
            held = design.holding_input(note.x, t, note.load)
            at_rest = note.x * design.positions
            self.command = design.limits.clip(note.chain.steady_command(at_rest, held))
            self.handover = Handover(held, note.load, learnt=note.chain, at_rest=True)
            self._notes = deque([note])
        elif note is not None and why is Stop.GAP:
            self.handover = Handover(load=note.load, learnt=learnt)

    def _note(self, regulator: Regulator, t: float) -> _Note | None:
        believed = regulator.started and t >= self._doubted_until and not regulator.chain.stalled
        if not believed or (load := regulator.law.load()) is None:
            return None
        return _Note(t, load, regulator.x, regulator.chain.learnt())


def _window(regulator: Regulator) -> float:
    return regulator.design.steps * regulator.design.sampled.dt
