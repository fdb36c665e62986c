"""Tuning any entrant for the same cost, under the same limits."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from mfr_controller.analysis.margins import Robustness, robustness
from mfr_controller.analysis.polynomials import ClosedLoop
from mfr_controller.arrays import Array
from mfr_controller.errors import MfrError

from .cases import MOST_SENSITIVITY, Case
from .entrants import Entrant, window_steps
from .search import minimise
from .trials import REPORT_SEEDS, TUNING_SEEDS, Trial, peak_sensitivity, trials

RECOVERY_SHARE = 0.1  # of the time to recover from the load, in the cost
_HOPELESS = 1e6


@dataclass(frozen=True, eq=False)
class Result:
    name: str
    window: float | None
    trial: Trial  # on the arm, the median over seeds that the tuning never saw
    slowest: float  # to 2 %, over those seeds
    robustness: Robustness | None  # of a stable loop
    broken: list[str]  # the limits that even its best tuning breaks


def tune(case: Case, entrant: Entrant, effort: int, seed: int) -> Result:
    """Search with `effort` evaluations for each number, and measure the best tuning."""
    z = np.zeros(entrant.size)
    if entrant.windowed:
        z[0] = _best_window(case, entrant)
    if entrant.size > 1:
        count = effort * entrant.size // (2 if case.mujoco else 1)
        own = partial(cost, case, entrant)
        guesses = [z + start * np.eye(len(z))[0] for start in entrant.starts]
        z = min((minimise(own, g, count, seed + i) for i, g in enumerate(guesses)), key=own)

    design = entrant.build(z)
    sensitivity = peak_sensitivity(design)
    excesses = _excesses(case, trials(case, design, TUNING_SEEDS), sensitivity)
    runs = trials(case, design, REPORT_SEEDS)
    return Result(
        entrant.name,
        window_steps(case, z[0]) * case.config.dt if entrant.windowed else None,
        Trial(*np.median(runs, axis=0)),
        max(run.coarse for run in runs),
        robustness(ClosedLoop(design)) if math.isfinite(sensitivity) else None,
        [name for name, excess in excesses.items() if excess > 0],
    )


def cost(case: Case, entrant: Entrant, z: Array) -> float:
    """Return the time to settle plus a share of the recovery, in runs; more if a limit breaks."""
    try:
        design = entrant.build(z)
        sensitivity = peak_sensitivity(design)
        if sensitivity > MOST_SENSITIVITY and entrant.size > 1:  # not worth a simulation
            return 1e3 + min(sensitivity, 1e3)
        runs = trials(case, design, TUNING_SEEDS)
    except MfrError:
        return _HOPELESS
    time = np.mean([_goal(case, run) + RECOVERY_SHARE * run.recovery for run in runs])
    excess = sum(max(value, 0.0) for value in _excesses(case, runs, sensitivity).values())
    return float(time / case.duration + (2 + 10 * excess if excess else 0.0))


def _best_window(case: Case, entrant: Entrant) -> float:
    """Try windows about 10 % apart, and then every whole number of steps around the best."""
    costs: dict[int, float] = {}

    def number(steps: int) -> float:
        return math.log2(steps / case.config.steps)

    def best_of(windows: set[int]) -> int:
        for steps in sorted(windows - set(costs)):
            costs[steps] = cost(case, entrant, np.eye(entrant.size)[0] * number(steps))
        return min(costs, key=costs.__getitem__)

    best = best_of({window_steps(case, value) for value in np.linspace(-2, 1.5, 26)})
    near = range(int(best / 1.1), int(best * 1.1) + 1)
    return number(best_of({window_steps(case, number(steps)) for steps in near}))


def _goal(case: Case, run: Trial) -> float:
    return run.coarse if case.mujoco else run.fine


def _excesses(case: Case, runs: list[Trial], sensitivity: float) -> dict[str, float]:
    """Return the logarithm of each figure over its limit. The peak is held by clipping."""
    ratios = {
        "margins": sensitivity / MOST_SENSITIVITY,
        "energy": max(run.energy for run in runs) / case.energy,
        "settling": max(_goal(case, run) for run in runs) / case.duration,
        "load": max(run.recovery for run in runs) / case.duration,
    }
    return {name: math.log(np.clip(ratio, 1e-9, 20)) for name, ratio in ratios.items()}
