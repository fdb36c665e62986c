"""Moves under a limit on input energy, beside LQR, PID, ADRC and MPC that track a profile.

Prints the table of docs/comparison.md, which gives the method, from the stored tunings.
"""

import argparse

import numpy as np
from rivals.cases import CASES
from rivals.entrants import LAWS
from rivals.results import COLUMNS, VARIANTS, Result, measure, names, row, store, stored
from rivals.tuning import Tuning, search_ours, search_rival


def search(key: str, name: str, effort: int, seed: int) -> Tuning:
    if name in LAWS:
        return search_rival(CASES[key], name, stored().get(key, {}).get(name), effort, seed)
    return search_ours(CASES[key], VARIANTS.get(name, {}))


def details(key: str, name: str, result: Result) -> str:
    move, energy, recovery = result.trial
    keys = "" if name in LAWS else f", with {stored()[key][name]}"
    broken = f"; fails on {', '.join(result.broken)}" if result.broken else ""
    return (
        f"{key}, {name}: move {move:.3f} s, {energy / CASES[key].energy:.1%} of the energy limit, "
        f"recovery {recovery:.3f} s, Ms {result.sensitivity:.2f}, noise {result.noise:.3g}"
        f"{keys}{broken}"
    )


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
    arguments = parser.parse_args()
    rows = [f"| Plant | {' | '.join(COLUMNS)} |", "|---" * (len(COLUMNS) + 1) + "|"]
    for key in arguments.case or CASES:
        case, results = CASES[key], {}
        for name in names(case):
            if arguments.search is not None and name in (arguments.search or [name]):
                with np.errstate(all="ignore"):  # the search tries loops that diverge
                    store(key, name, search(key, name, arguments.effort, arguments.seed))
            results[name] = measure(case, name, stored()[key][name])
            print(details(key, name, results[name]), flush=True)
        rows.append(row(case, results))
    print("", *rows, sep="\n")


if __name__ == "__main__":
    main()
