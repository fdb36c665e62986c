"""A general model ẋ = A x + B u(t − delay) + c, from a log of all the states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import DesignError, InputError
from mfr_controller.identification.linear.response import LinearResponse
from mfr_controller.identification.polish import Problem, Solution, polish
from mfr_controller.identification.regression import Estimate, Signals, estimates
from mfr_controller.identification.renewal import without_held_rows
from mfr_controller.identification.validation import (
    FitTrace,
    fit_percent,
    fit_warnings,
    held_out_fit,
)
from mfr_controller.logs.runs import Run, integral, period_of

MAX_SIGNALS = 12
_GROWTH = 2.0  # an unstable model restarts from the log once errors have grown by e² = 7.4
_PIECE_ROWS = 10_000
_PIECES = 24  # the most that the refinement uses, spread over the log


@dataclass(frozen=True)
class Linear:
    """The fitted model. `constants` is [A, c, B], and `errors` holds its standard errors.

    `vague` masks the constants that the log cannot determine, and `fits` has one fit per state.
    """

    constants: Array
    errors: Array
    vague: Array
    delay: float | None
    delay_error: float | None
    fits: Array
    held_out_fit_percent: float | None
    warnings: tuple[str, ...]
    period: float
    traces: Sequence[FitTrace]

    @property
    def determined(self) -> bool:
        """Whether the log determines any entry of A or B."""
        return not all(mask.all() for mask in parts(self.vague)[:2])


def parts(constants: Array) -> tuple[Array, Array, Array]:
    """Return A, B and c from [A, c, B]."""
    n = len(constants)
    return constants[:, :n], constants[:, n + 1 :], constants[:, n]


def fit_linear(runs: list[Run], states: Sequence[str], inputs: Sequence[str]) -> Linear:
    """Fit runs whose outputs are the states. The names are for messages."""
    if len(states) + len(inputs) > MAX_SIGNALS:
        raise InputError(
            f"There are {len(states)} states and {len(inputs)} inputs, and the limit is "
            f"{MAX_SIGNALS} together. Name fewer with --states and --input."
        )
    runs, warnings = without_held_rows(runs, states)
    search = _Search(runs, [*states, "a constant", *inputs])
    solution = search.solve()
    traces = search.traces(runs, solution)
    fits = fit_percent(traces)

    def refit(heads: list[Run]) -> list[FitTrace]:
        other = _Search(heads, search.names)
        return other.traces(runs, other.solve())

    held_out = held_out_fit(runs, 0.0, refit)
    constants = solution.constants[:-1].reshape(search.shape)
    all_errors = np.sqrt(np.abs(np.diag(solution.covariance)))
    errors = all_errors[:-1].reshape(search.shape)
    # A constant is vague if its error alone could account for half of its state's rate.
    rates = (search.samples @ constants.T).std(axis=0)
    vague = errors * search.spreads > 0.5 * rates[:, None]
    vague &= errors > 0.5 * np.abs(constants)
    timed = all_errors[-1] < max(5 * search.period, 0.5 * solution.constants[-1])
    warnings += fit_warnings(float(fits.min()), held_out)
    if vague.any():
        entries = [f"{search.names[j]} on {states[i]}" for i, j in np.argwhere(vague)]
        warnings.append(
            f"The log cannot determine the effect of {', '.join(entries)}. "
            "Record for longer, with a richer signal on each input."
        )
    if not timed:
        warnings.append("The log cannot determine the delay. Record steps of the input.")
    if (horizon := _horizon(constants)) < max(run.duration for run in runs):
        warnings.append(
            f"The model is unstable, so its free run restarts from the log every {horizon:.3g} s."
        )
    delay, error = (float(solution.constants[-1]), float(all_errors[-1])) if timed else (None, None)
    return Linear(
        constants, errors, vague, delay, error, fits, held_out, (*warnings,), search.period, traces
    )


class _Search:
    """Fits the vector of unknowns: [A, c, B] row by row, and then the delay."""

    def __init__(self, runs: list[Run], names: Sequence[str]) -> None:
        self.runs, self.names, self.period = runs, names, period_of(runs)
        n = runs[0].y.shape[1]
        self.shape = n, len(names)
        self.samples = np.vstack(
            [np.column_stack([run.y, np.ones(len(run.t)), run.inputs_at(run.t)]) for run in runs]
        )
        self._check_independent()
        self.spreads = self.samples.std(axis=0)
        self.spreads[n] = 1.0

    def _check_independent(self) -> None:
        varying = np.delete(self.samples, self.shape[0], axis=1)
        names = np.delete(np.array(self.names), self.shape[0])
        still = np.ptp(varying, axis=0) <= 1e-12 * np.abs(varying).max(axis=0)
        if still.any():
            raise DesignError(
                f"The log cannot determine the effect of {', '.join(names[still])}, which never "
                "changes. Leave it out, or record while it varies."
            )
        strengths, directions = np.linalg.eigh(np.corrcoef(varying.T))
        if strengths[0] < 1e-10:
            tied = names[np.abs(directions[:, 0]) > 1e-3]
            raise DesignError(
                f"The log cannot tell apart the effects of {', '.join(tied)}, as each follows "
                "from the others. Under feedback, add a test signal to the input."
            )

    def solve(self) -> Solution:
        signals = [Signals(run, integral(run.t, run.y), run.t[:, None]) for run in self.runs]
        guesses = list(estimates(signals, self.period))
        # Costs are comparable only over the same pieces, so cut them at the median horizon.
        horizon = float(np.median([_horizon(guess.constants) for guess in guesses]))
        pieces = [piece for run in self.runs for piece in _cut(run, horizon, _PIECE_ROWS)]
        chosen = np.unique(np.linspace(0, len(pieces) - 1, _PIECES).round().astype(int))
        pieces = [pieces[index] for index in chosen]
        problem = self._problem(pieces, guesses[len(guesses) // 2])
        starts = np.array([piece.y[0] for piece in pieces])
        vectors = [np.r_[guess.constants.ravel(), guess.delay] for guess in guesses]
        best = min(vectors, key=lambda vector: problem.cost(vector, starts))
        if np.isinf(problem.cost(best, starts)):
            raise DesignError("No linear model stays near this log. Check the columns.")
        return polish(problem, best, starts)

    def _problem(self, pieces: Sequence[Run], typical: Estimate) -> Problem:
        n = self.shape[0]
        responses = [LinearResponse(piece) for piece in pieces]

        def residual(piece: int, vector: Array, start: Array) -> Array:
            states = responses[piece](vector[:-1].reshape(self.shape), vector[-1], start)
            return (states - pieces[piece].y) / self.spreads[:n]

        rates = (self.samples @ typical.constants.T).std(axis=0)
        rates = np.maximum(rates, self.spreads[:n] / max(run.duration for run in self.runs))
        scale = np.r_[np.outer(rates, 1 / self.spreads).ravel(), 100 * self.period]
        unbounded = np.full(len(scale) - 1, np.inf)
        longest = max(piece.duration for piece in pieces) / 3
        lower, upper = np.r_[-unbounded, 0.0], np.r_[unbounded, longest]
        return Problem(residual, scale, self.spreads[:n], lower, upper, scale > 0)

    def traces(self, runs: Sequence[Run], solution: Solution) -> list[FitTrace]:
        constants = solution.constants[:-1].reshape(self.shape)
        traces = []
        for run in runs:
            pieces = _cut(run, _horizon(constants), len(run.t))
            states = [_free_run(piece, constants, solution.constants[-1]) for piece in pieces]
            traces.append(FitTrace(run.t, run.inputs_at(run.t), run.y, np.vstack(states)))
        return traces


def _free_run(piece: Run, constants: Array, delay: float) -> Array:
    """Simulate from the initial state that best fits the first tenth; one sample is too noisy."""
    n = len(constants)
    head = piece.rows(0, min(max(len(piece.t) // 10, 5), _PIECE_ROWS))
    response, spread = LinearResponse(head), piece.y.std(axis=0) + 1e-12 * np.abs(piece.y).max()
    spread[spread == 0] = 1.0
    base = response(constants, delay, head.y[0])
    modes = [response(constants, delay, head.y[0] + step) - base for step in np.diag(spread)]
    basis = (np.array(modes) / spread).reshape(n, -1).T
    shift = np.linalg.lstsq(basis, ((head.y - base) / spread).ravel(), rcond=None)[0]
    return LinearResponse(piece)(constants, delay, head.y[0] + shift * spread)


def _horizon(constants: Array) -> float:
    """Return how long the model can run free before small errors outgrow the signal."""
    growth = np.linalg.eigvals(parts(constants)[0]).real.max()
    return float(_GROWTH / growth) if growth > 0 else np.inf


def _cut(run: Run, seconds: float, rows: int) -> list[Run]:
    count = max(np.ceil(run.duration / seconds), np.ceil(len(run.t) / rows))
    edges = np.linspace(0, len(run.t), int(max(min(count, len(run.t) // 10), 1)) + 1).astype(int)
    return [run.rows(start, stop) for start, stop in pairwise(edges)]
