"""Real moves under a design, run as a node would run them, and their comparison with the model."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from mfr_controller.analysis.metrics import BAND, settling_time
from mfr_controller.arrays import Array
from mfr_controller.runtime.loop import ControlLoop
from mfr_controller.tuning.axis import NOISE_PEAK, Axis, Steps
from mfr_controller.tuning.choice import Candidate
from mfr_controller.tuning.experiments.servo import Servo
from mfr_controller.tuning.failures import Failure, TuningError
from mfr_controller.tuning.findings import Findings

_HOLDING, _APPROACH = 0.5, 0.7  # of the design's time: it holds the axis, and goes to its start
_SHORTEST_APPROACH = 0.1  # seconds
_LATE = 1.2  # a move may take this many times the design's time
_MOST_DEVIATION = 0.25  # from the prediction, as a share of the largest move
_MOST_UNREST = 0.15  # the RMS by which the command may vary at rest, over u_max
_BLUR = 1.2  # counts, which a sensor cannot tell
_LONGEST_MEAN = 0.4  # of the design's time, for the mean that a speed is judged by


@dataclass(frozen=True, eq=False)
class TrialMove:
    """One move of the tracked state. `t` counts from its reference."""

    began: float
    start: float
    goal: float
    t: Array
    measured: Array
    predicted: Array
    settled: float  # infinite if it never did
    deviation: float  # from the prediction, as a share of the largest move
    unrest: float


@dataclass(frozen=True)
class Trial:
    moves: list[TrialMove]
    flaw: str = ""  # how the moves disagree with the prediction, if they do
    rings: bool = False  # whether that calls for a longer window, and not just for slower moves

    @property
    def slowest(self) -> float:
        return max(move.settled for move in self.moves)


def run_trial(axis: Axis, servo: Servo, found: Findings, candidate: Candidate) -> Steps[Trial]:
    """Make the candidate's moves until one of them disagrees."""
    config, moves = candidate.config, []
    # The runner has a watchdog of its own, and a restart would drop the reference.
    config = replace(config, safety=replace(config.safety, timeout=math.inf))
    # The servo has been holding the axis, so the design does not start from zero input.
    held = np.array([axis.way * found.model.holding(axis.x)])
    loop = ControlLoop(config, replace(candidate.design, idle=held))
    fields = [field for _, field in config.signals.joints]

    def follow(goal: float | None, seconds: float) -> Steps[None]:
        end = axis.t + seconds
        if goal is not None:
            loop.offer([goal])
        while axis.t < end:
            servo.watch()
            step = loop.step([getattr(axis, field) for field in fields], axis.t)
            if step.fault:
                raise TuningError(Failure.SENSOR, step.message)
            yield axis.push * float(step.command[0])

    try:
        yield from follow(None, _HOLDING * candidate.time)
        approach = max(_APPROACH * candidate.time, _SHORTEST_APPROACH)
        yield from follow(candidate.goals[0], approach)
        for start, goal, course in zip(candidate.goals, candidate.goals[1:], candidate.predicted):
            first = axis.row
            yield from follow(goal, candidate.watch)
            moves.append(_measure(axis, found, candidate, first, (start, goal), course))
            if (verdict := _judge(moves, candidate, found)).flaw:
                return verdict
    except TuningError as error:
        if error.failure is not Failure.OVERRUN:
            raise
        return Trial(moves, "the axis had to be braked before the end of its travel", rings=True)
    return Trial(moves)


def _measure(
    axis: Axis,
    found: Findings,
    candidate: Candidate,
    first: int,
    move: tuple[float, float],
    course: Array,
) -> TrialMove:
    (start, goal), (t, measured, _, command) = move, axis.columns(first)
    began, t, size = float(t[0]), t - t[0], abs(goal - start)
    predicted = np.interp(t, found.dt * np.arange(len(course)), course)
    blur = _BLUR * found.resolution
    if found.speed:  # take the mean speed over a span that averages the counts out
        span = max(found.resolution / (BAND * size / 2), found.dt)
        span = min(span, _LONGEST_MEAN * candidate.time)
        early, late = np.maximum(t - span / 2, 0.0), np.minimum(t + span / 2, t[-1])
        measured = (np.interp(late, t, measured) - np.interp(early, t, measured)) / (late - early)
        blur = 2 * blur / span
        if not found.has_position and found.velocity:
            blur = NOISE_PEAK * found.velocity.noise * math.sqrt(2 * found.dt / span)
    settled = settling_time(t, abs(measured - goal), max(BAND * size, blur))
    if settled is None or settled > (t[-1] + _LATE * candidate.time) / 2:  # it has hardly rested
        settled = math.inf
    deviation = max(float(abs(measured - predicted).max()) - blur, 0.0) / candidate.step
    swing = float(command[:-1][t[:-1] > _LATE * candidate.time].std())
    unrest = (swing - found.model.friction) / found.u_max  # friction leaves the input open
    return TrialMove(began, start, goal, t, measured, predicted, settled, deviation, unrest)


def _judge(moves: list[TrialMove], candidate: Candidate, found: Findings) -> Trial:
    move = moves[-1]
    name = f"a move of {move.goal - move.start:.3g}"
    errors = (move.measured - move.goal)[move.t > candidate.time] / abs(move.goal - move.start)
    swings = np.count_nonzero(np.diff(np.sign(errors[abs(errors) > BAND / 2])))
    if move.unrest > _MOST_UNREST:
        flaw = f"after {name} the command still swings by {move.unrest:.0%} of --u-max"
        return Trial(moves, flaw, rings=True)
    if move.settled > _LATE * candidate.time + found.dt:
        took = "did not settle" if math.isinf(move.settled) else f"took {move.settled:.3g} s"
        flaw = f"{name} {took}, where the model takes {candidate.time:.3g} s"
        return Trial(moves, flaw, rings=bool(swings >= 2))
    if move.deviation > _MOST_DEVIATION:
        return Trial(
            moves, f"{name} strayed from the model's by {move.deviation * candidate.step:.2g}"
        )
    return Trial(moves)
