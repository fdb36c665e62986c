"""Moves of a joint, empty and loaded: the regulator beside a searched PID and a searched ADRC.

    python -m benchmarks.comparison [--joint NAME] [--search] [--plot FILE]

docs/comparison.md gives the method. The tunings are stored in joints/tunings.json, and --search
finds them again.
"""

from __future__ import annotations

import argparse
import json
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.joints import ours, rivals
from benchmarks.joints.plant import (
    COUNT,
    JOINTS,
    LOADS,
    REPORTED_GOALS,
    Joint,
    Run,
    least_times,
    run,
    settling_times,
)
from benchmarks.joints.search import search

TUNINGS = Path(__file__).parent / "joints" / "tunings.json"
TUNED, BY_HAND = "The file of mfr tune", "Set by hand"
_PLOTTED = {TUNED: "C0", "PID, feasible profile": "C1", "PID, any profile": "C7"}


class Entry(NamedTuple):
    made: Run  # under each of LOADS
    peak_sensitivity: float
    window: float | None = None


def find_tunings(joint: Joint) -> dict[str, object]:
    found = {name: search(joint, rival).tolist() for name, rival in rivals.RIVALS.items()}
    return {"window": ours.best_window(joint), **found}


def entries(joint: Joint, tunings: dict) -> dict[str, Entry]:
    loads, found = np.array(LOADS), {}
    with tempfile.TemporaryDirectory() as folder:
        files = {TUNED: ours.by_tune(joint, Path(folder))}
    files[BY_HAND] = ours.by_hand(joint, tunings["window"])
    for name, config in files.items():
        made = ours.run_file(joint, config, loads, REPORTED_GOALS)
        found[name] = Entry(made, ours.peak_sensitivity(joint, config), config.window)
    for name, rival in rivals.RIVALS.items():
        z = np.tile(tunings[name], (len(loads), 1)).T
        made = run(joint, rival(joint, z), loads, REPORTED_GOALS)
        found[name] = Entry(made, rivals.peak_sensitivity(rival(joint, z))[0])
    return found


def row(joint: Joint, name: str, entry: Entry) -> list[str]:
    q, u = entry.made
    times = settling_times(joint, entry.made, REPORTED_GOALS)[1:]
    resting = slice(-len(q[0]) // 10, None)
    off = abs(q[1:, resting, :2] - np.array(REPORTED_GOALS)[1:, None, None]).max() / COUNT
    hum = u[1:, resting, :2].std(axis=1).mean(axis=0).max() / joint.u_max
    cells = [f"{own.mean():.3f}" if own.max() < joint.hold else "never" for own in times.T]
    name += f", T = {entry.window:g}" if entry.window else ""
    return [name, *cells, f"{off:.0f}", f"{100 * hum:.0f}", f"{entry.peak_sensitivity:.2f}"]


def print_table(joint: Joint, found: dict[str, Entry]) -> None:
    least = [f"{least_times(joint, load, REPORTED_GOALS)[1:].mean():.3f}" for load in LOADS]
    rows = [
        [joint.title, "Empty", "3×", "5×, unforeseen", "Off, counts", "Hum, %", "Ms"],
        ["---"] * 7,
        *(row(joint, name, entry) for name, entry in found.items()),
        ["The motor's limit", *least, "", "", ""],
    ]
    print(*(f"| {' | '.join(cells)} |" for cells in rows), "", sep="\n", flush=True)


def plot(joint: Joint, found: dict[str, Entry], path: Path, move: int = 2) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.4), layout="constrained")
    axes = figure.subplots(1, len(LOADS), sharey=True)
    start, goal = REPORTED_GOALS[move - 1 : move + 1]
    titles = ("Empty", "3× the inertia", "5×, twice the weight: not tuned for")
    for i, (axis, title) in enumerate(zip(axes, titles)):
        for name, colour in _PLOTTED.items():
            q = found[name].made.q[move, :, i] - start
            style = {"lw": 2.4, "zorder": 3} if name == TUNED else {"lw": 1.4}
            axis.plot(np.arange(len(q)) * joint.dt, q, colour, label=name, **style)
        axis.axhspan(0.98 * (goal - start), 1.02 * (goal - start), color="0.88")
        axis.axvline(found[TUNED].window, color="k", ls=":", lw=1)
        axis.annotate(" T", (found[TUNED].window, 0.93), xycoords=("data", "axes fraction"))
        axis.set(xlim=(0, 0.75 * joint.hold), xlabel="Time (s)")
        axis.set_title(title, fontsize=10)
    axes[0].set_ylabel("Travel (rad)")
    axes[0].legend(loc="lower right", frameon=False, fontsize=9)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--joint", action="append", choices=JOINTS, help="only this; repeatable")
    parser.add_argument("--search", action="store_true", help="search again, and store the tunings")
    parser.add_argument("--plot", type=Path, help="draw a move of the first joint")
    arguments, tunings = parser.parse_args(), json.loads(TUNINGS.read_text())
    for index, name in enumerate(arguments.joint or JOINTS):
        if arguments.search:
            tunings[name] = find_tunings(JOINTS[name])
            TUNINGS.write_text(json.dumps(tunings, indent=1) + "\n")
        found = entries(JOINTS[name], tunings[name])
        print_table(JOINTS[name], found)
        if arguments.plot and not index:
            plot(JOINTS[name], found, arguments.plot)


if __name__ == "__main__":
    main()
