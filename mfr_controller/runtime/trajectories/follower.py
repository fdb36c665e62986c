"""Following one trajectory after another, by the rules of joint_trajectory_controller."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.load import Config
from mfr_controller.config.trajectory import Tolerances
from mfr_controller.motion.trajectory import TrajectoryPath, is_moving
from mfr_controller.runtime.bumpless import BumplessRegulator
from mfr_controller.runtime.sensors.thresholds import velocity_of
from mfr_controller.runtime.supervisor import Supervisor
from mfr_controller.runtime.trajectories.goal import Feedback, Outcome
from mfr_controller.runtime.trajectories.limits import TrajectoryLimits
from mfr_controller.runtime.trajectories.message import Code, Refusal, Trajectory

_STREAM_HORIZON = 0.1  # seconds; with controller.stream, one point that is due so soon is a sample


@dataclass(eq=False)
class _Run:
    first_step: float
    path: TrajectoryPath
    judged: TrajectoryPath  # the same path, read at the present and not ahead of it
    tolerances: Tolerances
    watched: bool  # whether there is a tolerance on the way
    restarts: int  # the supervisor's count when it began
    turns: Array  # what was added to the positions of the joints that wrap
    done: Callable[[Outcome], None]


class TrajectoryFollower:
    """Call `step` after every command, safe ones included. Times are the model's."""

    def __init__(self, supervisor: Supervisor, source: BumplessRegulator) -> None:
        self._supervisor, self._source = supervisor, source
        self._run: _Run | None = None
        config = self.config
        signals, rates = config.signals, velocity_of(config)
        self._track = list(signals.track)
        self._velocities = [rates.get(i) for i in signals.track]
        # Without a state for its velocity, a joint reads as standing still and is not judged on it.
        self._states = np.array([self._track, [v or 0 for v in self._velocities]], int)
        self._known = np.ones(self._states.shape, bool)
        self._known[1] = [v is not None for v in self._velocities]
        periods = {signals.measured[i]: p for i, p in zip(signals.wrap, signals.wrap_periods)}
        self._periods = [(j, periods[i]) for j, i in enumerate(signals.track) if i in periods]
        self._limits = TrajectoryLimits(config, self._velocities)

    @property
    def config(self) -> Config:
        assert isinstance(self._supervisor.setup, Config)
        return self._supervisor.setup

    @property
    def active(self) -> bool:
        """Whether a trajectory has begun and has no outcome yet."""
        return self._run is not None

    def obstacle(self) -> str:
        """Return why no trajectory can begin now, or nothing."""
        supervisor = self._supervisor
        if supervisor.fault:
            return f"A fault is latched: {supervisor.last_fault}"
        if not supervisor.enabled:
            return "The driver is not enabled."
        if not supervisor.running:  # a simulator that is only paused leaves it running
            return f"There is no valid state on {self.config.signals.state_topic}."
        return ""

    def lead(self, trajectory: Trajectory, now: float, clock: int = 0) -> float:
        """Return the seconds from the next step to a trajectory's start.

        `clock` is the node's time in nanoseconds, if there is one. A driver may stamp its samples
        by another clock, and then the trajectory's stamp is read by the nearer of the two.
        """
        supervisor, stamp = self._supervisor, trajectory.stamp
        if not stamp:
            return self._source.regulator.design.motion.sampled.delay  # when a command first acts
        sample = supervisor.stamp
        apart = abs(sample - clock) > 10**9 and abs(stamp - clock) < abs(stamp - sample)
        if clock and (apart or not sample):
            start = supervisor.model_time(None, now) + (stamp - clock) / 1e9
        else:
            start = supervisor.model_time(stamp, now)
        return start - supervisor.next_step

    def is_sample(self, trajectory: Trajectory, lead: float) -> bool:
        """Return whether this is one sample of a stream, such as MoveIt Servo sends."""
        times = trajectory.waypoints.times
        soon = abs(lead + times[0]) <= _STREAM_HORIZON + self.config.delay
        return self.config.motion.stream and len(times) == 1 and bool(soon)

    def stream(self, trajectory: Trajectory, lead: float, now: float) -> None:
        """Pass a sample on as a reference, or raise Refusal."""
        points, present = trajectory.waypoints, self._present()[0]
        rows = points.values[0, : points.orders[0]].copy()
        shift = self._shift(trajectory, rows[0], present[0])
        path = TrajectoryPath(points, -points.times[0], shift, 0.0, present, self.config.dt)
        rows[0] += shift
        due = lead + float(points.times[0])
        # A sample that stands still is a setpoint, to which a move is planned.
        moving = is_moving(points.values[0])
        gaps = moving * (rows[0] - due * points.values[0, 1] - present[0])
        self._require(path, trajectory, present, gaps)
        self._end(Code.INVALID_GOAL, "A stream has replaced the trajectory.")
        derivatives = rows[1:] if len(rows) > 1 else None
        self._supervisor.reference(rows[0], now, derivatives, lead=due)

    def begin(
        self,
        trajectory: Trajectory,
        lead: float,
        tolerances: Tolerances,
        done: Callable[[Outcome], None],
    ) -> None:
        """Follow a trajectory from the next step on, or raise Refusal and change nothing."""
        supervisor, regulator = self._supervisor, self._source.regulator
        points, (present, measured) = trajectory.waypoints, self._present()
        start = supervisor.next_step + lead
        begins = supervisor.next_step + regulator.design.motion.sampled.delay
        if trajectory.stamp and (late := supervisor.t - start - points.times[-1]) > 0:
            raise Refusal(
                f"By its stamp it ended {late:.3g} s ago. Stamp it with zero to start at once, and "
                "check the sender's clock.",
                Code.OLD_HEADER_TIMESTAMP,
            )
        if is_moving(points.values[-1]) and not self.config.motion.stream:
            raise Refusal(
                f"Its last velocities are {points.values[-1, 1].tolist()}. End it at rest, or set "
                "controller.stream if more follows."
            )
        joined = max(int(points.times.searchsorted(begins - start)) - 1, 0)
        shift = self._shift(trajectory, points.values[joined, 0], present[0])
        path = TrajectoryPath(points, start, shift, begins, present, self.config.dt)
        gaps = (path.ends > begins) * (path.derivatives(begins)[0] - present[0])
        self._require(path, trajectory, present, gaps)

        self._end(Code.INVALID_GOAL, "Another trajectory has replaced this one.")
        if measured and path.ends > begins:
            regulator.law.abandon_move()  # or the rest of an earlier step would be added to it
        self._source.follow(path)
        supervisor.follows_until(path.ends)
        self._run = _Run(
            supervisor.next_step,
            path,
            copy.copy(path),
            tolerances,
            bool(np.isfinite(tolerances.path).any()),
            supervisor.counts.restarts,
            shift * trajectory.named,
            done,
        )

    def cancel(self) -> None:
        """End the trajectory, and hold the measured position."""
        self.step()
        if self._run is not None:
            self._hold()
            self._end(Code.SUCCESSFUL, "The goal was cancelled.", cancelled=True)

    def abort(self, reason: str) -> None:
        """Report the end of the trajectory, because control stops."""
        self._end(Code.INVALID_GOAL, reason)

    def step(self) -> None:
        """Judge the trajectory, if there is one."""
        if (run := self._run) is None:
            return
        supervisor, motion, path = self._supervisor, self._source.regulator.motion, run.path
        if not supervisor.running:
            known = supervisor.fault or supervisor.timed_out or not supervisor.enabled
            self.abort(f"Control has stopped. {self.obstacle()}" if known else "Control was reset.")
        elif supervisor.counts.restarts != run.restarts:
            self.abort("Control has restarted, after a gap or a jump in the state.")
        elif motion.path is not path and not self._holds_end(path):
            self.abort("A reference has replaced the trajectory.")
        elif (t := supervisor.t) >= run.first_step - 1e-9:
            over = t >= path.ends - 1e-9
            # One that is over at once, as a single point at time zero is, is judged on its jump.
            if run.watched and t >= path.begins - 1e-9 and (not over or not path.lands):
                run.watched = not over
                if excess := self._excess(run, run.tolerances.path):
                    self._hold()
                    self._end(Code.PATH_TOLERANCE_VIOLATED, f"The path was left: {excess}.")
                    return
            if over:
                self._judge_goal(run, t - path.ends)

    def feedback(self) -> Feedback | None:
        if (run := self._run) is None:
            return None
        t, desired, actual = self._supervisor.t, self._desired(run).copy(), self._actual()
        desired[0] -= run.turns
        actual[0] -= run.turns
        rows = 2 if self._known.all() else 1
        return Feedback(t - run.path.start, run.path.next_point(t), desired, actual[:rows])

    def _require(
        self, path: TrajectoryPath, trajectory: Trajectory, present: Array, gaps: Array
    ) -> None:
        if self._limits.config is not self.config:  # it has been retuned
            self._limits = TrajectoryLimits(self.config, self._velocities)
        self._limits.require(path, trajectory.extent, present, gaps, self._source.regulator.design)

    def _present(self) -> tuple[Array, bool]:
        """Return the state from which a trajectory leads off, and whether it is the measured one.

        It is the target if that is moving or has been reached, so that the command has no bump.
        """
        if obstacle := self.obstacle():
            raise Refusal(obstacle)
        regulator, present = self._source.regulator, np.zeros((3, len(self._track)))
        path, target = regulator.motion.path, regulator.target
        ahead = self._supervisor.next_step + regulator.design.motion.sampled.delay
        if path is not None and ahead < path.ends:
            rows = path.derivatives(ahead)[:3]
            present[: len(rows)] = rows
            return present, False
        measured = not (target.moving or regulator.settled)
        present[:2] = (regulator.x if measured else target.x)[self._states] * self._known
        present[0] += self.config.dt * present[1]
        return present, measured

    def _shift(self, trajectory: Trajectory, first: Array, present: Array) -> Array:
        """Return what is added to the positions: whole turns, or the place of a joint left out."""
        shift = np.where(trajectory.named, 0.0, present)
        for j, period in self._periods:
            if trajectory.named[j]:  # the nearest turn; at half a turn, the way that was given
                turns = (present[j] - first[j]) / period
                shift[j] = period * math.copysign(math.ceil(abs(turns) - 0.5 - 1e-9), turns)
        return shift

    def _holds_end(self, path: TrajectoryPath) -> bool:
        """Return whether the path has run out, and its last point has become the setpoint."""
        motion = self._source.regulator.motion
        ahead = self._supervisor.t + motion.design.sampled.delay
        final = motion.design.steady_states.nearest(path.final)
        return ahead >= path.ends and motion.path is None and (motion.reference == final).all()

    def _judge_goal(self, run: _Run, overdue: float) -> None:
        excess = self._excess(run, run.tolerances.goal)
        if not excess and self._source.regulator.motion.move is None:
            self._end(Code.SUCCESSFUL, "The goal was reached.")
        elif overdue > run.tolerances.goal_time:
            self._hold()
            missed = f"The goal was not reached within {run.tolerances.goal_time:g} s of its time"
            self._end(Code.GOAL_TOLERANCE_VIOLATED, f"{missed}: {excess or 'it is still moving'}.")

    def _excess(self, run: _Run, tolerance: Array) -> str:
        """Describe the first error that is beyond its tolerance, if any is."""
        errors = abs(self._desired(run)[:2] - self._actual()) * self._known
        if not (beyond := errors > tolerance).any():
            return ""
        order, j = np.argwhere(beyond)[0]
        return (
            f"the {('position', 'velocity')[order]} of {self.config.trajectory.joints[j]} is off "
            f"by {errors[order, j]:.3g}, and its tolerance is {tolerance[order, j]:g}"
        )

    def _desired(self, run: _Run) -> Array:
        t = max(self._supervisor.t, run.path.begins)
        return run.judged.derivatives(math.inf if t >= run.path.ends - 1e-9 else t)[:3]

    def _actual(self) -> Array:
        return self._source.regulator.x[self._states] * self._known

    def _hold(self) -> None:
        """Positions stay where they are, and speeds go to zero."""
        regulator = self._source.regulator
        rest = np.where(regulator.design.positions, regulator.x, 0.0)[self._track]
        self._source.hold(rest, self._supervisor.next_step)

    def _end(self, code: Code, text: str, *, cancelled: bool = False) -> None:
        run, self._run = self._run, None
        if run is not None:
            run.done(Outcome(code, text, cancelled))
