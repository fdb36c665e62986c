"""What one tuned controller does on one case: a move, a load, and its margins."""

import runpy
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.rivals.search import graded_time
from mfr_controller.arrays import Array

from .cases import Case
from .entrants import Control, Ours, Rival

BAND, ARM_BAND = 0.001, 0.02  # of the move
ARM_LOAD = -0.1  # N m
SEARCHED_SEEDS, REPORTED_SEEDS = range(3), range(100, 121)  # of the arm's lost samples


class Trial(NamedTuple):
    """Times are in seconds. One beyond the run means never, and grows with what was left."""

    move: float  # until the error is within the band for good
    energy: float  # of the move
    recovery: float  # from the load, into the same band


def trials(case: Case, entrant: Ours | Rival, seeds: Sequence[int]) -> list[Trial]:
    """Run the case: once on a linear plant, or once a seed on the arm."""
    if case.mujoco:
        return [_on_arm(case, entrant.start(moving=True), seed) for seed in seeds]
    return [Trial(*linear_move(case, entrant), linear_recovery(case, entrant))]


def linear_move(case: Case, entrant: Ours | Rival) -> tuple[float, float]:
    """Return the time and the energy of the move."""
    x, u = run_linear(case, entrant.start(moving=True), case.first_state, 0.0)
    return _linear_time(case, x[:, case.judged]), float((u**2).sum() * case.config.dt)


def linear_recovery(case: Case, entrant: Ours | Rival) -> float:
    x, _ = run_linear(case, entrant.start(moving=False), 0 * case.first_state, case.load)
    return _linear_time(case, x[:, case.track])


def run_linear(case: Case, control: Control, x: Array, load: float) -> tuple[Array, Array]:
    """Return the states and the commands, with a constant load on every input."""
    n, m = case.config.model.n, case.config.model.m
    states, inputs = np.empty((len(case.models), n)), np.empty((len(case.models), m))
    for k, (A, B) in enumerate(case.models):
        states[k] = y = x[:n]
        inputs[k] = u = control(k, y)
        x = A.dot(x) + B.dot(u + load)
    return states, inputs


def _linear_time(case: Case, errors: Array) -> float:
    size = np.linalg.norm(np.take(case.start, case.judged))
    return graded_time(np.linalg.norm(errors, axis=1) / size, BAND, case.config.dt)


def _on_arm(case: Case, control: Control, seed: int) -> Trial:
    """Swing the arm up from hanging, and load it after one run's time."""
    arm, samples, dt = _arm_example()["Arm"](seed=seed), len(case.models), case.config.dt
    angles, inputs = np.zeros((2, 2 * samples))
    for k in range(2 * samples):
        y = arm.measure()
        angles[k] = arm.angle
        inputs[k] = u = control(k, y and case.first_state[:2] + y)[0]
        arm.advance(u, ARM_LOAD * (k >= samples))
    moved, loaded = abs(1 + angles / case.start[0]).reshape(2, -1)
    energy = float((inputs[:samples] ** 2).sum() * dt)
    return Trial(graded_time(moved, ARM_BAND, dt), energy, graded_time(loaded, ARM_BAND, dt))


@cache
def _arm_example() -> dict[str, Any]:
    return runpy.run_path(str(Path(__file__).parents[2] / "examples" / "mujoco_arm" / "arm.py"))
