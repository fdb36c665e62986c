"""UR5 and Panda in MuJoCo with an unknown payload, beside a joint PID and computed torque."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import numpy as np
from manipulators import pid, rig

from mfr_controller import Controller
from mfr_controller.arrays import Array
from mfr_controller.cli.common import print_table
from mfr_controller.config.design import design
from mfr_controller.config.load import make_config

TUNINGS = Path(__file__).with_name("manipulators") / "tunings.json"
RIVALS = {"joint PID": True, "computed torque, PID": False}  # whether its gains are per joint


def ours(case: rig.Case, **keys: bool) -> Callable[[Array, float], Array]:
    controller = Controller(design(make_config(case.values(**keys))))

    def control(x: Array, t: float) -> Array:
        reference, *derivatives = case.reference(t)
        return controller.step(x, t, reference=reference, derivatives=derivatives)

    return control


def compare(name: str, case: rig.Case, tunings: dict[str, dict]) -> None:
    arm = pid.LinearArm(case)
    entrants = {
        title: (ours(case, smooth=smooth), arm.robustness(pid.our_response(case, smooth=smooth)))
        for title, smooth in (("exact, smooth", True), ("exact", False))
    }
    entrants["exact, smooth, adapt"] = ours(case, adapt=True), entrants["exact, smooth"][1]
    for title, stored in tunings.items():
        gains = pid.Gains(**stored)
        entrants[title] = pid.Pid(case, gains), arm.robustness(gains.response(), gains.inertias)
    rows = [
        [f"{name}, errors in mrad", "Ms", "noise", "start-up", "moving", "from T after", "way back"]
    ]
    unit = entrants["exact, smooth"][1][1]
    for title, (control, (peak, noise)) in entrants.items():
        out, back = np.split(rig.run(case, control, moves=2), 2)
        errors = [f"{error:.2f}" for error in (*rig.figures(out), rig.figures(back)[1])]
        rows.append([title, f"{peak:.2f}", f"{np.max(noise / unit):.2f}", *errors])
    print_table(rows)
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--search", action="store_true", help="tune the rivals anew, and store it")
    if parser.parse_args().search:
        found = {
            name: {title: asdict(pid.search(case, per_joint=own)) for title, own in RIVALS.items()}
            for name, case in rig.CASES.items()
        }
        TUNINGS.write_text(json.dumps(found, indent=2) + "\n")
    tunings = json.loads(TUNINGS.read_text())
    for name, case in rig.CASES.items():
        compare(name, case, tunings[name])


if __name__ == "__main__":
    main()
