"""Searching a rival's tuning with CMA-ES: one tuning for the empty and the loaded joint."""

from __future__ import annotations

import cma
import numpy as np

from mfr_controller.arrays import Array

from .plant import EMPTY, LOADED, SEARCHED_GOALS, Joint, run, settling_times
from .rivals import Adrc, Pid, peak_sensitivity

MOST_SENSITIVITY = 2.0
_POPULATION, _GENERATIONS, _RESTARTS = 96, 80, 3


def costs(joint: Joint, rival: type[Pid] | type[Adrc], tunings: Array) -> Array:
    """Return the mean time to settle, over the moves after the first and over the loads."""
    loads = np.array([EMPTY, LOADED])
    z = np.repeat(tunings, len(loads), axis=0).T
    made = run(joint, rival(joint, z), np.tile(loads, (len(tunings), 1)), SEARCHED_GOALS)
    times = settling_times(joint, made, SEARCHED_GOALS)[1:].mean(axis=0)
    excess = np.log(peak_sensitivity(rival(joint, tunings.T)) / MOST_SENSITIVITY)
    penalty = np.where(excess > 0, joint.hold * (0.1 + excess), 0.0)
    return times.reshape(len(tunings), -1).mean(axis=1) + penalty


def search(joint: Joint, rival: type[Pid] | type[Adrc]) -> Array:
    """Return the best tuning of several searches."""
    found = []
    for seed in range(1, _RESTARTS + 1):
        options = {"popsize": _POPULATION, "seed": seed, "bounds": [-4, 4], "verbose": -9}
        strategy = cma.CMAEvolutionStrategy(np.zeros(rival.SIZE), 0.3 * seed, options)
        for _ in range(_GENERATIONS):
            tunings = strategy.ask()
            strategy.tell(tunings, costs(joint, rival, np.array(tunings)).tolist())
        found.append(strategy.result)
    return np.array(min(found, key=lambda result: result.fbest).xbest)
