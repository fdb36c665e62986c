"""Side-by-side timing. The rivals take turns, so that a noisy machine slows them alike."""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Callable, Mapping

import numpy as np


def step_times(
    steps: Mapping[str, Callable[[int], object]], count: int, turn: int = 200
) -> dict[str, np.ndarray]:
    """Call each function with 0, 1, … `count` − 1, and return each call's time in µs."""
    clock = time.perf_counter_ns
    times = {name: np.empty(count) for name in steps}
    for start in range(0, count, turn):
        for name, step in steps.items():
            own = times[name]
            for k in range(start, min(start + turn, count)):
                began = clock()
                step(k)
                own[k] = clock() - began
    return {name: own / 1e3 for name, own in times.items()}


def best_seconds(jobs: Mapping[str, Callable[[], object]], rounds: int = 3) -> dict[str, float]:
    """Return each job's shortest time over some rounds."""
    best = dict.fromkeys(jobs, np.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            began = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - began)
    return best


def peak_megabytes(job: Callable[[], object]) -> float:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
