"""Closed-loop control that can pass from one design to another without a bump."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.design import Design
from mfr_controller.control.reach import OutOfReach, nearest_reach, require_reach
from mfr_controller.control.regulator import Regulator
from mfr_controller.motion.joint_move import JointPlanner, joint_planner
from mfr_controller.motion.path import Path
from mfr_controller.motion.reference import Reference
from mfr_controller.runtime.command_source import CommandSource, Stop
from mfr_controller.runtime.gap_predictor import GapPredictor
from mfr_controller.runtime.last_load import LastLoad


class _Outgoing(NamedTuple):
    regulator: Regulator
    fade_begins: int  # the counts of steps between which it gives way to the next design
    fade_ends: int


class BumplessRegulator(CommandSource):
    """A new design takes over the old one's load, and then runs beside it without commanding.

    It does so for two windows: one to learn the load for itself, and one to forget that its own
    commands were not sent. Then the command fades from the old design to the new. Each is told what
    was sent, as it is of a clip. If only limits or motion change, the running law simply goes on.
    """

    def __init__(self, design: Design, *, hold: bool = False) -> None:
        self.regulator = Regulator(design)  # the newest design
        self._outgoing: list[_Outgoing] = []  # oldest first
        self._gaps = GapPredictor(design.sampled)
        self._last_load = LastLoad(hold=hold)
        self._count, self._t = 0, 0.0
        self._running = False

    def swap(self, design: Design) -> None:
        """Pass to another design of the same plant. Its limits hold at once."""
        old = self.regulator
        for outgoing, *_ in self._outgoing:
            outgoing.retune(_with_limits(outgoing.design, design), self._t)
        if design.feedback_key and design.feedback_key == old.design.feedback_key:
            old.retune(design, self._t)
            return
        self.regulator = Regulator(design)
        self._gaps = self._gaps.for_model(design.sampled)
        if not self._running:
            return
        if self._outgoing and self._count <= self._outgoing[-1].fade_begins:
            # The replaced design had not started to command, so drop it.
            old = self._outgoing.pop().regulator
        old.retune(_with_limits(old.design, design), self._t)
        self.regulator.reset(old.handover())
        self.regulator.hold(old.motion.reference, self._t)
        if old.motion.path is not None:
            self.regulator.follow(old.motion.path)
        steps = design.steps + (design.observer.steps if design.observer else 0)
        fade = self._count + 2 * steps
        self._outgoing.append(_Outgoing(old, fade, fade + steps // 2 + 1))

    def start(self, y: Array, t: float) -> None:
        """Positions stay where they are, and a motor that is coasting is brought to rest."""
        design = self.regulator.design
        self._outgoing.clear()
        self._gaps.clear()
        self.regulator.reset(self._last_load.start())
        track = list(design.steady_states.track)
        self.regulator.hold(
            design.rest_near(y, t)[track], t, plan=not design.positions[track].all()
        )

    def stop(self, why: Stop) -> None:
        if self._running:
            self._running = False
            self._last_load.stop(self._commanding(), self._t, why)

    def pause(self) -> None:
        if self._running:
            self._last_load.stop(self._commanding(), self._t, Stop.GAP)

    def holding_command(self) -> Array | None:
        command = self._last_load.command
        return None if command is None else self.regulator.design.limits.clip(command)

    def aim(
        self, reference: Reference, t: float, sampled: float, allowed: Callable[[Array], None]
    ) -> str:
        design, values, warning = self.regulator.design, np.array(reference[0]), ""
        try:
            goal = require_reach(design, values, t)
        except OutOfReach as error:
            nearest = nearest_reach(design, values, self.regulator.motion.reference, t)
            if nearest is None:
                raise
            goal, reference = design.steady_states.at(t, nearest), [nearest.tolist()]
            warning = f"{error} Going to {[float(f'{value:.6g}') for value in nearest]} instead."
        allowed(goal.x)
        for regulator in self._regulators():
            regulator.aim(reference, t, sampled)
        return warning

    def follow(self, path: Path) -> None:
        """Follow a path, whose reach the caller has checked, and then hold its final values."""
        for regulator in self._regulators():
            regulator.follow(path)

    def hold(self, reference: Array, t: float) -> None:
        """Go to the rest that is nearest to a reference, which is never refused."""
        for regulator in self._regulators():
            regulator.hold(reference, t)

    def come_to_rest(self, t: float) -> bool:
        design, goal = self.regulator.design, self.regulator.motion.reference
        rest = np.where(design.positions[list(design.steady_states.track)], goal, 0.0)
        if turning := bool((rest != goal).any()):
            self.hold(rest, t)
        return turning

    def step(self, y: Array | None, t: float, sent: Array | None = None) -> Array:
        regulator = self.regulator
        if y is None:
            y = self._gaps.predict()[list(regulator.design.measured)]
        u = regulator.propose(y, t)
        self.saturated = regulator.chain.saturated
        if self._outgoing:
            u = self._blend(u, y, t)
        u = u if sent is None else sent
        regulator.apply(u)
        for outgoing in self._outgoing:
            outgoing.regulator.apply(u)
        self._gaps.record(t, regulator.x, regulator.input)
        self._last_load.step(regulator, t, saturated=self.saturated)
        self._t, self._running = t, True
        self._count += 1
        return u

    def miss(self) -> list[float]:
        regulator = self.regulator
        misses = (regulator.target.x - regulator.x).tolist()
        return [misses[i] for i in regulator.design.steady_states.track] or misses

    def error(self) -> Array | None:
        return self.regulator.error()

    def _commanding(self) -> Regulator:
        return self._outgoing[0].regulator if self._outgoing else self.regulator

    def _regulators(self) -> list[Regulator]:
        return [self.regulator, *(old.regulator for old in self._outgoing)]

    def _blend(self, newest: Array, y: Array, t: float) -> Array:
        """Fade from each design's command to the next one's, and drop those that have faded out."""
        commands = [old.regulator.propose(y, t) for old in self._outgoing] + [newest]
        self.saturated = self._commanding().saturated
        last = self._outgoing[-1]
        if self._count <= last.fade_begins and any(r.motion.move for r in self._regulators()):
            # Each design plans the move for itself, so wait until all are at the goal.
            self._outgoing[-1] = _Outgoing(last.regulator, last.fade_begins + 1, last.fade_ends + 1)
        u, done = commands[0], 0
        for index, (_, begin, end) in enumerate(self._outgoing):
            share = min(max((self._count - begin) / (end - begin), 0.0), 1.0)
            u = u + share * (commands[index + 1] - u)
            done = index + 1 if share == 1 else done
        del self._outgoing[:done]
        limited = self.regulator.design.limits.clip(u)
        self.saturated |= limited is not u
        return limited


def _with_limits(old: Design, new: Design) -> Design:
    """Return the old design under the new one's limits, which hold at once."""
    motion, sampled = new.motion, old.motion.sampled
    if old.sampled.delay != new.sampled.delay:  # a plan must suit the delay that its law expects
        planner = old.motion.planner and replace(old.motion.planner, limits=motion.limits)
        if isinstance(motion.planner, JointPlanner):
            planner = joint_planner(sampled, motion.limits, motion.planner.joints, motion.window)
        motion = replace(old.motion, limits=motion.limits, planner=planner)
    return replace(old, limits=new.limits, motion=motion)
