"""The six steps of `mfr tune`, in their order."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import numpy as np

from mfr_controller.identification.motor.strokes import (
    staleness,
)
from mfr_controller.plant.axis import AxisModel
from mfr_controller.tuning.axis import Axis, Steps
from mfr_controller.tuning.choice import Candidate, choose
from mfr_controller.tuning.failures import Failure, TuningError, Unsuitable
from mfr_controller.tuning.findings import Findings, jitter, judge_velocity, period
from mfr_controller.tuning.first_motion import break_away, catch, listen
from mfr_controller.tuning.fitting import fit_record
from mfr_controller.tuning.proposal import rounded_period
from mfr_controller.tuning.request import NEEDS_VELOCITY
from mfr_controller.tuning.servo import Servo
from mfr_controller.tuning.trial import Trial, run_trial

STEPS = ("Listening", "Finding the first motion", "Exciting", "Designing", "Verifying", "Returning")
Compute = Callable[..., Future[Any]]  # starts function(*arguments), as Executor.submit does

_SPAN, _FURTHEST = 0.5, 0.6  # of the travel: the longest move, and the furthest goal
_LONGEST_MOVE = 2.0  # seconds at 70 % of the input; a slow axis gets a shorter span
_LONGEST_EXCITATION = 0.5  # seconds for each of its moves
_FADE = 0.4  # seconds in which the input goes at the end
_MOST_TRIALS = 5
_SHORTEST_PERIOD = 0.0009  # seconds; of a faster driver, the controller skips samples
# Each move of the excitation: where to in the span, the share of the input, and that of its ramps.
_CAUTIOUS = ((0.6, 0.25, 0.5), (0.2, 0.25, 0.5), (0.7, 0.35, 0.3), (0.1, 0.35, 0.3))
_BOLD = ((1.0, 0.6, 0.5), (0.6, 0.6, 0.2), (0.9, 0.7, 0.5), (0.0, 0.7, 0.25))


class Experiment:
    """`run` yields one input per sample. What it has found so far stands in the attributes."""

    def __init__(self, axis: Axis, compute: Compute, say: Callable[[str], None]) -> None:
        self._axis, self._compute, self._say = axis, compute, say
        self.has_position = True
        self.began: list[float] = []  # the time at which each step did
        self.findings: Findings | None = None
        self.candidate: Candidate | None = None
        self.trial: Trial | None = None

    def run(self) -> Steps[None]:
        axis = self._axis
        self._begin(0)
        falls = yield from listen(axis)
        self._say(f"      {1 / axis.dt:.4g} Hz, with a noise of {axis.noise:.2g}.")
        if axis.request.speed and math.isnan(axis.velocity):
            raise TuningError(Failure.NO_VELOCITY, NEEDS_VELOCITY)
        self._begin(1)
        servo = yield from self._first_motion(falls)
        try:
            span, gentle = yield from self._survey(servo)
            self._begin(2)
            yield from self._excite(servo, span, gentle.start)
            self._begin(3)
            self.findings = self._findings(servo.model, span, gentle)
            yield from self._verify(servo, self.findings)
        except Unsuitable:
            yield from self._return(servo)
            raise
        yield from self._return(servo)

    def _begin(self, step: int) -> None:
        self.began += [self._axis.t] * (step + 1 - len(self.began))
        self._say(f"[{step + 1}/{len(STEPS)}] {STEPS[step]}, at {self._axis.t:.1f} s.")

    def _first_motion(self, falls: bool) -> Steps[Servo]:
        axis = self._axis
        model = (yield from catch(axis)) if falls else None
        if model is None:
            model, level = yield from break_away(axis)
            self._say(
                f"      A command of {axis.push * level:.3g} "
                f"{'raises' if axis.way > 0 else 'lowers'} the position."
            )
        else:
            level = abs(model.load[0])
            self._say("      The axis fell under zero input, and was caught. It will fall again.")
        return Servo(axis, model, level, jitter(axis.columns()[0], axis.dt))

    def _survey(self, servo: Servo) -> Steps[tuple[tuple[float, float], slice]]:
        """Go out and back slowly. Return the span that is free, and the rows of this step."""
        axis, first = self._axis, self._axis.row
        travel = axis.request.travel
        length = min(_SPAN * travel, servo.reach(_LONGEST_MOVE, 0.7))
        yield from servo.settle()
        high = min(_FURTHEST * travel, max(axis.x, 0.2 * length) + length)
        for direction in (1, -1):
            low = max(high - length, high / 6)
            goal = high if direction > 0 else low
            if direction * (goal - axis.x) > 0.1 * length:
                yield from servo.unstick(direction)
                slow = max(servo.duration(goal - axis.x, 0.5, 0.25), 0.8, servo.lags(25))
                yield from servo.move(goal, slow, 0.25)
                high = servo.goal if direction > 0 else high
                yield from servo.settle()
        if high - low < 20 * axis.resolution:
            raise Unsuitable(
                Failure.COARSE,
                f"{axis.request.joint} moves only {high:.3g} under --u-max {axis.request.u_max:g} "
                f"and --travel {travel:g}, and its position resolves {axis.resolution:.3g}. "
                "Allow more of either.",
            )
        gentle = slice(first, axis.row)
        yield from self._fit(servo, (low, high), first, load_only=True)
        model = servo.model
        self._say(
            f"      Friction takes about {model.friction:.2g}, and holding it about "
            f"{axis.push * model.holding(0.0):.2g}. The encoder's step is {axis.count:.3g}."
        )
        return (low, high), gentle

    def _excite(self, servo: Servo, span: tuple[float, float], first: int) -> Steps[None]:
        """Make quick moves: short ones on the rough model, and long ones on their own fit."""
        axis, (low, high) = self._axis, span
        for moves, lags in ((_CAUTIOUS, 10), (_BOLD, 8)):
            stall = float(np.diff(axis.columns()[0]).max()) - axis.dt
            for place, share, ramp in moves:
                reach = servo.reach(max(_LONGEST_EXCITATION, servo.lags(lags)), share)
                goal = min(max(low + place * (high - low), servo.goal - reach), servo.goal + reach)
                quickest = max(servo.lags(lags), 12 * axis.dt, 8 * stall, 0.15)
                duration = max(servo.duration(goal - servo.goal, share, ramp), quickest)
                yield from servo.move(goal, duration, ramp)
                yield from servo.settle()
            yield from self._fit(servo, span, first, load_only=False)

    def _fit(
        self, servo: Servo, span: tuple[float, float], first: int, *, load_only: bool
    ) -> Steps[None]:
        axis = self._axis
        record, resolution = axis.record(first), axis.resolution
        job = self._compute(fit_record, record, servo.model, span, resolution, axis.dt, load_only)
        servo.learn((yield from servo.wait_for(job)), staleness(record, resolution))

    def _findings(self, model: AxisModel, span: tuple[float, float], gentle: slice) -> Findings:
        axis = self._axis
        t, position, velocity, _ = axis.columns()
        dt = period(t)
        self._say(
            f"      The acceleration is {model.gain:.4g} per unit of input, the damping "
            f"{model.damping:.3g} per second, and the delay {1e3 * model.delay:.1f} ms."
        )
        return Findings(
            request=axis.request,
            model=model,
            way=axis.way,
            push=axis.push,
            home=axis.home,
            span=span,
            dt=rounded_period(dt * math.ceil(_SHORTEST_PERIOD / dt)),
            jitter=max(jitter(t, dt), staleness(axis.record(), axis.resolution)),
            longest_gap=float(np.diff(t).max()),
            resolution=axis.resolution,
            error=axis.error,
            velocity=judge_velocity(t, position, velocity, gentle),
            has_position=self.has_position,
            wraps=axis.wraps,
        )

    def _verify(self, servo: Servo, found: Findings) -> Steps[None]:
        """Try designs until the real moves agree with the model's."""
        axis, request = self._axis, found.request
        least_window, least_move, loop = 0.0, 0.0, None
        for attempt in range(_MOST_TRIALS):
            job = self._compute(choose, found, least_window, least_move, loop)
            yield from self._go(servo, found.span[0])
            candidate: Candidate = yield from servo.wait_for(job)
            window = candidate.config.steps * found.dt
            self._say(
                f"      The window is {window:.3g} s, set by {candidate.loop.limit}. "
                f"Each move should take {candidate.time:.3g} s."
            )
            if not attempt:
                self._begin(4)
            self.candidate = candidate
            self.trial = trial = yield from run_trial(axis, servo, found, candidate)
            servo.take_over()
            if not trial.flaw:
                self._say(f"      The slowest move settled in {trial.slowest:.3g} s.")
                return
            self._say(f"      That does not hold: {trial.flaw}.")
            if request.window and (trial.rings or request.speed):
                break
            if trial.rings or request.speed:
                least_window, least_move, loop = 1.5 * window, 1.2 * candidate.move_time, None
            else:  # friction or weight held the move back, and a softer loop would do worse
                least_move, loop = 1.4 * candidate.time, candidate.loop
        assert self.trial is not None and self.candidate is not None
        remedy = (
            "Give a longer --window, or none."
            if request.window
            else "Look at the plot for backlash, a flexible load or late commands."
        )
        raise Unsuitable(
            Failure.DISAGREES,
            f"The real moves disagree with the model. With a window of "
            f"{self.candidate.config.window:.3g} s, {self.trial.flaw}. {remedy}",
        )

    def _go(self, servo: Servo, goal: float) -> Steps[None]:
        yield from servo.settle()
        distance = goal - servo.goal
        if abs(distance) > self._axis.resolution:
            yield from servo.move(goal, _gentle_time(servo, distance), 0.4)

    def _return(self, servo: Servo) -> Steps[None]:
        """Go back to the start, the last part slowly since a stop may be there, and let go."""
        self._begin(5)
        near = self._axis.scale / 20
        if servo.goal > 3 * near:
            yield from self._go(servo, near)
        landing, rest = _landing_times(servo, servo.goal)
        yield from servo.move(0.0, landing, 0.5)
        yield from servo.hold(rest)
        yield from servo.let_go(_FADE)


def _gentle_time(servo: Servo, distance: float) -> float:
    return max(servo.duration(distance, 0.4, 0.4), servo.lags(12), 0.4)


def _landing_times(servo: Servo, distance: float) -> tuple[float, float]:
    """Return the seconds of the last move, and of the rest after it."""
    return max(servo.duration(distance, 0.2, 0.5), 0.7, servo.lags(15)), max(0.2, servo.lags(6))
