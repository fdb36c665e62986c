"""Searching every entrant for the same cost, under the same limits."""

import math
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

from benchmarks.rivals.search import MOST_SENSITIVITY, minimise
from mfr_controller.arrays import Array
from mfr_controller.errors import MfrError

from .cases import Case
from .entrants import LAWS, Ours, Rival, profile_size
from .trials import SEARCHED_SEEDS, Trial, linear_move, linear_recovery, trials

RECOVERY_SHARE = 0.1  # of the time to recover from the load, in the cost
_NOISE_SHARE = 1e-4  # so small that noise only decides between tunings that are equally fast
_HOPELESS = 1e6
Tuning = dict[str, Any]  # our keys, or a rival's `profile` and `gains`


def excesses(case: Case, trial: Trial, sensitivity: float) -> dict[str, float]:
    """Return the logarithm of each figure over its limit. The peak is held by clipping."""
    ratios = {
        "Ms": sensitivity / MOST_SENSITIVITY,
        "energy": trial.energy / case.energy,
        "move": trial.move / case.duration,
        "load": trial.recovery / case.duration,
    }
    return {name: math.log(min(max(ratio, 1e-9), 20)) for name, ratio in ratios.items()}


def cost(case: Case, runs: list[Trial], sensitivity: float = 1.0, noise: float = 1.0) -> float:
    """Return the move's time plus a share of the recovery, in runs; more if a limit breaks."""
    time = sum(run.move + RECOVERY_SHARE * run.recovery for run in runs) / len(runs)
    worst = Trial(*np.max(runs, axis=0))
    excess = sum(max(value, 0.0) for value in excesses(case, worst, sensitivity).values())
    return time / case.duration + _NOISE_SHARE * math.log(noise) + (1 + 10 * excess) * (excess > 0)


def search_rival(case: Case, name: str, before: Tuning | None, effort: int, seed: int) -> Tuning:
    """Search from an earlier tuning, or from zero, with `effort` evaluations for each number.

    On a linear plant the move follows the profile exactly, whatever the feedback is. So the
    profile is searched on the move alone, and the feedback on the load alone.
    """
    split = profile_size(case, name)
    before = before or {"profile": [0.0] * split, "gains": [0.0] * LAWS[name].size(case)}
    profile, gains = np.array(before["profile"]), np.array(before["gains"])

    def judge(profile: Array, gains: Array, run: Callable[[Rival], list[Trial]]) -> float:
        try:
            rival = Rival(case, name, profile, gains)
        except (np.linalg.LinAlgError, ValueError):  # from the Riccati equation
            return _HOPELESS
        sensitivity, noise = rival.robustness()
        if sensitivity > MOST_SENSITIVITY:  # not worth a simulation
            return 1e3 + (min(sensitivity, 1e3) if sensitivity < math.inf else 1e3 + gains @ gains)
        return cost(case, run(rival), sensitivity, noise)

    def both(z: Array) -> float:
        return judge(z[:split], z[split:], lambda rival: trials(case, rival, SEARCHED_SEEDS))

    def on_load(z: Array) -> float:
        return judge(profile, z, lambda rival: [Trial(0.0, 0.0, linear_recovery(case, rival))])

    def on_move(z: Array) -> float:
        return judge(z, gains, lambda rival: [Trial(*linear_move(case, rival), 0.0)])

    def best(function: Callable[[Array], float], guess: Array) -> Array:
        return minimise(partial(map, function), guess, [0.3], effort * len(guess), seed)

    if case.mujoco:
        found = best(both, np.concatenate((profile, gains)))
        profile, gains = found[:split], found[split:]
    else:
        gains = best(on_load, gains)
        profile = best(on_move, profile) if split > 1 else _length(case, on_move)
    return {"profile": profile.tolist(), "gains": gains.tolist()}


def _length(case: Case, function: Callable[[Array], float]) -> Array:
    """Return the best length of a profile, of every whole number of steps."""
    nominal = case.config.steps
    lengths = np.log2(np.arange(nominal // 4, nominal + 1) / nominal).round(4)
    return min(lengths[:, None], key=function)


def search_ours(case: Case, fixed: Tuning) -> Tuning:
    """Choose what a user would set: the window, `smooth` and `move_time`.

    For each of ten windows, bisection finds the shortest move within the limit on energy. The
    best of those is then moved by single steps. With `fixed` keys, only the window is chosen.
    """
    nominal = case.config.steps

    def keys(window: int, move: int, smooth: bool) -> Tuning:
        times = {"window": window, "move_time": move}
        chosen = {key: round(steps * case.config.dt, 6) for key, steps in times.items() if steps}
        return chosen | ({"smooth": True} if smooth else {}) | fixed

    @cache
    def judge(window: int, move: int, smooth: bool) -> tuple[float, bool]:
        """Return the cost, and whether the tuning is too hasty to keep the limits."""
        try:
            ours = Ours(case, keys(window, move, smooth))
        except MfrError:
            return _HOPELESS, True
        sensitivity, noise = ours.robustness()
        if sensitivity > MOST_SENSITIVITY:
            return 1e3 + min(sensitivity, 1e3), True
        runs = trials(case, ours, SEARCHED_SEEDS)
        return cost(case, runs, sensitivity, noise), max(run.energy for run in runs) > case.energy

    def shortest(point: Callable[[int], tuple]) -> tuple:
        low, high = nominal // 2, nominal
        while high - low > 1 and judge(*point(high))[0] < 1e3:
            middle = (low + high) // 2
            low, high = (middle, high) if judge(*point(middle))[1] else (low, middle)
        return point(high)

    windows = np.geomspace(8, 0.6 * nominal, 10).round().astype(int).tolist()
    points = [shortest(lambda steps: (steps, 0, False))]
    if fixed:
        points += [(window * times, 0, False) for window in windows for times in (1, 3)]
    else:
        points.append(shortest(lambda steps: (steps, 0, True)))
        for window, smooth in product(windows, (False, True)):
            points.append(shortest(lambda steps, w=window, s=smooth: (w, steps, s)))
    best = None
    while (found := min(points, key=lambda point: judge(*point)[0])) != best:
        window, move, smooth = best = found
        moves = (move - 1, move, move + 1) if move else (0,)
        points = [best, *((window + i, j, smooth) for i in range(-2, 3) for j in moves)]
    return keys(*best)
