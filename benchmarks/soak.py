"""A million steps with every kind of fault: commands stay within limits, and memory stays flat.

Run `python -m benchmarks.soak [STEPS [SEED]]`.
"""

from __future__ import annotations

import gc
import math
import os
import sys
from collections import Counter
from random import Random

from benchmarks.faults import LIES, make_lie
from mfr_controller.config.load import load_config
from mfr_controller.runtime.loop import ControlLoop
from mfr_controller.simulation.axis import Constants, SimulatedAxis

EPISODE = 500  # steps; each has one lie, and ends with a reset if a fault has latched


def memory() -> tuple[int, int]:
    """Return Python's allocated blocks, and the resident kB, which include NumPy's arrays."""
    gc.collect()
    with open("/proc/self/statm") as file:  # Linux only
        pages = int(file.read().split()[1])
    return sys.getallocatedblocks(), pages * os.sysconf("SC_PAGESIZE") // 1024


def main(steps: int = 1_000_000, seed: int = 0) -> None:
    config = load_config("servo", {"controller.delay": 0.003, "safety.stop": "hold"})
    supervisor, dt, random = ControlLoop(config).supervisor, config.dt, Random(seed)
    shaft = SimulatedAxis(Constants(dt=dt, gain=50, damping=10, weight=2, count=math.tau / 4096))
    u, offset, silent, bad, faults = 0.0, 1.0, 0, 0, Counter()
    for k in range(steps):
        now, chance = k * dt, random.random()
        if k % EPISODE == 0:
            if supervisor.fault:
                faults[supervisor.fault.name] += 1
                supervisor.reset()
            supervisor.reference([shaft.position + random.uniform(-20, 20)], now)
            lie = make_lie(random.choice(LIES), now + random.uniform(0.1, 0.7), dt, random)
        y, stamp = lie(now, *shaft.measure()), now + offset + random.uniform(-0.2, 0.2) * dt
        if chance < 1e-4:
            silent = 100  # long enough for the watchdog
        elif chance < 2e-4:
            offset -= 0.5
        elif chance < 2e-3:
            supervisor.reference([random.choice([math.nan, 1e300, shaft.position])], now)
        elif chance < 0.01:
            y = random.choice([(math.nan, math.inf), (1e25, -1e25), (1e300, 0.0)])
        elif chance < 0.02:
            stamp -= random.choice([1, 5]) * dt
        silent = max(silent - 1, 0)
        lost = silent or chance > 0.95
        command = supervisor.poll(now) if lost else supervisor.sample(y, round(stamp * 1e9), now)
        u = u if command is None else float(command[0])
        bad += not abs(u) <= config.limits.u_max[0]
        shaft.advance(u)
        if k == steps // 10:
            early = memory()
    print(f"{supervisor.counts}\nFaults: {dict(faults)}")
    print(f"{bad} commands were not finite, or beyond their limits.")
    print(f"Memory in blocks and resident kB: {early} after a tenth, {memory()} at the end.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
