"""The closed loop without ROS: the node's runtime against the simulated plant."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.load import Config
from mfr_controller.errors import located
from mfr_controller.plant.simulated import SimulatedPlant
from mfr_controller.plant.trace import Trace
from mfr_controller.runtime.design import design
from mfr_controller.runtime.loop import Runtime
from mfr_controller.runtime.pilot import Control
from mfr_controller.runtime.regulator import Regulator


@dataclass(frozen=True, eq=False)
class Run:
    config: Config
    trace: Trace
    predicted: Array | None  # the transient xr + gᵀ(t) (x(0) − xr) over the first window
    failure: str  # why the run ended early or in a fault, or ""


class Simulation:
    """One run of a configuration. Building it finds every fault that can be found beforehand."""

    def __init__(self, config: Config, regulator: Regulator | None = None) -> None:
        self._config, self._regulator = config, regulator or design(config)
        with located(config.source):
            self._plant = plant = SimulatedPlant(config.scenario, config.wiring)
            self._moves = dict.fromkeys(np.flatnonzero(plant.new_reference).tolist())
            for k in self._moves:
                with located(f"simulation.reference at t = {plant.times[k]:g}: "):
                    self._regulator.aim(plant.references[k], plant.times[k])
        self._runtime = Runtime(Control(self._regulator), config.wiring, lambda _: None)
        self._errors: list[Array] = []
        self._predicted: Array | None = None

    def run(
        self, progress: Callable[[range], Iterable[int]] = iter, *, errors: bool = False
    ) -> Run:
        """Close the loop. `errors` also keeps the law's error estimate, which takes longer."""
        plant = self._plant
        with located(self._config.source):
            for k in progress(range(len(plant.times))):
                plant.advance(self._step(k, plant.measure(), errors))
                if plant.finished:
                    break
        return self._result(plant.trace(), plant.failure)

    def annotate(self, trace: Trace) -> Run:
        """Add the controller's view to a run of the nodes, by feeding it the same samples."""
        scenario = self._config.scenario
        for k in range(len(trace.t) if scenario.lockstep else 1):
            self._step(k, trace.y[k], scenario.lockstep)
        short = len(trace.t) <= scenario.steps
        return self._result(trace, f"the run ended at t = {trace.t[-1]:g} s" if short else "")

    def _step(self, k: int, y: Array, errors: bool) -> Array:
        runtime, plant, regulator = self._runtime, self._plant, self._regulator
        if k in self._moves:
            runtime.reference(plant.references[k], 0.0)
        command = runtime.sample(y, plant.stamp(k), 0.0, lockstep=True)
        if k == 0 and (transient := regulator.law.transient()) is not None:
            rest = regulator.target.x
            self._predicted = rest + transient @ (self._config.scenario.x0 - rest)
        if errors and (error := regulator.error()) is not None:
            self._errors.append(error)
        return runtime.command if command is None else command

    def _result(self, trace: Trace, failure: str) -> Run:
        if len(self._errors) == len(trace.t):
            trace = replace(trace, e=np.array(self._errors))
        if self._runtime.fault:
            failure = f"a fault latched at t = {self._runtime.t:g} s: {self._runtime.fault[:-1]}"
        return Run(self._config, trace, self._predicted, failure)


def simulate(config: Config) -> Run:
    """Run a configuration's scenario."""
    return Simulation(config).run()
