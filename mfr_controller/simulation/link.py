"""Simulated plants as links. Each waits for its commands."""

from __future__ import annotations

import math
from dataclasses import replace

from mfr_controller.arrays import Array
from mfr_controller.config.load import load_config, make_config
from mfr_controller.config.schema import MAX_RUN_STEPS
from mfr_controller.errors import InputError
from mfr_controller.runtime.link import Link, LinkError, Sample
from mfr_controller.runtime.sensors.thresholds import velocity_of
from mfr_controller.simulation.axis import SimulatedAxis
from mfr_controller.simulation.plant import SimulatedPlant

_MOST_STEPS = MAX_RUN_STEPS // 10  # the plant's memory is taken before the run


class AxisLink(Link):
    """One simulated joint, called motor."""

    joints, lockstep = ("motor",), True

    def __init__(self, axis: SimulatedAxis) -> None:
        self._axis = axis

    def read(self, patience: float) -> Sample:
        position, velocity = self._axis.measure() or (math.nan, None)
        return Sample(self._axis.t, [position], [math.nan if velocity is None else velocity])

    def write(self, commands: Array) -> None:
        self._axis.advance(float(commands[0]))


class FileLink(Link):
    """The true plant of a parameter file, with its noise and its faults, for so many seconds.

    The file's reference and controller play no part, and its disturbance keeps its first value.
    A single joint that the file does not name is called `unnamed`.
    """

    lockstep = True

    def __init__(self, name: str, unnamed: str, seconds: float) -> None:
        given = load_config(name)
        seconds = min(seconds, _MOST_STEPS * given.dt)
        config = make_config({**given.values, "simulation.duration": seconds}, given.source)
        scenario, signals = config.scenario, config.signals
        calm = replace(scenario, reference=None, disturbance=scenario.disturbance.held_from(0.0))
        self._plant, self._scale = SimulatedPlant(calm, config), signals.scale

        # Each joint's position and velocity, as indices into the states.
        pairs: list[tuple[int | None, int | None]] = list(velocity_of(config).items())
        if not pairs and config.model.n == 1:
            pairs = [(None, 0)]
        if len(pairs) != signals.inputs:
            raise InputError(
                f"{name} is no motor or set of joints, with one position and one input each. "
                "Try mfr tune --simulate servo."
            )
        states = [signals.states[q or 0] for q, _ in pairs]
        self.joints = [state.rpartition("/")[0] or state for state in states]
        if len(pairs) == 1 and not signals.joints:
            self.joints = [unnamed]
        sensors: dict[int | None, int] = {state: i for i, state in enumerate(signals.measured)}
        self._fields = [[sensors.get(i) for i in field] for field in zip(*pairs)]

    def read(self, patience: float) -> Sample:
        plant = self._plant
        if plant.finished:
            reason = plant.failure or f"it lasts only {plant.times[-1]:g} s"
            raise LinkError(f"The simulation has ended: {reason}.")
        y = plant.measure().tolist()
        positions, velocities = ([math.nan if i is None else y[i] for i in f] for f in self._fields)
        return Sample(float(plant.times[plant.index]), positions, velocities)

    def write(self, commands: Array) -> None:
        if not self._plant.finished:
            self._plant.advance(commands / self._scale)
