"""UR5 and Panda in MuJoCo with an unknown payload, beside a joint PID and computed torque."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.manipulators import pid, rig
from benchmarks.rivals.search import store, stored
from benchmarks.tables import print_table
from mfr_controller import build_controller
from mfr_controller.arrays import Array

RIVALS = {"joint PID": True, "computed torque, PID": False}  # whether its gains are per joint


def ours(case: rig.Case, **keys: bool) -> Callable[[Array, float], Array]:
    controller = build_controller(None, case.values(**keys))

    def control(x: Array, t: float) -> Array:
        reference, *derivatives = case.reference(t)
        return controller.step(x, t, reference=reference, derivatives=derivatives)

    return control


def compare(case: rig.Case, tunings: dict[str, list[float]]) -> Iterator[list[str]]:
    arm = pid.LinearArm(case)
    entrants = {
        title: (ours(case, smooth=smooth), arm.robustness(pid.our_law(case, smooth=smooth)))
        for title, smooth in (("exact, smooth", True), ("exact", False))
    }
    entrants["exact, smooth, adapt"] = ours(case, adapt=True), entrants["exact, smooth"][1]
    for title, tuning in tunings.items():
        gains = pid.Gains.of(tuning)
        entrants[title] = pid.Pid(case, gains), arm.robustness(gains.law, gains.inertias)
    unit = entrants["exact, smooth"][1][1]
    for title, (control, (peak, noise)) in entrants.items():
        out, back = np.split(rig.run(case, control, moves=2), 2)
        errors = [f"{error:.2f}" for error in (*rig.figures(out), rig.figures(back)[1])]
        yield [title, f"{peak:.2f}", f"{np.max(noise / unit):.2f}", *errors]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--search", action="store_true", help="tune the rivals anew, and store it")
    searching, spans = parser.parse_args().search, ("start-up", "moving", "T after", "way back")
    for name, case in rig.CASES.items():
        for title, per_joint in RIVALS.items() if searching else ():
            store("arms", name, title, pid.search(case, per_joint=per_joint))
        print_table(
            [f"{name}, in mrad", "Ms", "noise", *spans], compare(case, stored("arms")[name])
        )


if __name__ == "__main__":
    main()
