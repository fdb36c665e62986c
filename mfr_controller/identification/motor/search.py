"""The search for a motor's constants, and for which of them the data can determine."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from mfr_controller.arrays import Array
from mfr_controller.errors import DesignError
from mfr_controller.identification.motor.response import DAMPING, DELAY, DRIVE, FRICTION, OFFSET
from mfr_controller.identification.motor.sensor import Sensor, noise_level
from mfr_controller.identification.polish import Problem, Solution, polish
from mfr_controller.identification.regression import Signals, estimates
from mfr_controller.logs.runs import Run, integral, period_of

CONSTANTS = ("gain", "time_constant", "friction", "offset", "delay")  # as they are reported
_PARTS, _PART_ROWS = 4, 8000


def _mask(places: set[int]) -> Array:
    return np.isin(np.arange(5), list(places))


def _is_one_value(values: Array) -> bool:
    return len(values) > 0 and bool(np.mean(values == np.median(values)) > 0.98)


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
        self.speeds = [sensor.measured(run) for run in runs]
        speeds = np.concatenate(self.speeds)
        inputs = np.concatenate([run.inputs_at(run.t[:-1]) for run in runs])
        self.spread, self.peak_speed = float(speeds.std()), float(np.abs(speeds).max())
        self.round_off = 1e-10 * len(speeds)  # costs that differ by less are equal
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
        still = np.clip(2 * noise_level(self.speeds), 0.02 * self.peak_speed, 0.3 * self.peak_speed)
        smooth = [uniform_filter1d(speed, 5, mode="nearest") for speed in self.speeds]
        self.signs = [np.sign(speed) * (np.abs(speed) > still) for speed in smooth]
        signs = np.concatenate(self.signs)
        self.reverses = min(np.mean(signs > 0), np.mean(signs < 0)) > 0.005
        self.rests = np.mean(signs == 0) > 0.005 or np.mean(inputs == 0) > 0.05
        driving = inputs[np.concatenate([sign[:-1] for sign in self.signs]) != 0]
        self.one_level = _is_one_value(driving)
        magnitudes = np.abs(driving[driving != 0])
        self.one_magnitude = self.reverses and _is_one_value(magnitudes)
        self.magnitude = float(np.median(magnitudes)) if self.one_magnitude else self.peak_input
        self.lower = np.array([1e-6 / self.duration, -np.inf, 0, -np.inf, 0])
        self.upper = np.array([20 / self.period, np.inf, np.inf, np.inf, self.duration / 3])

    def solve(self) -> tuple[Solution, set[int]]:
        """Return the best model, and the indices of the constants that it fits."""
        has_step = any(len(run.changes) or run.at_rest_until is not None for run in self.runs)
        delay = {DELAY} if has_step else set()
        if self.constant_input:
            choices: list[set[int]] = [set()]
        elif self.reverses:
            choices = [{FRICTION, OFFSET}]
        else:
            # In one direction friction and offset act alike, except that friction can hold still.
            choices = [{OFFSET}, {FRICTION}] if self.rests else [{OFFSET}]
            choices += [set()] if self.one_level else []
        # Compare the models on an excerpt of a long log, and fit only the best to all of it.
        scout = self.excerpt() or self.runs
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
        # The shift that this causes in each constant is added to its uncertainty.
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

    def refined(self, solution: Solution, fitted: set[int]) -> Solution:
        """Return the minimum nearest to a solution that was found for similar runs."""
        return self._descend(self.runs, [solution.constants], _mask(fitted))

    def _pruned(self, runs: Sequence[Run], fitted: set[int]) -> tuple[Solution, set[int]]:
        """Fit, then drop each uncertain constant whose removal adds under 10 % to the cost."""
        solution = self._descend(runs, self._guesses(fitted), _mask(fitted))
        a, variance = solution.constants[DAMPING], solution.covariance[DAMPING, DAMPING]
        if a * self.period > 4 or (a * self.period > 1 and variance > (a / 2) ** 2):
            # The transient is over within a sample, so only the steady state is left to fit.
            fitted = fitted - {DAMPING, DELAY}
            return self._descend(runs, [solution.constants], _mask(fitted)), fitted
        # At one magnitude the friction is uncertain, but it shapes each reversal. Without it the
        # time constant would come out too short.
        for place in (DELAY, OFFSET) if self.one_magnitude else (DELAY, OFFSET, FRICTION):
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
        """Start from the guess with the least cost, and descend to the nearest minimum."""
        speeds = [self.sensor.measured(run) for run in runs]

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

    def excerpt(self) -> list[Run]:
        """Return a long log's most varied, fastest and slowest parts; none for a short log."""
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
        """Return first estimates of (a, b, g, e, delay), with zero for those not fitted."""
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
        # The regression does not see a step at the start of a run. The wait for motion times it.
        waits = [
            run.t[np.argmax(sign != 0)] - run.at_rest_until
            for run, sign in zip(self.runs, self.signs)
            if run.at_rest_until is not None
        ]
        if waits:
            guesses += [np.r_[guess[:DELAY], np.median(waits)] for guess in guesses]
        return [np.clip(guess * _mask(fitted), self.lower, self.upper) for guess in guesses]

    def _static_guess(self, with_offset: bool) -> Array:
        """Guess a motor that settles within a sample, which the regression cannot resolve."""
        u = np.concatenate([run.inputs_at(run.t[:-1])[:, 0] for run in self.runs]) / self.peak_input
        speeds = np.concatenate([speed[1:] for speed in self.speeds])
        regressors = np.column_stack([u, np.full(len(u), float(with_offset))])
        gain, level = np.linalg.lstsq(regressors, speeds, rcond=None)[0]
        return np.array([1, gain / self.peak_input, 0, level, 0]) / self.period
