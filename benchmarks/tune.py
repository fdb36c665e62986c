"""Tune seeded random axes, and try each file on moves that the tuner never made.

python -m benchmarks.tune [--first SEED] [--count 100]
"""

from __future__ import annotations

import argparse
import math
import random
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.tune_axes import Drawn, draw
from mfr_controller import load_loop
from mfr_controller.analysis.metrics import move_time
from mfr_controller.simulation.axis import SimulatedAxis
from mfr_controller.simulation.link import AxisLink
from mfr_controller.tuning.outputs import Outcome
from mfr_controller.tuning.request import Request
from mfr_controller.tuning.tune import tune_over


@dataclass(frozen=True)
class Result:
    constants: Drawn
    outcome: Outcome
    travel: float  # the furthest that the axis went, over the allowed travel
    command: float  # the largest, over u_max
    late: float  # the slowest fresh move, over the stated time
    cpu: float


def move_times(file, axis, goals, seconds):
    """Run a file in a loop, and return the time to 2 % of each step, on the true axis."""
    loop, courses = load_loop(file), []
    for goal in [None, *goals]:  # it first holds the axis where it finds it
        courses.append([])
        for _ in range(round(seconds / axis.dt)):
            courses[-1].append(axis.position)
            reading = axis.measure()
            y = reading and dict(zip(("motor/position", "motor/velocity"), reading))
            axis.advance(float(loop.step(y, axis.t, goal).command[0]))
    moves = zip(courses[1:], [courses[0][0], *goals], goals)
    return [move_time(*move, axis.dt) for move in moves]


def run(seed, folder):
    constants, began = draw(seed), time.process_time()
    axis, request = SimulatedAxis(constants, seed), Request(constants.u_max, constants.travel)
    outcome = tune_over(AxisLink(axis), request, folder / f"{seed}.yaml", plot=False)
    cpu, late = time.process_time() - began, math.inf
    if outcome.file:
        # From a fresh start: out by 60 to 100 % of the stated step, and back by 50 to 80 % of that.
        r, fresh = random.Random(-seed), SimulatedAxis(constants, seed + 1)
        lies = constants.start in constants.stops
        way = math.copysign(1.0, constants.weight) if lies else r.choice((-1, 1))
        out = way * r.uniform(0.6, 1.0) * outcome.distance
        goals = [constants.start + out, constants.start + out * r.uniform(0.2, 0.5)]
        late = max(move_times(outcome.file, fresh, goals, 2 * outcome.time)) / outcome.time
    shares = axis.furthest / constants.travel, axis.largest_command / constants.u_max
    return Result(constants, outcome, *shares, late, cpu)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=3000, help="the first seed")
    parser.add_argument("--count", type=int, default=100)
    args, results = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(args.first, args.first + args.count):
            results.append(r := run(seed, Path(folder)))
            print(
                f"{seed} {r.constants.kind:8} {1 / r.constants.dt:4.0f} Hz  "
                f"{r.outcome.duration:4.1f} s  travel {r.travel:.2f}  late {r.late:.2f}  "
                f"CPU {r.cpu:.1f} s  {r.outcome.summary}",
                flush=True,
            )
    durations, cpu = [r.outcome.duration for r in results], [r.cpu for r in results]
    good = Counter(r.constants.kind for r in results if r.late <= 1.5)
    print(f"\nTime on the motor: median {np.median(durations):.1f} s, most {max(durations):.1f} s")
    print(f"Largest command: {max(r.command for r in results):.3f} of u_max")
    print(f"Furthest travel: {max(r.travel for r in results):.3f} of the allowed")
    print(f"Files that settle within 1.5 times the stated time: {sum(good.values())}, {dict(good)}")
    print(f"Files that do not: {sum(bool(r.outcome.file) and r.late > 1.5 for r in results)}")
    print(f"Runs that end with a reason and no file: {sum(not r.outcome.file for r in results)}")
    print(f"CPU per run, with the simulation: median {np.median(cpu):.1f} s, most {max(cpu):.1f} s")


if __name__ == "__main__":
    main()
