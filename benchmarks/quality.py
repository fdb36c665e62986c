"""How well the exact law controls, beside the laws that a user would pick instead.

Each law is tuned by a seeded search under the same limits; docs/comparison.md gives the method.
Prints one Markdown table for each case, and then the targets, met or missed.
"""

import argparse
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from rivals.cases import CASES, Case
from rivals.entrants import entrants
from rivals.tuning import Result, tune

LEAD_OVER_LQR = 1.8


def row(case: Case, result: Result) -> dict[str, str]:
    def seconds(time: float) -> str:
        return f"{time:.3f}" if time < case.duration else "never"

    trial, found = result.trial, result.robustness
    cells = {
        "Law": result.name + (f" (breaks {', '.join(result.broken)})" if result.broken else ""),
        "T": f"{result.window:.3g}" if result.window else "",
        "2 %": seconds(trial.coarse),
        **({"Slowest": seconds(result.slowest)} if case.mujoco else {}),
        "2 counts" if case.mujoco else "0.1 %": seconds(trial.fine),
        "Over, %": f"{100 * trial.overshoot:.1f}" if trial.overshoot < 10 else "diverges",
        "Load": seconds(trial.recovery),
        "Peak": f"{trial.peak:.3g}",
        "Energy": f"{trial.energy:.3g}",
    }
    if found is None:
        return cells | dict.fromkeys(("Noise", "Ms", "Gain", "Phase"), "")
    margins = found.margins
    return cells | {
        "Noise": f"{np.linalg.norm(found.noise):.3g}",
        "Ms": f"{margins.peak_sensitivity:.2f}",
        "Gain": f"{margins.gain_low:.2f}–{margins.gain_high:.3g}",
        "Phase": f"{margins.phase:.0f}°",
    }


def table(case: Case, results: list[Result]) -> Iterator[str]:
    rows = [row(case, result) for result in results]
    yield f"### {case.title}\n"
    yield f"Δt = {case.config.dt:g} s, peak ≤ {case.peak:.3g}, energy ≤ {case.energy:.3g}.\n"
    for cells in (rows[0], dict.fromkeys(rows[0], "---").values(), *map(dict.values, rows)):
        yield f"| {' | '.join(cells)} |"


def verdicts(name: str, case: Case, results: list[Result]) -> Iterator[str]:
    """Judge `exact` with its defaults against the rivals that keep the limits."""
    times = {
        result.name: result.trial.coarse if case.mujoco else result.trial.fine
        for result in results
        if not result.broken
    }
    ours = times.get("exact", math.inf)

    def verdict(target: str, rival: str, factor: float) -> str:
        ratio = times.get(rival, math.inf) / ours
        outcome = "met" if ratio >= factor else "MISSED"
        return f"{name}: {target}: {outcome}; {rival} takes {ratio:.2f} times as long"

    if case.mujoco:
        yield verdict("no slower to 2 % than the PID", "PID", 1.0)
        return
    rivals = [law for law in times if not law.startswith("exact")]
    if rivals:
        yield verdict("first to 0.1 %", min(rivals, key=times.__getitem__), 1.0)
    if name.startswith("unstable"):
        yield verdict(f"{LEAD_OVER_LQR} times as fast as the LQR", "LQR", LEAD_OVER_LQR)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", action="append", choices=CASES, help="run only this; repeatable")
    parser.add_argument("--law", action="append", help="tune only this, as the tables name it")
    parser.add_argument("--effort", type=int, default=300, help="evaluations per number searched")
    parser.add_argument("--seed", type=int, default=0, help="of the search")
    parser.add_argument(
        "--energy", type=float, default=Case.energy_factor, help="the limit, over the least energy"
    )
    arguments = parser.parse_args()
    summary: list[str] = []
    for name in arguments.case or CASES:
        case = replace(CASES[name], energy_factor=arguments.energy)
        laws = [law for law in entrants(case) if law.name in (arguments.law or [law.name])]
        with np.errstate(all="ignore"):  # the search tries loops that diverge
            results = [tune(case, law, arguments.effort, arguments.seed) for law in laws]
        print(*table(case, results), "", sep="\n", flush=True)
        summary += () if arguments.law else verdicts(name, case, results)
    print(*summary, sep="\n")


if __name__ == "__main__":
    main()
