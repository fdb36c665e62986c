"""The tuner against a plant that is stepped sample by sample, with no ROS."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from mfr_controller.config.load import load_config, make_config
from mfr_controller.config.schema import MAX_RUN_STEPS
from mfr_controller.errors import InputError
from mfr_controller.runtime.sensors.thresholds import velocity_of
from mfr_controller.simulation.plant import SimulatedPlant
from mfr_controller.tuning.failures import Failure, TuningError
from mfr_controller.tuning.joints import Joints, pick_joint
from mfr_controller.tuning.outputs import Outcome, check_output, write_outputs
from mfr_controller.tuning.request import INTERRUPTED, Request
from mfr_controller.tuning.tuner import Tuner

_SIMULATED_TIME = 180.0  # seconds


class Plant(Protocol):
    def measure(self) -> tuple[float, float | None] | None:
        """Return the position and the velocity or None, or just None for a lost sample."""

    def advance(self, command: float) -> None:
        """Hold the command for one period."""


def tune_plant(
    plant: Plant, dt: float, out: str | Path, request: Request, *, plot: bool = True
) -> Outcome:
    """Tune a plant with the period `dt`, and write the files that `mfr tune` would."""
    check_output(Path(out))
    tuner = Tuner(request)
    drive(tuner, plant, dt)
    return write_outputs(tuner, Path(out), plot=plot)


def drive(tuner: Tuner, plant: Plant, dt: float, stopping: Callable[[], bool] = bool) -> None:
    """Run the tuner to its end. The plant's last command is the safe one."""
    k = heard = 0
    while not tuner.done:
        try:
            position, velocity = plant.measure() or (math.nan, None)
        except TuningError as error:
            tuner.end(str(error))
            break
        velocity = math.nan if velocity is None else velocity
        if tuner.sample(position, velocity, 10**9 + round(k * dt * 1e9), k * dt):
            heard = k
        else:
            tuner.idle((k - heard) * dt)
        if stopping():
            tuner.end(INTERRUPTED)
        if not tuner.done:
            plant.advance(tuner.command)
        k += 1
    plant.advance(tuner.command)


class FilePlant:
    """The true plant of a parameter file, with its noise and its faults.

    The file's reference and controller play no part, and its disturbance keeps its first value.
    """

    def __init__(self, name: str, joint: str | None) -> None:
        given = load_config(name)
        seconds = min(_SIMULATED_TIME, MAX_RUN_STEPS * given.dt / 10)
        config = make_config({**given.values, "simulation.duration": seconds}, given.source)
        scenario, signals = config.scenario, config.signals
        calm = replace(scenario, reference=None, disturbance=scenario.disturbance.held_from(0.0))
        self.dt, self._plant, self._scale = config.dt, SimulatedPlant(calm, config), signals.scale

        # Each joint's position and velocity, as indices into the states.
        pairs: list[tuple[int | None, int | None]] = list(velocity_of(config).items())
        if not pairs and config.model.n == 1:
            pairs = [(None, 0)]
        if len(pairs) != signals.inputs:
            raise InputError(
                f"{name} is no motor or set of joints, with one position and one input each. "
                "Try mfr tune --simulate servo."
            )
        states = [signals.states[q if q is not None else 0] for q, _ in pairs]
        self.names = [state.rpartition("/")[0] or state for state in states]
        if len(pairs) == 1 and not signals.joints:
            self.names = [joint or "motor"]
        self.joint = pick_joint(joint, self.names, name)
        sensors = {state: i for i, state in enumerate(signals.measured)}
        self._sensors = [
            sensors.get(-1 if i is None else i) for i in pairs[self.names.index(self.joint)]
        ]
        self._joints: Joints | None = None

    def command_with(self, request: Request, others: Sequence[float]) -> Joints:
        self._joints = Joints(request, self.names, others)
        return self._joints

    def measure(self) -> tuple[float, float | None]:
        if self._plant.finished:
            reason = self._plant.failure or f"it lasts only {self._plant.times[-1]:g} s"
            raise TuningError(Failure.LINK, f"The simulation has ended: {reason}.")
        y = self._plant.measure().tolist()
        position, velocity = (math.nan if i is None else y[i] for i in self._sensors)
        return position, velocity

    def advance(self, command: float) -> None:
        if not self._plant.finished:
            commands = self._joints.array(command) if self._joints else [command]
            self._plant.advance(np.array(commands) / self._scale)
