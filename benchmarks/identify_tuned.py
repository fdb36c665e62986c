"""Identify the recordings of benchmarks.tune, and try each file on the true axis.

python -m benchmarks.identify_tuned [--first SEED] [--count 100]
"""

import argparse
import contextlib
import io
import json
import math
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.tune import move_times, run
from mfr_controller.cli.main import main as mfr
from mfr_controller.config.load import load_config
from mfr_controller.simulation.axis import SimulatedAxis


def errors(seed, folder):
    """Return how far each constant is off, and how the file does on two fresh moves."""
    c, log, file = run(seed, folder).constants, folder / f"{seed}.csv", folder / "again.yaml"
    file.unlink(missing_ok=True)
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        status = mfr(["identify", str(log), "--json", "--out", str(file)])
    found, config = json.loads(out.getvalue()), load_config(file)
    (_, (_, damping)), (_, (gain,)) = config.model.at()
    way = math.copysign(1.0, c.weight)
    x = c.start + way * np.linspace(0.1, 0.5) * c.travel * (c.start in c.stops)
    load = found["weight"] * np.cos(x - (found["level"] or 0.0)) - found["offset"]
    goals = [c.start + way * share * c.travel for share in (0.3, 0.1)]
    return {
        "gain, %": 100 * abs(gain * config.signals.scale[0] * c.sign / c.gain - 1),
        "damping, % of it or of 1/s": 100 * abs(damping + c.damping) / max(c.damping, 1.0),
        "friction, % of u_max": 100 * abs(found["friction"] - c.friction) / c.u_max,
        "load, % of u_max": 100 * max(abs(c.sign * load - c.weight * np.cos(x * c.arm))) / c.u_max,
        "delay, ms": 1000 * abs(found["delay"] - c.delay - c.lag),
        "slower move, s": max(move_times(file, SimulatedAxis(c, seed + 1), goals, 5.0)),
        "failed checks": status,
        "false weights": bool(found["weight"]) and not c.arm,
        "missed weights": c.arm and not found["weight"],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=3000, help="the first seed")
    parser.add_argument("--count", type=int, default=100)
    args, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(args.first, args.first + args.count):
            rows.append(errors(seed, Path(folder)))
            print(seed, *(f"{value:7.2f}" for value in rows[-1].values()), flush=True)
    for name in rows[0]:
        values = sorted(row[name] for row in rows)
        middle, high = (values[int(share * (len(values) - 1))] for share in (0.5, 0.95))
        spread = f"median {middle:.2g}, 95th percentile {high:.2g}, most {values[-1]:.2g}"
        print(f"{name}: {spread if ',' in name else sum(values)}")


if __name__ == "__main__":
    main()
