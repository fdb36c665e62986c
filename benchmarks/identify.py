"""How the time and memory of `mfr identify` grow with the length of a log.

Each log is identified from its CSV file in a fresh process, as a user would. NumPy's `loadtxt`
reads the same file in the same run, as a yardstick for this machine. The exit status is 1 if the
longest log takes over a minute or a gigabyte, or if the cost per row grows by half.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from mfr_controller.simulation.axis import Constants, SimulatedAxis

TRUTH = {"gain": 20.0, "time_constant": 0.1, "friction": 0.5, "offset": 0.2, "delay": 0.003}
PERIOD = 0.001
MAX_SECONDS, MAX_MEGABYTES, MAX_GROWTH = 60, 1000, 1.5
IDENTIFY = "import sys; from mfr_controller.cli.main import main; sys.exit(main())"
LOAD = "import sys, numpy; numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1)"


def write_log(path: Path, rows: int) -> None:
    """Log random steps with noise on the input too, so that it changes at every sample."""
    gain, time_constant, friction, offset, delay = TRUTH.values()
    random = np.random.default_rng(0)
    u = np.repeat(random.uniform(-6, 6, rows // 200 + 1), 200)[:rows] + random.normal(0, 0.1, rows)
    forces = {"friction": friction, "weight": -offset, "delay": delay, "substeps": 10}
    constants = Constants(dt=PERIOD, gain=gain / time_constant, damping=1 / time_constant, **forces)
    axis, speeds = SimulatedAxis(constants, command=u[0].item()), []
    for command in u.tolist():
        speeds.append(axis.speed)
        axis.advance(command)
    columns = [PERIOD * np.arange(rows), u, speeds + random.normal(0, 1, rows)]
    np.savetxt(path, np.transpose(columns), "%.4f", ",", header="t,u,velocity", comments="")


def measure(program: str, *arguments: object) -> tuple[bytes, float, float]:
    """Return the output, seconds and peak megabytes of a Python process."""
    start = time.perf_counter()
    command = [sys.executable, "-c", program, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return output, time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="the longest log")
    longest = parser.parse_args().rows
    print("| Rows | Seconds | µs per row | × loadtxt | Peak MB | Worst constant off by |")
    print("|---|---|---|---|---|---|")
    per_row = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for rows in (longest // 100, longest // 10, longest // 2, longest):
            write_log(path, rows)
            _, yardstick, _ = measure(LOAD, path)
            output, seconds, megabytes = measure(IDENTIFY, "identify", path, "--json")
            found = json.loads(output)
            miss = max(abs(found[name] / value - 1) for name, value in TRUTH.items())
            per_row.append(1e6 * seconds / rows)
            print(
                f"| {rows} | {seconds:.1f} | {per_row[-1]:.1f} | {seconds / yardstick:.0f} "
                f"| {megabytes:.0f} | {100 * miss:.2f} % |",
                flush=True,
            )
    growth = per_row[-1] / per_row[1]
    print(f"\nA row of the longest log costs {growth:.2f} times a row of one a tenth as long.")
    return int(seconds > MAX_SECONDS or megabytes > MAX_MEGABYTES or growth > MAX_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
