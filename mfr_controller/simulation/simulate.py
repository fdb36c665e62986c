"""The closed loop without ROS: the node's control loop against the simulated plant."""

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
from mfr_controller.runtime.loop import ControlLoop
from mfr_controller.runtime.protection import Bounds
from mfr_controller.runtime.trajectories.message import Code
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
        self._loop, self._aborted = ControlLoop(config, designed), ""
        self._delay = designed.motion.sampled.whole
        self._errors: list[Array] = []
        self._targets: list[Target] = []
        self._estimates: list[dict[str, Array]] = []
        self._predicted: Array | None = None
        self._faults = FaultMarks(config.scenario.injections, config.dt)
        if references.waypoints is not None:  # on a spare loop, so that a refusal comes first
            spare = ControlLoop(config, designed)
            spare.advance(plant.measure(), 0.0)
            self._send_waypoints(spare)

    @property
    def regulator(self) -> Regulator:
        """The running regulator, which `progress` may look at between the steps."""
        return self._loop.source.regulator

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
        loop, regulator = self._loop, self.regulator
        if k in self._moves:
            loop.offer(*self._references.at(k))
        if k == TRAJECTORY_STEP:
            self._send_waypoints(loop)
        command = loop.advance(y, k * loop.dt)
        if self._faults.marks:
            self._faults.note(k, loop.supervisor)
        if loop.outcome and not self._aborted and loop.outcome.code is not Code.SUCCESSFUL:
            t, reason = loop.supervisor.t, loop.outcome.text.removesuffix(".")
            self._aborted = f"the trajectory was aborted at t = {t:g} s. {reason}"
        if (
            k == 0
            and self._references.waypoints is None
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
        return command

    def _send_waypoints(self, loop: ControlLoop) -> None:
        if (points := self._references.waypoints) is not None and loop.supervisor.running:
            with located(f"{self._config.source}simulation.waypoints: "):
                loop.follow(points.times, *points.values.swapaxes(0, 1)[: points.orders[0]])

    def _result(self, trace: Trace, failure: str) -> SimulationResult:
        if len(self._errors) == len(trace.t):
            trace = replace(trace, e=np.array(self._errors))
        failure = failure or self._aborted
        if (supervisor := self._loop.supervisor).fault:
            t, reason = supervisor.t, supervisor.last_fault.removesuffix(".")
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
