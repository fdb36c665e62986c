"""The fit to a log's strokes: the stretches in which the axis keeps moving one way.

A free run of the model goes astray where stiction or an end stop holds the axis. Neither plays a
part within a stroke. There the friction is constant, and the weight follows from the logged
position, so the model is linear. Whatever went before adds only x₀ + v₀ (1 − e^(−a t))/a to a
stroke's position, and that much is taken out of its error.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.identification.motor.response import (
    COSINE,
    DAMPING,
    DELAY,
    DRIVE,
    FRICTION,
    OFFSET,
    SINE,
    respond,
)
from mfr_controller.identification.motor.sensor import Sensor
from mfr_controller.identification.polish import Problem, Solution, polish
from mfr_controller.identification.validation import FitTrace
from mfr_controller.logs.runs import Run, period_of
from mfr_controller.plant.axis import AxisModel

FASTEST_DAMPING = 3.0  # a·Δt, beyond which the speed follows the input within a sample
_LOOK = 0.01, 0.15  # the least and most seconds to either side of a row that show its direction
_BLOCK = 10.0  # seconds: a speed is slow if it takes so long to cross the range covered in them
_CREEP = 0.3  # of that speed: anything slower counts as rest
_LEAST_ROWS, _LEAST_COUNTS = 5, 6  # of a stroke
_PART_SECONDS, _PART_ROWS = 0.6, 20  # a stroke beyond both is cut, so that errors do not add up
_INDEPENDENT_ROWS = 100  # a stroke with more counts no more, since its errors are alike
_OUTLIER = 2.0  # times the usual misfit: a stroke beyond it, as after a knock, counts less
_EXACT = 1e-6  # of the span: a smaller misfit is round-off
_BETTER = 1.1  # by this factor a better model must lower the misfit
_CHANCE = 25  # variances: noise hardly ever lowers the cost by so many
_LEAST_WEIGHT = 0.01  # of the largest input: a load that changes by less is taken as constant
_WEIGHT = {COSINE, SINE}


class Record(NamedTuple):
    """The input u[k] is sent at t[k], and held until t[k + 1]."""

    t: Array
    x: Array
    u: Array


def stroke_bounds(dampings: tuple[float, float], longest_delay: float) -> Array:
    """Return a row with the least value of each constant, and a row with the most."""
    bounds = np.outer([-np.inf, np.inf], np.ones(SINE + 1))
    bounds[:, DAMPING], bounds[:, DELAY], bounds[0, FRICTION] = dampings, (0, longest_delay), 0
    return bounds


class Strokes:
    """The strokes of a run whose last output is the position, where that is `above` any stop."""

    def __init__(self, run: Run, resolution: float, turn: float, above: float) -> None:
        self.run, t, x = run, run.t, run.y[:, -1]
        self.ways = _directions(t, x, resolution) * (x >= above)
        edges = np.flatnonzero(np.diff(self.ways, prepend=0, append=0)).tolist()
        longest, parts = max(_PART_SECONDS, _PART_ROWS * period_of([run])), []
        for first, end in pairwise(edges):
            far = abs(x[end - 1] - x[first]) > _LEAST_COUNTS * resolution
            if self.ways[first] and end - first >= _LEAST_ROWS and far:
                count = math.ceil((t[end - 1] - t[first]) / longest)
                count += count == 2  # a cut in the middle would hide where the braking sets in
                parts += np.array_split(np.arange(first, end), count)
        parts = [part for part in parts if len(part) >= _LEAST_ROWS]
        self.rows = np.concatenate([np.zeros(0, int), *parts])
        self.sizes = np.array([len(part) for part in parts], int)
        self._firsts = np.cumsum(self.sizes) - self.sizes
        self._elapsed = t[self.rows] - np.repeat(t[self.rows[self._firsts]], self.sizes)
        self.shapes = np.column_stack([np.cos(math.tau * x / turn), np.sin(math.tau * x / turn)])

    def errors(self, constants: Array) -> Array:
        """Return the model's position minus the log's, in the rows of the strokes."""
        sliding = constants * (np.arange(len(constants)) != FRICTION)
        push = -constants[FRICTION] * self.ways - self.shapes @ constants[COSINE:]
        errors = (respond(self.run, sliding, 0.0, True, push) - self.run.y[:, -1])[self.rows]
        coasting = np.expm1(-constants[DAMPING] * self._elapsed)
        errors, coasting = errors - self.means(errors), coasting - self.means(coasting)
        return errors - coasting * self.means(coasting * errors) / self.means(coasting**2)

    def means(self, values: Array) -> Array:
        """Return, for each row, the mean of its stroke."""
        return np.repeat(np.add.reduceat(values, self._firsts) / self.sizes, self.sizes)

    def misfits(self, constants: Array) -> Array:
        """Return the RMS error of each stroke."""
        return np.sqrt(self.means(self.errors(constants) ** 2)[self._firsts])


class StrokeSearch:
    """Fits a motor and its weight to the strokes of runs. `turn` is one turn of the position."""

    def __init__(
        self,
        runs: Sequence[Run],
        resolution: float,
        turn: float = math.tau,
        above: float = -math.inf,
    ) -> None:
        self._all = [Strokes(run, resolution, turn, above) for run in runs]
        self.pieces = [strokes for strokes in self._all if len(strokes.rows)]
        self.ways = {way for p in self.pieces for way in np.unique(p.ways[p.rows]).tolist()}
        self._turn = turn
        self._size = max(float(np.ptp(run.y[:, -1])) for run in runs)
        self._peak_input = max(float(np.abs(run.u).max()) for run in runs)
        self._trusts = [np.ones(len(piece.sizes)) for piece in self.pieces]

    def first_guess(self, period: float) -> Array:
        """Return constants of the right size. The model is linear in most, so that is enough."""
        drive = self._size / (self._peak_input * _PART_SECONDS**2)
        return np.array([1 / _PART_SECONDS, drive, 0.0, 0.0, period, 0.0, 0.0])

    def solve(self, guess: Array, fitted: set[int], bounds: Array) -> tuple[Solution, set[int]]:
        """Return the best model, and the indices of its constants: `fitted`, and any weight's.

        The load is the simplest that fits about as well as any: a constant, a weight, or both.
        """
        linear = self.descend(guess, (fitted | _WEIGHT) - {DAMPING, DELAY}, bounds)
        full = self.descend(linear.constants, fitted | _WEIGHT, bounds)
        usual = self.misfit(full.constants)
        self._trusts = [
            1 / np.maximum(piece.misfits(full.constants) / (_OUTLIER * usual), 1.0)
            for piece in self.pieces
        ]
        full = self.descend(full.constants, fitted | _WEIGHT, bounds)
        shapes = np.vstack([piece.shapes[piece.rows] for piece in self.pieces])
        load = shapes @ full.constants[COSINE:] - full.constants[OFFSET]
        slight = np.ptp(load) < _LEAST_WEIGHT * self._peak_input * abs(full.constants[DRIVE])
        constant, weight = full.constants.copy(), full.constants.copy()
        constant[OFFSET], constant[COSINE:] = -load.mean(), 0.0
        weight[OFFSET], weight[COSINE:] = 0.0, np.linalg.lstsq(shapes, load, rcond=None)[0]
        for start, fewer in ((constant, fitted), (weight, fitted - {OFFSET} | _WEIGHT)):
            simpler = self.descend(start, fewer, bounds)
            if slight or not self.beats(full.constants, simpler.constants):
                return simpler, fewer
        return full, fitted | _WEIGHT

    def beats(self, constants: Array, others: Array) -> bool:
        """Tell whether constants fit better than others, and by more than chance."""
        freedom = sum(np.sum(np.minimum(p.sizes, _INDEPENDENT_ROWS) - 2) for p in self.pieces)
        cost, other = (
            sum(np.sum(self._residual(piece, each) ** 2) for piece in range(len(self.pieces)))
            for each in (constants, others)
        )
        return bool(other > cost * (_BETTER**2 + _CHANCE / freedom))

    def descend(self, guess: Array, free: set[int], bounds: Array) -> Solution:
        """Return the minimum that is nearest to a guess."""
        scale = np.full(len(guess), abs(guess[DRIVE]) * self._peak_input)
        scale[[DAMPING, DRIVE, DELAY]] = 1 / _PART_SECONDS, abs(guess[DRIVE]), _PART_SECONDS
        mask, (lower, upper) = np.isin(np.arange(len(guess)), list(free)), bounds
        problem = Problem(self._residual, scale, np.zeros(0), lower, upper, mask, detrended=True)
        return polish(problem, np.clip(guess, lower, upper), np.zeros((len(self.pieces), 0)))

    def _residual(self, piece: int, constants: Array, _start: Array | None = None) -> Array:
        strokes = self.pieces[piece]
        weights = self._trusts[piece] * np.sqrt(np.minimum(_INDEPENDENT_ROWS / strokes.sizes, 1.0))
        return (strokes.errors(constants) * np.repeat(weights / self._size, strokes.sizes))[:, None]

    def misfit(self, constants: Array) -> float:
        """Return the RMS error of the position in a typical stroke."""
        misfits = np.concatenate([piece.misfits(constants) for piece in self.pieces])
        return float(np.median(misfits)) + _EXACT * self._size

    def model(self, constants: Array) -> AxisModel:
        """Return the model of these constants, over the positions that the strokes cover."""
        x = np.concatenate([piece.run.y[piece.rows, -1] for piece in self.pieces])
        a, b, g, e, delay, cosine, sine = constants.tolist()
        span, weight = (float(x.min()), float(x.max())), math.hypot(cosine, sine) / abs(b)
        level = math.atan2(sine / b, cosine / b) * self._turn / math.tau
        return AxisModel(b, a, delay, g / abs(b), -e / b, span, weight, level, abs(self._turn))

    def traces(self, constants: Array, sensor: Sensor) -> list[FitTrace]:
        """Return the logged and the modelled speed, in the rows of each run's strokes."""
        traces = []
        for strokes in self._all:
            run, rows, modelled = strokes.run, strokes.rows, strokes.run.y[:, -1].copy()
            modelled[rows] += strokes.errors(constants)
            speeds = (sensor.speed(run.t, x)[rows, None] for x in (run.y[:, -1], modelled))
            traces.append(FitTrace(run.t[rows], run.inputs_at(run.t[rows]), *speeds))
        return traces


def staleness(record: Record, resolution: float) -> float:
    """Return for how long a driver repeats each reading, or 0. Only quick motion shows that."""
    renewals = np.diff(record.t[1:][abs(np.diff(record.x)) > 3 * resolution])
    dt, renewal = np.median(np.diff(record.t)), np.median(renewals) if len(renewals) > 10 else 0.0
    return float(renewal - dt) if renewal > 1.5 * dt else 0.0


def _directions(t: Array, x: Array, resolution: float) -> Array:
    """Return ±1 in the rows before and after which the axis moves that way, and else 0."""
    blocks = np.array_split(x, min(max(round((t[-1] - t[0]) / _BLOCK), 1), len(x)))
    slow = sum(np.ptp(block) for block in blocks) / (t[-1] - t[0]) + 1e-300
    look = min(max(2 * resolution / slow, _LOOK[0], float(np.median(np.diff(t)))), _LOOK[1])
    look += 1.5 * staleness(Record(t, x, x), resolution)
    before, after = x - np.interp(t - look, t, x), np.interp(t + look, t, x) - x
    least = max(0.9 * resolution, _CREEP * slow * look)
    return np.sign(before) * (before * after > 0) * (np.minimum(abs(before), abs(after)) > least)
