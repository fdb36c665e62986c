"""A first estimate by modulating functions: no derivative, no initial state and no iteration.

Over a window, take φ with φ = 0 at both ends. Then ⟨φ, ẋ⟩ = −⟨φ′, x⟩, so a model that is linear in
its constants, ẋ = Θ r, gives one linear equation per window: −⟨φ′, x⟩ = Θ ⟨φ, r⟩.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.logs.runs import Run, integral, interpolated

_CELLS = 32  # of the quadrature over one window
_MAX_WINDOWS = 600
_LENGTHS = 7
_DELAYS = 13


@dataclass(frozen=True)
class Signals:
    """One run as running integrals at its sample times, so that the steps may be uneven.

    `active`, if given, is 0 at the samples where the inputs have no effect and 1 elsewhere.
    """

    run: Run
    states: Array
    others: Array
    active: Array | None = None


@dataclass(frozen=True)
class Estimate:
    """One row of constants per state, for the regressors [states, others, inputs] in that order."""

    constants: Array
    delay: float


def estimates(signals: Sequence[Signals], period: float) -> Iterator[Estimate]:
    """Yield an estimate for each of a range of window lengths, at the delay that suits it best."""
    longest = max(signal.run.duration for signal in signals) / 3
    shortest = min(6 * period, longest)
    inputs = [signal.run.input_integral() for signal in signals]
    for length in np.geomspace(shortest, min(longest, 3000 * period), _LENGTHS):
        yield _estimate(signals, inputs, float(length))


def _estimate(
    signals: Sequence[Signals], inputs: Sequence[tuple[Array, Array]], length: float
) -> Estimate:
    """Solve the equations of all windows of one length by least squares, with φ = sin²."""
    middles = (np.arange(_CELLS) + 0.5) / _CELLS
    phi = np.sin(np.pi * middles) ** 2
    slope = np.pi / length * np.sin(2 * np.pi * middles)
    samples = sum(len(signal.run.t) for signal in signals)
    targets, known, windows = [], [], []
    for signal, corners in zip(signals, inputs):
        t = signal.run.t
        if signal.run.duration <= length:
            continue
        count = min(_MAX_WINDOWS * len(t) / samples, 4 * signal.run.duration / length)
        starts = np.linspace(t[0], t[-1] - length, int(count) + 1)
        edges = starts[:, None] + np.linspace(0, length, _CELLS + 1)
        states = _cells(edges, t, signal.states)
        targets.append(-slope @ states)
        known.append(np.hstack([phi @ states, phi @ _cells(edges, t, signal.others)]))
        share: Array | float = 1.0
        if signal.active is not None:
            share = _cells(edges, t, integral(t, signal.active[:, None])) * (_CELLS / length)
        windows.append((edges, corners, share))
    target, fixed = np.vstack(targets), np.vstack(known)

    def solve(delay: float) -> tuple[float, Estimate]:
        driven = [phi @ (_cells(edges - delay, *u) * share) for edges, u, share in windows]
        regressors = np.hstack([fixed, np.vstack(driven)])
        norms = np.linalg.norm(regressors, axis=0)
        norms[norms == 0] = 1.0
        constants = np.linalg.lstsq(regressors / norms, target, rcond=1e-9)[0].T / norms
        misses = np.sum((target - regressors @ constants.T) ** 2, axis=0)
        return float(np.sum(np.log(misses + 1e-300))), Estimate(constants, delay)

    trials = [solve(float(delay)) for delay in np.linspace(0, length / 2, _DELAYS)]
    return min(trials, key=lambda trial: round(trial[0], 6))[1]


def _cells(edges: Array, t: Array, running: Array) -> Array:
    """Return the integrals between the edges, indexed by window, cell and signal."""
    return np.diff(interpolated(edges, t, running), axis=1)
