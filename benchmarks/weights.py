"""What the exact law's default taper and weights trade, with only the window tuned.

Each cell has the time to settle as quality.py counts it, the recovery from a load, the peak
sensitivity, and the phase margin.
"""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
from rivals.cases import CASES
from rivals.entrants import entrants
from rivals.tuning import tune

from mfr_controller.control.laws import exact_design

CHOICES = {
    "the defaults": ({}, {}),
    **{f"taper {t}": ({"controller.taper": t}, {}) for t in ("1", "1 - s")},
    **{f"load weight {w}": ({}, {"LOAD_WEIGHT": w}) for w in (0, 200)},
    "move weight 3": ({}, {"MOVE_WEIGHT": 3}),
}
SHOWN = ("unstable_mirrored", "qube", "pendulum", "arm", "arm_flat_out")


def cell(name: str, values: dict[str, str], weights: dict[str, float]) -> str:
    case = replace(CASES[name], values={**CASES[name].values, **values})
    with patch.dict(vars(exact_design), weights), np.errstate(all="ignore"):
        result = tune(case, entrants(case)[0], 0, 0)
    trial, found = result.trial, result.robustness
    if found is None or result.broken:
        return f"breaks {', '.join(result.broken)}"
    time, margins = trial.coarse if case.mujoco else trial.fine, found.margins
    return f"{time:.3f}, {trial.recovery:.2f}, {margins.peak_sensitivity:.2f}, {margins.phase:.0f}°"


if __name__ == "__main__":
    print("| |", " | ".join(SHOWN), "|\n|" + " --- |" * (len(SHOWN) + 1))
    for title, choice in CHOICES.items():
        print(f"| {title} |", " | ".join(cell(name, *choice) for name in SHOWN), "|", flush=True)
