"""The search for a rival's tuning, and the tunings that it has found."""

import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mfr_controller.analysis.metrics import settling_time
from mfr_controller.arrays import Array

MOST_SENSITIVITY = 2.0  # which gives gain margins of 2/3 and 2, and a phase margin of 29°
_FOLDER = Path(__file__).with_name("tunings")
_DIGITS = 4  # of a number that is searched


def minimise(
    costs: Callable[[Array], Iterable[float]],
    guess: Array,
    spreads: Sequence[float],
    evaluations: int,
    seed: int = 1,
    **options: Any,
) -> Array:
    """Run CMA-ES once for each spread, and return the best of the results and the guess.

    `costs` takes a generation, with a tuning in each row. `options` are those of CMA-ES.
    """
    import cma

    options = {"bounds": [-4, 4], "tolfun": 1e-7, "maxfevals": evaluations, "verbose": -9} | options
    found = [guess]
    for i, spread in enumerate(spreads):
        strategy = cma.CMAEvolutionStrategy(guess, spread, options | {"seed": seed + i})
        with np.errstate(all="ignore"):  # it tries loops that diverge
            while not strategy.stop():
                tunings = strategy.ask()
                strategy.tell(tunings, list(costs(np.round(tunings, _DIGITS))))
        found.append(np.round(strategy.result.xbest, _DIGITS))
    return found[np.argmin(list(costs(np.array(found))))]


def graded_time(error: Array, band: float, dt: float) -> float:
    """Return the settling time as a search needs it: between the samples, and always finite.

    An error that is outside the band in the run's last tenth gets more than the run's time.
    """
    tail = error[-(len(error) // 10) :].max()
    if not tail <= band:
        return len(error) * dt * (1 + math.log10(min(1e12, tail / band)) / 4)
    return settling_time(dt * np.arange(len(error)), error, band, between=True)


def stored(benchmark: str) -> dict[str, dict[str, Any]]:
    """Return a benchmark's tunings, by case and entrant."""
    return json.loads((_FOLDER / f"{benchmark}.json").read_text(encoding="utf-8"))


def store(benchmark: str, case: str, entrant: str, tuning: Any) -> None:
    tunings = stored(benchmark)
    tunings.setdefault(case, {})[entrant] = tuning
    text = json.dumps(tunings, indent=2)
    text = re.sub(r"\[[^]]*]", lambda row: json.dumps(json.loads(row[0])), text)  # one line each
    (_FOLDER / f"{benchmark}.json").write_text(text + "\n", encoding="utf-8")
