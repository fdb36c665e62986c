"""Moves under a limit on input energy, beside LQR, PID, ADRC and MPC that track a profile.

Prints the table of docs/comparison.md, which gives the method, from the stored tunings.
"""

import argparse
from typing import NamedTuple

import numpy as np

from benchmarks.energy.cases import CASES, Case
from benchmarks.energy.entrants import LAWS, Ours, Rival
from benchmarks.energy.trials import REPORTED_SEEDS, Trial, trials
from benchmarks.energy.tuning import Tuning, excesses, search_ours, search_rival
from benchmarks.rivals.search import store, stored
from benchmarks.tables import print_table

OURS = "exact"
# Ours with these keys and a searched window. The manual gives each a sentence and no column.
VARIANTS = {"taper 1": {"taper": "1"}, "paper's law": {"law": "trapezoid"}}
COLUMNS = (OURS, *LAWS)


class Result(NamedTuple):
    trial: Trial  # on the arm, the median over seeds that the search never saw
    sensitivity: float
    noise: float
    broken: str  # the limits that it breaks


def names(case: Case) -> list[str]:
    """Return the entrants that compete on a case."""
    return [OURS, *VARIANTS, *(name for name in LAWS if case.motor or not LAWS[name].motors_only)]


def measure(case: Case, name: str, tuning: Tuning) -> Result:
    entrant = Rival(case, name, **tuning) if name in LAWS else Ours(case, tuning)
    sensitivity, noise = entrant.robustness()
    trial = Trial(*np.median(trials(case, entrant, REPORTED_SEEDS), axis=0))
    broken = [limit for limit, excess in excesses(case, trial, sensitivity).items() if excess > 0]
    return Result(trial, sensitivity, noise, f"fails on {' and '.join(broken)}" if broken else "")


def row(case: Case, results: dict[str, Result]) -> list[str]:
    """A cell has the move, the recovery and the noise over ours."""

    def cell(result: Result) -> str:
        move, _, recovery = result.trial
        noise = float(f"{result.noise / results[OURS].noise:.2g}")
        return result.broken or f"{move:.3f} / {round(recovery, 2):g} / {noise:g}"

    return [case.title, *(cell(results[name]) if name in results else "" for name in COLUMNS)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", action="append", choices=CASES, help="run only this; repeatable")
    parser.add_argument(
        "--search",
        nargs="*",
        choices=[*COLUMNS, *VARIANTS],
        help="first search these entrants, or all, from their stored tunings, and store the best",
    )
    parser.add_argument("--effort", type=int, default=200, help="evaluations per number searched")
    parser.add_argument("--seed", type=int, default=1, help="of the search; above 0")
    arguments, rows = parser.parse_args(), []
    for key in arguments.case or CASES:
        case, results = CASES[key], {}
        for name in names(case):
            tuning = stored("quality").get(key, {}).get(name)
            if arguments.search is not None and name in (arguments.search or [name]):
                if name in LAWS:
                    tuning = search_rival(case, name, tuning, arguments.effort, arguments.seed)
                else:
                    tuning = search_ours(case, VARIANTS.get(name, {}))
                store("quality", key, name, tuning)
            results[name] = measure(case, name, tuning)
            (move, energy, recovery), peak, noise, broken = results[name]
            print(
                f"{key}, {name}: move {move:.3f} s, {energy / case.energy:.1%} of the energy, "
                f"recovery {recovery:.3f} s, Ms {peak:.2f}, noise {noise:.3g}",
                "" if name in LAWS else tuning,
                broken,
            )
        rows.append(row(case, results))
    print_table(["Plant", *COLUMNS], rows)


if __name__ == "__main__":
    main()
