"""How well a model fits, on the data that it was fitted to and on data held out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import DesignError
from mfr_controller.logs.runs import Run

POOR_FIT = 70.0
_TRAINING_SHARE = 0.7
_MIN_HELD_OUT = 50


@dataclass(frozen=True)
class FitTrace:
    """One run beside the free-running model, with one column per input or output."""

    t: Array
    u: Array
    measured: Array
    modelled: Array


def fit_percent(traces: Sequence[FitTrace]) -> Array:
    """Return 100 (1 − ‖y − ŷ‖ / ‖y − mean y‖) for each output, over all the traces."""
    measured = np.vstack([trace.measured for trace in traces])
    modelled = np.vstack([trace.modelled for trace in traces])
    spread = np.linalg.norm(measured - measured.mean(axis=0), axis=0)
    with np.errstate(all="ignore"):
        return 100 * (1 - np.linalg.norm(measured - modelled, axis=0) / spread)


def held_out_fit(
    runs: Sequence[Run], settling: float, refit: Callable[[list[Run]], Sequence[FitTrace]]
) -> float | None:
    """Return the worst output's fit on the last 30 % of each run, or None without a fair test.

    A fair test needs 50 samples and `settling` seconds there, and an input that varies in both
    parts. `refit` identifies a model afresh from the first parts, and simulates the whole runs.
    """
    cuts = [int(_TRAINING_SHARE * len(run.t)) for run in runs]
    if min(cuts) < 3:
        return None
    heads = [run.rows(0, cut) for run, cut in zip(runs, cuts)]
    tails = [run.rows(cut, len(run.t)) for run, cut in zip(runs, cuts)]
    if sum(tail.duration for tail in tails) < settling:
        return None
    for parts in (heads, tails):
        if not np.ptp(np.vstack([part.inputs_at(part.t) for part in parts]), axis=0).any():
            return None
    try:
        traces = refit(heads)
    except DesignError:  # the first parts alone determine no model
        return None
    unseen = []
    for trace, tail in zip(traces, tails):
        rows = trace.t >= tail.t[0]
        unseen.append(FitTrace(*(values[rows] for values in vars(trace).values())))
    if sum(len(trace.t) for trace in unseen) < _MIN_HELD_OUT:
        return None
    worst = float(fit_percent(unseen).min())
    return worst if np.isfinite(worst) else None


def fit_warnings(fit: float, held_out: float | None) -> list[str]:
    """Say so if the model explains the log poorly, or only the part that it was fitted to."""
    if fit < POOR_FIT:
        return [
            f"The fit is poor, {fit:.0f} %. Look at the plot for noise, saturation, backlash, "
            "a changing load or a wrong column before trusting the model."
        ]
    if held_out is not None and held_out < min(POOR_FIT, fit - 10):
        return [
            f"The fit on held-out data is poor, {held_out:.0f} %: the end of the log behaves "
            "unlike its start. Look at the plot, or record a longer log."
        ]
    return []
