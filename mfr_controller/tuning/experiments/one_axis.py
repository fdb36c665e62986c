"""The experiment of `mfr tune` on one joint, phase by phase."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from mfr_controller.identification.motor.strokes import staleness
from mfr_controller.plant.axis import AxisModel
from mfr_controller.tuning.axis import Axis, Commands, Steps
from mfr_controller.tuning.choice import Candidate, choose
from mfr_controller.tuning.experiments.listening import catch, listen
from mfr_controller.tuning.experiments.plan import RAMP
from mfr_controller.tuning.experiments.pulses import break_away
from mfr_controller.tuning.experiments.servo import Servo
from mfr_controller.tuning.experiments.trial import Trial, run_trial
from mfr_controller.tuning.failures import Failure, TuningError, Unsuitable
from mfr_controller.tuning.findings import Findings, jitter, judge_velocity, period
from mfr_controller.tuning.fitting import fit_record
from mfr_controller.tuning.phase import Phase
from mfr_controller.tuning.request import FURTHEST, NEEDS_VELOCITY
from mfr_controller.tuning.synthesis import rounded_period
from mfr_controller.tuning.worker import Worker


class _Pace(NamedTuple):
    """A move uses a share of the input that is left, and takes at least so long."""

    share: float
    seconds: float
    lags: float  # of the servo


_SURVEY, _GENTLE, _LANDING = _Pace(0.5, 0.8, 25), _Pace(0.4, 0.4, 12), _Pace(0.2, 0.7, 15)
_SPAN = 0.5  # of the travel: the longest move
_LONGEST_MOVE, _SPAN_SHARE = 2.0, 0.7  # a slow axis gets the span of these seconds and this input
_CLEAR, _CLEAR_OF_START = 0.2, 1 / 6  # the span keeps off a stop by so much of its length; its end
_WORTH_A_MOVE = 0.1  # of the span
_LEAST_SPAN = 20  # counts

# The quick moves: where to in the span, and with what share of the input.
_CAUTIOUS = (0.6, 0.25), (0.2, 0.25), (0.7, 0.35), (0.1, 0.35)
_BOLD = (1.0, 0.6), (0.6, 0.6), (0.9, 0.7), (0.0, 0.7)
_CAUTIOUS_LAGS, _BOLD_LAGS = 10, 8  # the least that each takes
_QUICK_SECONDS = 0.15, 0.5  # the shortest and the longest
_QUICK_SAMPLES, _QUICK_GAPS = 12, 8  # at least so many periods, and so many of the longest gaps

_SHORTEST_PERIOD = 0.0009  # seconds; of a faster driver, the controller skips samples
_MOST_TRIALS = 5
_LONGER_WINDOW, _WITH_LONGER_MOVES = 1.5, 1.2  # after moves that ring
_LONGER_MOVES = 1.4  # after moves that are late

_NEAR, _FAR = 0.05, 0.15  # of the scale: the landing begins near the start, if the axis is far
_REST, _REST_LAGS, _FADE = 0.2, 6, 0.4  # seconds and lags on the start; seconds to let go


class OneAxis:
    """What it has found so far stands in the attributes."""

    _worker: Worker

    def __init__(self, axis: Axis, say: Callable[[str], None]) -> None:
        self.axis, self._say = axis, say
        self.phase = Phase.LISTENING
        self.began: dict[Phase, float] = {}
        self.findings: Findings | None = None
        self.candidate: Candidate | None = None
        self.trial: Trial | None = None

    def run(self, worker: Worker) -> Commands:
        self._worker = worker
        return self.axis.in_commands(self._phases())

    def _phases(self) -> Steps[None]:
        axis = self.axis
        self._begin(Phase.LISTENING)
        falls = yield from listen(axis)
        self._say(f"      {1 / axis.dt:.4g} Hz, with a noise of {axis.noise:.2g}.")
        if axis.request.speed and math.isnan(axis.velocity):
            raise TuningError(Failure.NO_VELOCITY, NEEDS_VELOCITY)
        self._begin(Phase.FIRST_MOTION)
        servo = yield from self._first_motion(falls)
        try:
            span, gentle = yield from self._survey(servo)
            self._begin(Phase.EXCITING)
            yield from self._excite(servo, span, gentle.start)
            self._begin(Phase.DESIGNING)
            model = servo.model
            self._say(
                f"      The acceleration is {model.gain:.4g} per unit of input, the damping "
                f"{model.damping:.3g} per second, and the delay {1e3 * model.delay:.1f} ms."
            )
            job = self._worker.submit(_findings, axis, model, span, gentle)
            self.findings = yield from servo.wait_for(job)
            yield from self._verify(servo, self.findings)
        except Unsuitable:
            yield from self._return(servo)
            raise
        yield from self._return(servo)

    def _begin(self, phase: Phase) -> None:
        self.phase, self.began[phase] = phase, self.axis.t
        self._say(f"[{phase.number}/{len(Phase)}] {phase.value}, at {self.axis.t:.1f} s.")

    def _first_motion(self, falls: bool) -> Steps[Servo]:
        axis = self.axis
        model = (yield from catch(axis, self._worker)) if falls else None
        if model is None:
            model, level = yield from break_away(axis, self._worker)
            self._say(
                f"      A command of {axis.push * level:.3g} "
                f"{'raises' if axis.way > 0 else 'lowers'} the position."
            )
        else:
            level = abs(model.holding(axis.x))
            self._say("      The axis fell under zero input, and was caught. It will fall again.")
        axis.jitter = jitter(axis.columns()[0], axis.dt)
        return Servo(axis, model, level)

    def _survey(self, servo: Servo) -> Steps[tuple[tuple[float, float], slice]]:
        """Go out and back slowly. Return the span that is free, and the rows of this step."""
        axis, first = self.axis, self.axis.row
        travel = axis.request.travel
        length = min(_SPAN * travel, self._reach(servo, _LONGEST_MOVE, _SPAN_SHARE))
        yield from servo.settle()
        high = min(FURTHEST * travel, max(axis.x, _CLEAR * length) + length)
        for direction in (1, -1):
            low = max(high - length, _CLEAR_OF_START * high)
            goal = high if direction > 0 else low
            if direction * (goal - axis.x) > _WORTH_A_MOVE * length:
                yield from servo.unstick(direction)
                yield from _move(servo, goal, _SURVEY)
                high = servo.goal if direction > 0 else high
                yield from servo.settle()
        if high - low < _LEAST_SPAN * axis.resolution:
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
        axis, (low, high), (shortest, longest) = self.axis, span, _QUICK_SECONDS
        for moves, lags in ((_CAUTIOUS, _CAUTIOUS_LAGS), (_BOLD, _BOLD_LAGS)):
            pause = axis.longest_gap - axis.dt
            least = max(shortest, _QUICK_SAMPLES * axis.dt, _QUICK_GAPS * pause)
            for place, share in moves:
                reach = self._reach(servo, max(longest, servo.lags(lags)), share)
                goal = min(max(low + place * (high - low), servo.goal - reach), servo.goal + reach)
                yield from _move(servo, goal, _Pace(share, least, lags))
                yield from servo.settle()
            yield from self._fit(servo, span, first, load_only=False)

    def _reach(self, servo: Servo, seconds: float, share: float) -> float:
        """Return about how far a move gets. Its top speed V needs V/(ramp·T) + aV of the drive."""
        drive = share * servo.model.gain * self.axis.room
        return drive / (1 / (RAMP * seconds) + servo.model.damping) * (1 - RAMP) * seconds

    def _fit(
        self, servo: Servo, span: tuple[float, float], first: int, *, load_only: bool
    ) -> Steps[None]:
        job = self._worker.submit(_fit, self.axis, servo.model, span, first, load_only)
        model, stale = yield from servo.wait_for(job)
        self.axis.jitter = max(self.axis.jitter, stale)
        servo.learn(model)

    def _verify(self, servo: Servo, found: Findings) -> Steps[None]:
        """Try designs until the real moves agree with the model's."""
        axis, request = self.axis, self.axis.request
        least_window, least_move, loop = 0.0, 0.0, None
        for _ in range(_MOST_TRIALS):
            job = self._worker.submit(choose, found, least_window, least_move, loop)
            yield from self._go(servo, found.span[0])
            candidate: Candidate = yield from servo.wait_for(job)
            window = candidate.config.steps * found.dt
            self._say(
                f"      The window is {window:.3g} s, set by {candidate.loop.limit.value}. "
                f"Each move should take {candidate.time:.3g} s."
            )
            if self.phase is not Phase.VERIFYING:
                self._begin(Phase.VERIFYING)
            self.candidate = candidate
            self.trial = trial = yield from run_trial(axis, servo, found, candidate)
            servo.take_over()
            if not trial.flaw:
                self._say(f"      The slowest move settled in {trial.slowest:.3g} s.")
                return
            self._say(f"      That does not hold: {trial.flaw}.")
            if not (trial.rings or request.speed):
                # Friction or weight held the move back, and a softer loop would do worse.
                least_move, loop = _LONGER_MOVES * candidate.time, candidate.loop
            elif request.window:
                break
            else:
                least_window, loop = _LONGER_WINDOW * window, None
                least_move = _WITH_LONGER_MOVES * candidate.move_time
        remedy = (
            "Give a longer --window, or none."
            if request.window
            else "Look at the plot for backlash, a flexible load or late commands."
        )
        raise Unsuitable(
            Failure.DISAGREES,
            f"The real moves disagree with the model. With a window of {window:.3g} s, "
            f"{trial.flaw}. {remedy}",
        )

    def _go(self, servo: Servo, goal: float) -> Steps[None]:
        yield from servo.settle()
        if abs(goal - servo.goal) > self.axis.resolution:
            yield from _move(servo, goal, _GENTLE)

    def _return(self, servo: Servo) -> Steps[None]:
        """Go back to the start, the last part slowly since a stop may be there, and let go."""
        self._begin(Phase.RETURNING)
        if servo.goal > _FAR * self.axis.scale:
            yield from self._go(servo, _NEAR * self.axis.scale)
        yield from _move(servo, 0.0, _LANDING)
        yield from servo.hold(max(_REST, servo.lags(_REST_LAGS)))
        yield from servo.let_go(_FADE)


def _move(servo: Servo, goal: float, pace: _Pace) -> Steps[None]:
    return servo.move(goal, pace.share, max(pace.seconds, servo.lags(pace.lags)))


def _fit(
    axis: Axis, guess: AxisModel, span: tuple[float, float], first: int, load_only: bool
) -> tuple[AxisModel, float]:
    """Return the model of the rows from `first` on, and for how long a reading is repeated."""
    record = axis.record(first)
    model = fit_record(record, guess, span, axis.resolution, axis.dt, load_only)
    return model, staleness(record, axis.resolution)


def _findings(axis: Axis, model: AxisModel, span: tuple[float, float], gentle: slice) -> Findings:
    t, position, velocity, _ = axis.columns()
    dt = period(t)
    return Findings(
        travel=axis.request.travel,
        given_window=axis.request.window,
        model=model,
        way=axis.way,
        push=axis.push,
        home=axis.home,
        span=span,
        dt=rounded_period(dt * math.ceil(_SHORTEST_PERIOD / dt)),
        jitter=max(jitter(t, dt), staleness(axis.record(), axis.resolution)),
        longest_gap=axis.longest_gap,
        resolution=axis.resolution,
        error=axis.error,
        velocity=judge_velocity(t, position, velocity, gentle),
        has_position=axis.has_position,
        joint=axis.request.joint,
        speed=axis.request.speed,
        u_max=axis.request.u_max,
        distance=span[1] - span[0],
        wraps=axis.wraps,
    )
