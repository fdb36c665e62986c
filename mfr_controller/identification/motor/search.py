"""The search for a motor's constants, and for which of them the data can determine."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from mfr_controller.arrays import Array
from mfr_controller.errors import DesignError
from mfr_controller.identification.motor.response import respond
from mfr_controller.identification.polish import Problem, Solution, polish
from mfr_controller.identification.regression import Signals, estimates
from mfr_controller.identification.validation import FitTrace
from mfr_controller.logs.runs import Run, integral, period_of

DAMPING, DRIVE, FRICTION, OFFSET, DELAY = range(5)  # the places of a, b, g, e and the delay
_PARTS, _PART_ROWS = 4, 8000


@dataclass(frozen=True)
class Sensor:
    """How a speed follows from the first output: it is one, or a position differenced over `span`.

    The model's position goes through the same difference, so a long span adds no bias.
    """

    span: int = 0

    def speed(self, t: Array, output: Array) -> Array:
        if not self.span:
            return output
        span = min(self.span, len(t) - 1)
        means = (output[span:] - output[:-span]) / (t[span:] - t[:-span])
        return np.pad(means, (span // 2, span - span // 2), mode="edge")

    def modelled(self, run: Run, constants: Array, start: float) -> Array:
        return self.speed(run.t, respond(run, constants, start, position=self.span > 0))

    def traces(self, runs: Sequence[Run], solution: Solution) -> list[FitTrace]:
        return [
            FitTrace(
                run.t,
                run.inputs_at(run.t),
                self.speed(run.t, run.y[:, 0])[:, None],
                self.modelled(run, solution.constants, start[0])[:, None],
            )
            for run, start in zip(runs, solution.starts)
        ]


def position_sensor(runs: Sequence[Run]) -> Sensor:
    """Return the shortest difference whose noise is under 2 % of the speed's spread."""
    span = 1
    while span < max(len(run.t) for run in runs) / 40:
        speeds = [Sensor(span).speed(run.t, run.y[:, 0]) for run in runs]
        if _noise(speeds) <= 0.02 * np.concatenate(speeds).std():
            break
        span *= 2
    return Sensor(span)


def _mask(places: set[int]) -> Array:
    return np.isin(np.arange(5), list(places))


def _noise(speeds: Sequence[Array]) -> float:
    return float(np.concatenate([np.diff(speed, 2) for speed in speeds]).std() / np.sqrt(6))


def ratio(solution: Solution, top: int, bottom: int) -> tuple[float, float]:
    """Return the ratio of two constants and its standard error."""
    above, below = solution.constants[[top, bottom]]
    with np.errstate(all="ignore"):
        slope = np.array([1 / below, -above / below**2])
        variance = slope @ solution.covariance[np.ix_([top, bottom], [top, bottom])] @ slope
        return float(above / below), float(np.sqrt(abs(variance)))


class MotorSearch:
    """Fits a motor to runs. A constant that they cannot determine is held at zero."""

    def __init__(self, runs: list[Run], sensor: Sensor) -> None:
        self.runs, self.sensor = runs, sensor
        self.period = period_of(runs)
        self.duration = max(run.duration for run in runs)
        self.speeds = [sensor.speed(run.t, run.y[:, 0]) for run in runs]
        speeds = np.concatenate(self.speeds)
        inputs = np.concatenate([run.inputs_at(run.t[:-1]) for run in runs])
        self.spread, self.peak_speed = float(speeds.std()), float(np.abs(speeds).max())
        self.round_off = 1e-10 * len(speeds)  # a difference in cost that means nothing
        self.peak_input = float(np.abs(inputs).max())
        self.constant_input = not np.ptp(inputs)
        if self.spread <= 1e-9 * self.peak_speed:
            raise DesignError(
                "The speed never changes, so no model follows. Check the column, or record "
                "steps that are large enough to move the motor."
            )
        if self.peak_input == 0:
            raise DesignError(
                "The input is zero throughout, so the gain cannot be determined. "
                "Check the column, or record while the motor is driven."
            )
        still = max(0.02 * self.peak_speed, min(2 * _noise(self.speeds), 0.3 * self.peak_speed))
        smooth = [uniform_filter1d(speed, 5, mode="nearest") for speed in self.speeds]
        self.signs = [np.sign(speed) * (np.abs(speed) > still) for speed in smooth]
        signs = np.concatenate(self.signs)
        self.reverses = min(np.mean(signs > 0), np.mean(signs < 0)) > 0.005
        self.rests = np.mean(signs == 0) > 0.005
        driving = inputs[np.concatenate([sign[:-1] for sign in self.signs]) != 0]
        self.one_level = len(driving) > 0 and np.mean(driving == np.median(driving)) > 0.98
        self.lower = np.array([1e-6 / self.duration, -np.inf, 0, -np.inf, 0])
        self.upper = np.array([20 / self.period, np.inf, np.inf, np.inf, self.duration / 3])

    def solve(self) -> tuple[Solution, set[int]]:
        """Return the best model, and the places of the constants that it fits."""
        delay = {DELAY} if any(len(run.changes) for run in self.runs) else set()
        if self.constant_input:
            choices: list[set[int]] = [set()]
        elif self.reverses:
            choices = [{FRICTION, OFFSET}]
        else:
            # In one direction friction and offset act alike, except that friction can hold still.
            choices = [{OFFSET}, {FRICTION}] if self.rests else [{OFFSET}]
            choices += [set()] if self.one_level else []
        # A long log is scouted on a small part, so that only one model is fitted to all of it.
        scout = self._excerpt() or self.runs
        options = [{DAMPING, DRIVE} | delay | choice for choice in choices]
        results = [(*self._pruned(scout, option), option) for option in options]
        # Of models that fit equally well, take the one with the fewest constants.
        tie = 1.02 * min(result[0].cost for result in results) + self.round_off
        solution, fitted, option = min(
            (result for result in results if result[0].cost <= tie), key=lambda r: len(r[1])
        )
        if scout is not self.runs and fitted != option:  # the whole log may determine more
            scout = self.runs
            solution, fitted = self._pruned(scout, option)

        # A delay of under half a sample is rounded to zero, unless that adds 5 % to the error.
        # Whatever the rounding moves the constants by is added to their uncertainty.
        free, shift = _mask(fitted), np.zeros(5)
        if DELAY in fitted and 0 < solution.constants[DELAY] < self.period / 2:
            undelayed = _mask(fitted - {DELAY})
            simpler = self._descend(scout, [solution.constants * undelayed], undelayed)
            if simpler.cost < 1.05**2 * solution.cost:
                free, shift = undelayed, simpler.constants - solution.constants
                solution = simpler
        if scout is not self.runs:
            solution = self._descend(self.runs, [solution.constants], free)
        return replace(solution, covariance=solution.covariance + np.outer(shift, shift)), fitted

    def _pruned(self, runs: Sequence[Run], fitted: set[int]) -> tuple[Solution, set[int]]:
        """Fit, then leave out each constant that is vague and that the fit does as well without."""
        solution = self._descend(runs, self._guesses(fitted), _mask(fitted))
        a, variance = solution.constants[DAMPING], solution.covariance[DAMPING, DAMPING]
        if a * self.period > 4 or (a * self.period > 1 and variance > (a / 2) ** 2):
            # The transient is over within a sample, so only the steady state is left to fit.
            fitted = fitted - {DAMPING, DELAY}
            return self._descend(runs, [solution.constants], _mask(fitted)), fitted
        for place in (DELAY, OFFSET, FRICTION):
            if place in fitted and self.vague(solution, place):
                fewer = fitted - {place}
                simpler = self._descend(runs, self._guesses(fewer), _mask(fewer))
                if simpler.cost < 1.1 * solution.cost + self.round_off:
                    solution, fitted = simpler, fewer
        return solution, fitted

    def vague(self, solution: Solution, place: int) -> bool:
        """Tell whether the delay, friction or offset is too uncertain to be of use."""
        if place == DELAY:
            lag = min(1 / solution.constants[DAMPING], self.duration / 10)
            return solution.covariance[DELAY, DELAY] > max(lag, self.period) ** 2
        value, error = ratio(solution, place, DRIVE)
        return not error < 0.25 * max(self.peak_input, abs(value))

    def _descend(self, runs: Sequence[Run], guesses: Sequence[Array], free: Array) -> Solution:
        """Return the minimum that the best of the guesses leads to."""
        speeds = [self.sensor.speed(run.t, run.y[:, 0]) for run in runs]

        def residual(piece: int, constants: Array, start: Array) -> Array:
            modelled = self.sensor.modelled(runs[piece], constants, start[0])
            return (modelled - speeds[piece])[:, None] / self.spread

        def problem(guess: Array) -> Problem:
            a = max(guess[DAMPING], 1 / self.duration)
            drive = a * self.peak_speed
            scale = np.array([a, drive / self.peak_input, drive, drive, 100 * self.period])
            state_scale = np.array([self.peak_speed])
            return Problem(residual, scale, state_scale, self.lower, self.upper, free)

        starts = np.array([speed[:1] for speed in speeds])
        best = guesses[0]
        if len(guesses) > 1:
            best = min(guesses, key=lambda guess: problem(guess).cost(guess, starts))
        return polish(problem(best), best, starts)

    def _excerpt(self) -> list[Run]:
        """Return the liveliest, fastest and slowest parts of a long log; none for a short log."""
        places, spreads, means = [], [], []
        for run, speed in zip(self.runs, self.speeds):
            count = len(speed) // _PART_ROWS
            parts = speed[: count * _PART_ROWS].reshape(count, _PART_ROWS)
            places += [(run, k * _PART_ROWS) for k in range(count)]
            spreads += parts.std(axis=1).tolist()
            means += parts.mean(axis=1).tolist()
        if len(places) < 3 * _PARTS:
            return []
        chosen = sorted({*np.argsort(spreads)[-_PARTS:], np.argmin(means), np.argmax(means)})
        return [run.rows(start, start + _PART_ROWS) for run, start in (places[k] for k in chosen)]

    def _guesses(self, fitted: set[int]) -> list[Array]:
        signals = []
        for run, sign in zip(self.runs, self.signs):
            # At rest, friction cancels the drive, so neither enters the equation.
            active = np.abs(sign) if FRICTION in fitted else np.ones_like(sign)
            others = np.column_stack([sign * (FRICTION in fitted), active * (OFFSET in fitted)])
            position = run.y[:, :1] if self.sensor.span else integral(run.t, run.y[:, :1])
            signals.append(Signals(run, position, integral(run.t, others), active))
        guesses = [self._static_guess(OFFSET in fitted)]
        for estimate in estimates(signals, self.period):
            a, g, e, b = estimate.constants[0] * [-1, -1, 1, 1]
            guesses.append(np.array([a, b, g, e, estimate.delay]))
        return [np.clip(guess * _mask(fitted), self.lower, self.upper) for guess in guesses]

    def _static_guess(self, with_offset: bool) -> Array:
        """Guess a motor that settles within a sample, whose ẏ the windows cannot see."""
        u = np.concatenate([run.inputs_at(run.t[:-1])[:, 0] for run in self.runs]) / self.peak_input
        speeds = np.concatenate([speed[1:] for speed in self.speeds])
        regressors = np.column_stack([u, np.full(len(u), float(with_offset))])
        gain, level = np.linalg.lstsq(regressors, speeds, rcond=None)[0]
        return np.array([1, gain / self.peak_input, 0, level, 0]) / self.period
