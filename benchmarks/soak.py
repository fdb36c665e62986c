"""A million steps of the supervisor with faults injected: memory must stay flat."""

from __future__ import annotations

import os
import tracemalloc

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from mfr_controller.config.design import design
from mfr_controller.config.load import load_config
from mfr_controller.plant.sampling import SampledModel
from mfr_controller.runtime.bumpless import BumplessRegulator
from mfr_controller.runtime.supervisor import Supervisor

STEPS = 1_000_000


def main() -> None:
    config = load_config("servo", {"controller.delay": 0.003})
    supervisor = Supervisor(BumplessRegulator(design(config)), config, lambda _: None)
    A, B, _ = SampledModel(config.model, config.dt).step()
    random = np.random.default_rng(0)
    x, u, clock, silent, worst = np.zeros(2), np.zeros(1), 1.0, 0, 0.0
    tracemalloc.start()
    for k in range(1, STEPS + 1):
        x, now, clock, chance = A @ x + B @ u, k * config.dt, clock + config.dt, random.random()
        y, stamp = x, clock + random.uniform(-0.2, 0.2) * config.dt
        if chance < 1e-4:
            silent = 100  # long enough for the watchdog
        elif chance < 2e-4:
            clock -= 0.5
        elif chance < 2e-3:
            supervisor.reference([random.choice([np.nan, random.normal(scale=10)])], now)
        elif chance < 0.01:
            y = [np.nan, np.inf]
        elif chance < 0.02:
            stamp -= config.dt
        silent = max(silent - 1, 0)
        lost = silent or chance > 0.95
        command = supervisor.poll(now) if lost else supervisor.sample(y, round(stamp * 1e9), now)
        u = u if command is None else command
        worst = np.maximum(worst, abs(u[0]))
        if k == STEPS // 10:
            early = tracemalloc.get_traced_memory()[0]
    late = tracemalloc.get_traced_memory()[0]
    print(f"{supervisor.counts}; the largest command was {worst:g}")
    print(f"Memory taken since the start: {early} bytes at step {STEPS // 10}, {late} at the end")


if __name__ == "__main__":
    main()
