"""Finding a measurement that the sensor renews more slowly than the logger writes it.

The repeated rows are not new samples. Fitted as such, each renewal looks like a very fast motor
behind a long delay, and the standard errors come out far too small.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.logs.runs import Run

_MIN_INTERVALS = 5


def without_held_rows(runs: list[Run], names: Sequence[str]) -> tuple[list[Run], list[str]]:
    """Keep one row per renewal of the slowest output, and return a warning if any is held.

    `names` are those of the leading outputs. The outputs after them are not examined.
    """
    period, output = max((_renewal_period(runs, i), i) for i in range(len(names)))
    if not period:
        return runs, []
    fresh = []
    for run in runs:
        rows = _renewals(run.t, run.y[:, output], period)
        fresh.append(replace(run, t=run.t[rows], y=run.y[rows]))
    return fresh, [
        f"{names[output]} changes only every {1000 * period:.3g} ms, and the rows in between "
        f"repeat it. The log is therefore treated as sampled at {1 / period:.3g} Hz. To resolve "
        "anything faster, renew the measurement more often."
    ]


def _changes(values: Array) -> Array:
    return np.flatnonzero(np.diff(values)) + 1


def _renewal_period(runs: Sequence[Run], output: int) -> float:
    """Return the seconds between renewals of an output, or 0 if each row is a new sample.

    A coarse sensor repeats its value too, but it then changes by one count at a time. A held
    value also jumps by several counts, and still does not change in two successive rows.
    """
    changes = [_changes(run.y[:, output]) for run in runs]
    rows = np.concatenate([np.diff(at) for at in changes])
    if len(rows) < _MIN_INTERVALS or np.mean(rows == 1) > 0.1:
        return 0.0
    jumps = np.abs(np.concatenate([np.diff(run.y[:, output]) for run in runs]))
    if jumps.max() < 2.5 * jumps[jumps > 0].min():
        return 0.0
    # A renewal may repeat the value, so some intervals are multiples of the period.
    seconds = np.concatenate([np.diff(run.t[at]) for run, at in zip(runs, changes)])
    single = rows <= 1.25 * np.quantile(rows[rows > 1], 0.1) + 1
    return float(seconds[single].mean()) if single.mean() > 0.3 else 0.0


def _renewals(t: Array, values: Array, period: float) -> Array:
    """Return the rows at which the value changes, and one per period where it stays the same."""
    seen = t[_changes(values)]
    seen = seen if len(seen) else t[:1]
    slack = np.median(np.diff(t)) / 2
    before, after = (int((span + slack) / period) for span in (seen[0] - t[0], t[-1] - seen[-1]))
    known = np.r_[seen[0] - before * period, seen, seen[-1] + after * period]
    counts = np.r_[0, np.cumsum(np.r_[before, np.round(np.diff(seen) / period).clip(1), after])]
    times = np.interp(np.arange(counts[-1] + 1), counts, known)
    rows = np.unique(np.ceil(np.interp(times, t, np.arange(len(t))) - 0.5).astype(int))
    return rows if len(rows) >= 4 else np.arange(len(t))  # too short a run to thin
