"""Prints the tables of docs/payloads.md: what controller.adapt learns, and what it must not.

They are the tests' own runs, on every joint. Name the tables to print only those.
"""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import payload_rig as rig
from payload_rig import FASTEST, JOINTS, SMOOTH

OFF = {"controller.adapt": False}
INERTIAS = (1 / 3, 1, 2.5, 5)
Rows = Iterator[Iterable[str]]


def shown(windows: float) -> str:
    return "never" if windows == np.inf else f"{windows:.2f}"


def first_and_later(times: list[float]) -> str:
    return f"{shown(times[0])}, {shown(max(times[1:]))}"


def moves() -> Rows:
    """The first move and the slower of the next two, to 2 %, in windows."""
    yield "Joint", "Keys", *(f"×{inertia:.2g}" for inertia in INERTIAS)
    for title, keys in (("`smooth`, `adapt`", SMOOTH), ("`adapt`", {}), ("`smooth`", SMOOTH | OFF)):
        for name, joint in JOINTS.items():
            cells = (first_and_later(rig.moves(joint, each, keys=keys)[0]) for each in INERTIAS)
            yield name, title, *cells


def fast() -> Rows:
    """Moves of 2 to 3 rad at the limit: time to 2 % over the optimal time, and the overshoot."""
    inertias, goals = (1, 3, 3, 1, 5), (2.5, 0, 3, 1, -1.5)
    yield "Joint", "Keys", *(f"×{inertia}" for inertia in inertias)
    joints = {"geared, T = 0.1 s": replace(JOINTS["geared"], window=0.1), **JOINTS}
    cases = [(name, "`adapt`", FASTEST) for name in joints] + [("geared", "without", FASTEST | OFF)]
    for name, title, keys in cases:
        _, ratios, overshoots = rig.fast_moves(joints[name], inertias, goals, keys)
        yield name, title, *(f"{shown(r)}, {100 * o:.1f} %" for r, o in zip(ratios, overshoots))


def hardships() -> Rows:
    """The most that the estimate is spoilt, in %, over the five joints."""
    cases = {"×1": (1, SMOOTH), "×0.33": (1 / 3, SMOOTH), "×5": (5, SMOOTH)}
    cases["×1, `move_time: 0`"] = (1, FASTEST)
    kinds = ("at rest", "noise", "load", "moving", "blocked", "disabled", "hard", "soft")
    yield "Hardship", *cases
    for kind in kinds:
        runs = [(j, h) for j in JOINTS.values() for h in rig.hardships(j) if h.startswith(kind)]
        worst = (max(rig.endure(*run, *case) for run in runs) for case in cases.values())
        yield kind, *(f"{100 * share:.0f}" for share in worst)


def swaps() -> Rows:
    """Windows until the joint stays within four counts, after its payload changes at rest."""
    changes = ((1, 3), (3, 1), (1, 5), (5, 1), (1 / 3, 5), (5, 1 / 3))
    yield "Joint", *(f"×{before:.2g} to ×{after:.2g}" for before, after in changes)
    for name, joint in JOINTS.items():
        times = (rig.swap_at_rest(joint, *change, 30, keys=SMOOTH)[0] for change in changes)
        yield name, *("never" if each == np.inf else f"{each:.1f}" for each in times)


def mujoco() -> Rows:
    """The first move and the slower of the next two in MuJoCo, to 2 %, in windows."""
    yield "Keys", *(f"×{inertia:.2g}" for inertia in INERTIAS)
    for title, keys in (("`smooth`, `adapt`", SMOOTH), ("`smooth`", SMOOTH | OFF)):
        yield title, *(first_and_later(rig.mujoco_moves(each, keys)[0]) for each in INERTIAS)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (moves, fast, hardships, swaps, mujoco)}
    for name in sys.argv[1:] or tables:
        if name not in tables:
            sys.exit(f"There is no table {name}. Choose from {', '.join(tables)}.")
        print(f"\n{tables[name].__doc__}\n")
        for i, row in enumerate(map(list, tables[name]())):
            print("|", " | ".join(row), "|" + ("\n|" + "---|" * len(row)) * (i == 0), flush=True)
