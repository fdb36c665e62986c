"""The closed loop without ROS: the node's supervisor against the simulated plant."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.design import design
from mfr_controller.config.load import Config
from mfr_controller.control.design import Design
from mfr_controller.control.reach import require_reach
from mfr_controller.control.regulator import Regulator
from mfr_controller.errors import located
from mfr_controller.motion.target import Target
from mfr_controller.motion.trajectory import Waypoints
from mfr_controller.motion.trajectory_extent import measure_extent
from mfr_controller.runtime.bumpless import BumplessRegulator
from mfr_controller.runtime.protection import Bounds
from mfr_controller.runtime.supervisor import Supervisor
from mfr_controller.runtime.trajectories.follower import TrajectoryFollower
from mfr_controller.runtime.trajectories.goal import Outcome
from mfr_controller.runtime.trajectories.message import Code, Trajectory, finish
from mfr_controller.simulation.injection import FaultMarks
from mfr_controller.simulation.plant import SimulatedPlant
from mfr_controller.simulation.references import TRAJECTORY_STEP, ReferenceSchedule
from mfr_controller.simulation.trace import Trace


@dataclass(frozen=True, eq=False)
class SimulationResult:
    config: Config
    trace: Trace
    predicted: Array | None  # the transient xr + gᵀ(t) (x(0) − xr) over the first window
    plan: Array | None  # the target state at each sample, where a plan or a path gave one
    estimates: dict[str, Array]  # what the controller had learnt, by sample and input
    failure: str  # why the run ended early or in a fault, or ""
    marks: Sequence[tuple[float, str]] = ()  # when each rehearsed fault began, and was caught


class Simulation:
    """One run of a configuration. Building it finds every fault that can be found beforehand."""

    def __init__(self, config: Config, designed: Design | None = None) -> None:
        self._config, designed = config, designed or design(config)
        bounds = Bounds(config)
        with located(config.source):
            self._plant = plant = SimulatedPlant(config.scenario, config)
            self._references = references = ReferenceSchedule(config.scenario, plant.times)
            self._moves = dict.fromkeys(np.flatnonzero(references.due).tolist())
            for k in self._moves:
                with located(f"simulation.reference at t = {plant.times[k]:g}: "):
                    goal = require_reach(designed, references.values[k], plant.times[k])
                    bounds.require_within(goal.x)
        self._source = BumplessRegulator(designed, hold=config.safety.hold)
        self._supervisor = Supervisor(self._source, config, lambda _: None)
        self._delay = designed.motion.sampled.whole
        self._errors: list[Array] = []
        self._targets: list[Target] = []
        self._estimates: list[dict[str, Array]] = []
        self._predicted: Array | None = None
        self._faults = FaultMarks(config.scenario.injections, config.dt)
        self._follower: TrajectoryFollower | None = None
        self._aborted = ""
        if references.waypoints is not None:
            self._follower = TrajectoryFollower(self._supervisor, self._source)
            self._try_trajectory(references.waypoints, designed)

    @property
    def regulator(self) -> Regulator:
        """The running regulator, which `progress` may look at between the steps."""
        return self._source.regulator

    def run(
        self, progress: Callable[[range], Iterable[int]] = iter, *, errors: bool = False
    ) -> SimulationResult:
        """Close the loop. `errors` also keeps the plan and the controller's estimates."""
        plant = self._plant
        with located(self._config.source):
            for k in progress(range(len(plant.times))):
                plant.advance(self._step(k, plant.measure(), errors))
                if plant.finished:
                    break
        return self._result(plant.trace(), plant.failure)

    def annotate(self, trace: Trace) -> SimulationResult:
        """Add the controller's view to a run of the nodes, by feeding it the same samples."""
        scenario = self._config.scenario
        for k in range(len(trace.t) if scenario.lockstep else 1):
            self._step(k, trace.y[k], scenario.lockstep)
        short = len(trace.t) <= scenario.steps
        return self._result(trace, f"the run ended at t = {trace.t[-1]:g} s" if short else "")

    def _step(self, k: int, y: Array, details: bool) -> Array:
        supervisor, plant, regulator = self._supervisor, self._plant, self._source.regulator
        if k in self._moves:
            values, derivatives = self._references.at(k)
            supervisor.reference(values, 0.0, derivatives)
        follower = self._follower
        if follower and k == TRAJECTORY_STEP and not follower.obstacle():
            self._begin_trajectory(follower, self._ended)
        command = supervisor.sample(y, plant.stamp(k), 0.0, lockstep=True)
        if follower:
            follower.step()
        if self._faults.marks:
            self._faults.note(k, supervisor)
        if (
            k == 0
            and not follower
            and not regulator.motion.active
            and (transient := regulator.design.law.transient()) is not None
        ):
            rest = regulator.target.x
            self._predicted = rest + transient @ (self._config.scenario.x0 - rest)
        if details:
            self._targets.append(regulator.target)
            self._estimates.append(regulator.estimates())
            if (error := regulator.error()) is not None:
                self._errors.append(error)
        return supervisor.command if command is None else command

    def _try_trajectory(self, waypoints: Waypoints, designed: Design) -> None:
        """Offer the waypoints to a spare controller, so that a refusal comes before the run."""
        config, extent = self._config, finish(measure_extent(waypoints))
        named = np.ones(extent.shape[2], bool)
        self._trajectory = Trajectory(self._plant.stamp(0), waypoints, extent, named)
        source = BumplessRegulator(designed)
        supervisor = Supervisor(source, config, lambda _: None)
        supervisor.sample(self._plant.measure(), self._plant.stamp(0), 0.0, lockstep=True)
        if not (follower := TrajectoryFollower(supervisor, source)).obstacle():
            self._begin_trajectory(follower, lambda _: None)

    def _begin_trajectory(
        self, follower: TrajectoryFollower, done: Callable[[Outcome], None]
    ) -> None:
        trajectory, tolerances = self._trajectory, self._config.trajectory.tolerances
        with located(f"{self._config.source}simulation.waypoints: "):
            follower.begin(trajectory, follower.lead(trajectory, 0.0), tolerances, done)

    def _ended(self, outcome: Outcome) -> None:
        if outcome.code is not Code.SUCCESSFUL:
            t, reason = self._supervisor.t, outcome.text.removesuffix(".")
            self._aborted = f"the trajectory was aborted at t = {t:g} s. {reason}"

    def _result(self, trace: Trace, failure: str) -> SimulationResult:
        if len(self._errors) == len(trace.t):
            trace = replace(trace, e=np.array(self._errors))
        failure = failure or self._aborted
        if self._supervisor.fault:
            t, reason = self._supervisor.t, self._supervisor.last_fault.removesuffix(".")
            failure = f"a fault latched at t = {t:g} s: {reason}"
        estimates = {
            name: np.array([each.get(name, np.nan * first) for each in self._estimates])
            for name, first in next(iter(self._estimates), {}).items()
        }
        return SimulationResult(
            self._config,
            trace,
            self._predicted,
            self._plan(),
            estimates,
            failure,
            self._faults.marks,
        )

    def _plan(self) -> Array | None:
        if not any(target.moving for target in self._targets):
            return None
        # A target is for the step at which its command acts.
        states, delay = [target.x for target in self._targets], self._delay
        return np.array(states[:1] * delay + states)[: len(states)]


def simulate(config: Config) -> SimulationResult:
    """Run a configuration's scenario."""
    return Simulation(config).run()
