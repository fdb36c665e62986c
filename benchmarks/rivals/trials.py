"""What one tuned law does on one case: a move, a load, and its margins."""

import math
import runpy
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mfr_controller.analysis.polynomials import ClosedLoop
from mfr_controller.arrays import Array
from mfr_controller.config.setup import Setup
from mfr_controller.control.design import Design
from mfr_controller.control.regulator import Regulator
from mfr_controller.runtime.bumpless import BumplessRegulator
from mfr_controller.runtime.supervisor import Supervisor

from .cases import Case

COARSE, FINE = 0.02, 0.001
ARM_STEPS, ARM_LOAD = (1.0, 2.0, -1.5), -0.1  # rad, by seed; N m
TUNING_SEEDS, REPORT_SEEDS = range(3), range(100, 130)


class Trial(NamedTuple):
    """Times are in seconds. One beyond the run means never, and grows with what was left."""

    coarse: float  # to 2 %
    fine: float  # to 0.1 %; on the arm, to two counts
    recovery: float  # from the load: to 0.1 % of the move; on the arm, to 2 %
    overshoot: float  # as a fraction of the move
    peak: float
    energy: float


def settling_time(error: Array, band: float, dt: float) -> float:
    """Return when the error enters the band for good. It must stay for the run's last tenth."""
    tail = error[-(len(error) // 10) :].max()
    if not tail <= band:
        return len(error) * dt * (1 + math.log10(min(1e12, tail / band)) / 4)
    outside = np.flatnonzero(error > band)
    if not outside.size:
        return 0.0
    k = outside[-1]
    return float(k + (error[k] - band) / (error[k] - error[k + 1])) * dt


def peak_sensitivity(design: Design) -> float:
    """Return the worst over the inputs, on the model at t = 0; infinite unless it is stable."""
    loop = ClosedLoop(design)
    if loop.poles_outside(1 - 1e-6):
        return math.inf
    return float(abs(1 + np.einsum("kii->ki", loop.responses(1.0)[1][:, :, : loop.m])).max())


def trials(case: Case, design: Design, seeds: Sequence[int]) -> list[Trial]:
    """Run the case: once on a linear plant, or once a seed on the arm."""
    if case.mujoco:
        return [_on_arm(case, design, seed) for seed in seeds]
    start, judged, dt = np.array(case.start), list(case.judged), case.config.dt
    size = np.linalg.norm(start[judged])
    x, u = run_linear(case, design, start, 0.0)
    loaded = run_linear(case, design, 0 * start, case.load)[0][:, list(design.steady_states.track)]
    error = np.linalg.norm(x[:, judged], axis=1) / size
    trial = Trial(
        coarse=settling_time(error, COARSE, dt),
        fine=settling_time(error, FINE, dt),
        recovery=settling_time(np.linalg.norm(loaded, axis=1) / size, FINE, dt),
        overshoot=max(0.0, -(x[:, judged] @ start[judged]).min() / size**2),
        peak=abs(u).max(),
        energy=(u**2).sum() * dt,
    )
    return [trial]


def run_linear(case: Case, design: Design, x: Array, load: float) -> tuple[Array, Array]:
    """Return the states and the commands, with a constant load on every input."""
    regulator = Regulator(design)
    states, inputs, dt = [], [], case.config.dt
    for k, (A, B, _) in enumerate(case.steps):
        u = regulator.propose(x, k * dt)
        regulator.apply(u)
        states.append(x)
        inputs.append(u)
        x = A.dot(x) + B.dot(u + load)
    return np.array(states), np.array(inputs)


def run_arm(
    design: Design, setup: Setup, seed: int, step: float, samples: int
) -> tuple[Array, Array, float]:
    """Return the errors and commands of a step and then a load, each so long, and one count."""
    example = _arm_example()
    arm, period = example["Arm"](seed=seed), round(1e9 * example["PERIOD"])
    supervisor = Supervisor(BumplessRegulator(design), setup, lambda _: None)
    supervisor.reference([step], 0.0)
    errors, inputs = np.zeros((2, 2 * samples))
    for k in range(2 * samples):
        if (y := arm.measure()) is not None:
            supervisor.sample(y, (k + 1) * period, 0.0)
        errors[k], inputs[k] = arm.angle - step, supervisor.command[0]
        arm.advance(inputs[k], ARM_LOAD * (k >= samples))
    return errors.reshape(2, -1), inputs.reshape(2, -1), example["COUNT"]


def _on_arm(case: Case, design: Design, seed: int) -> Trial:
    step, dt = ARM_STEPS[seed % len(ARM_STEPS)], case.config.dt
    (moved, loaded), (u, _), count = run_arm(design, case.config, seed, step, len(case.steps))
    return Trial(
        coarse=settling_time(abs(moved / step), COARSE, dt),
        fine=settling_time(abs(moved), 2 * count, dt),
        recovery=settling_time(abs(loaded / step), COARSE, dt),
        overshoot=max(0.0, (moved / step).max()),
        peak=abs(u).max(),
        energy=(u**2).sum() * dt,
    )


@cache
def _arm_example() -> dict[str, Any]:
    return runpy.run_path(str(Path(__file__).parents[2] / "examples" / "mujoco_arm" / "arm.py"))
