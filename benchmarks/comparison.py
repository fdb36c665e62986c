"""Moves of a joint, empty and loaded: the regulator beside a searched PID and a searched ADRC.

docs/comparison.md gives the method.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.joints import entrants, ours
from benchmarks.joints.plant import JOINTS, LOADS, Joint, Run, least_times, move_times
from benchmarks.joints.plant import REPORTED_GOALS as GOALS
from benchmarks.rivals.search import store, stored
from benchmarks.tables import print_table

TUNED, BY_HAND = "The file of mfr tune", "Set by hand"
_PLOTTED = {TUNED: "C0", "PID, feasible profile": "C1", "PID, any profile": "C7"}


class Entry(NamedTuple):
    made: Run  # under each of LOADS
    peak_sensitivity: float
    window: float | None = None


def entries(joint: Joint, tunings: dict) -> dict[str, Entry]:
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        files = {TUNED: ours.by_tune(joint, Path(folder))}
    files[BY_HAND] = ours.by_hand(joint, tunings["window"])
    for name, config in files.items():
        made = ours.run_file(joint, config, LOADS, GOALS)
        found[name] = Entry(made, ours.peak_sensitivity(joint, config), config.window)
    for name in entrants.RIVALS:
        z = np.array(tunings[name])
        made = entrants.run_rival(joint, name, z[None], LOADS, GOALS)
        found[name] = Entry(made, entrants.peak_sensitivity(joint, name, z))
    return found


def row(joint: Joint, name: str, entry: Entry) -> list[str]:
    q, u = entry.made
    times = move_times(joint, entry.made, GOALS)
    resting = slice(-len(q[0]) // 10, None)
    off = abs(q[1:, resting, :2] - np.array(GOALS)[1:, None, None]).max() / joint.count
    hum = u[1:, resting, :2].std(axis=1).mean(axis=0).max() / joint.u_max
    cells = [f"{own.mean():.3f}" if own.max() < joint.hold else "never" for own in times.T]
    name += f", T = {entry.window:g}" if entry.window else ""
    return [name, *cells, f"{off:.0f}", f"{100 * hum:.0f}", f"{entry.peak_sensitivity:.2f}"]


def plot(joint: Joint, found: dict[str, Entry], path: Path, move: int = 2) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.4), layout="constrained")
    axes = figure.subplots(1, len(LOADS), sharey=True)
    start, goal = GOALS[move - 1 : move + 1]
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
    arguments = parser.parse_args()
    for index, key in enumerate(arguments.joint or JOINTS):
        joint = JOINTS[key]
        if arguments.search:
            store("comparison", key, "window", ours.best_window(joint))
            for name in entrants.RIVALS:
                store("comparison", key, name, entrants.search(joint, name))
        found = entries(joint, stored("comparison")[key])
        rows = [row(joint, *each) for each in found.items()]
        least = [f"{least_times(joint, load, GOALS).mean():.3f}" for load in LOADS]
        titles = [joint.title, "Empty", "3×", "5×, unforeseen", "Off, counts", "Hum, %", "Ms"]
        print_table(titles, [*rows, ["The motor's limit", *least, "", "", ""]])
        if arguments.plot and not index:
            plot(joint, found, arguments.plot)


if __name__ == "__main__":
    main()
