"""The stored tunings, and the table of what they do."""

import json
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .cases import Case
from .entrants import LAWS, Ours, Rival
from .trials import REPORTED_SEEDS, Trial, trials
from .tuning import Tuning, excesses

TUNINGS = Path(__file__).with_name("tunings.json")
OURS = "exact"
# Ours with these keys and a searched window. The manual gives each a sentence and no column.
VARIANTS = {"taper 1": {"taper": "1"}, "paper's law": {"law": "trapezoid"}}
COLUMNS = (OURS, *LAWS)


class Result(NamedTuple):
    trial: Trial  # on the arm, the median over seeds that the search never saw
    sensitivity: float
    noise: float
    broken: list[str]  # the limits that it breaks


def names(case: Case) -> list[str]:
    """Return the entrants that compete on a case."""
    return [OURS, *VARIANTS, *(name for name in LAWS if case.motor or not LAWS[name].motors_only)]


def stored() -> dict[str, dict[str, Tuning]]:
    """Return the tunings by case and entrant."""
    return json.loads(TUNINGS.read_text())


def store(key: str, name: str, tuning: Tuning) -> None:
    tunings = stored()
    tunings.setdefault(key, {})[name] = tuning
    text = json.dumps(tunings, indent=2, sort_keys=True)
    TUNINGS.write_text(re.sub(r"\[[^]]*]", lambda row: json.dumps(json.loads(row[0])), text) + "\n")


def measure(case: Case, name: str, tuning: Tuning) -> Result:
    entrant = Rival(case, name, **tuning) if name in LAWS else Ours(case, tuning)
    sensitivity, noise = entrant.robustness()
    trial = Trial(*np.median(trials(case, entrant, REPORTED_SEEDS), axis=0))
    broken = [limit for limit, excess in excesses(case, trial, sensitivity).items() if excess > 0]
    return Result(trial, sensitivity, noise, broken)


def row(case: Case, results: dict[str, Result]) -> str:
    """Return a line of Markdown. A cell has the move, the recovery and the noise over ours."""

    def cell(result: Result) -> str:
        if result.broken:
            return f"fails on {' and '.join(result.broken)}"
        move, _, recovery = result.trial
        noise = float(f"{result.noise / results[OURS].noise:.2g}")
        return f"{move:.3f} / {round(recovery, 2):g} / {noise:g}"

    cells = (cell(results[name]) if name in results else "" for name in COLUMNS)
    return f"| {case.title} | {' | '.join(cells)} |"
