"""The speed that a fit compares: a logged speed, or the difference of a logged position."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.identification.motor.response import respond
from mfr_controller.identification.polish import Solution
from mfr_controller.identification.validation import FitTrace
from mfr_controller.logs.runs import Run, integral


@dataclass(frozen=True)
class Sensor:
    """Turns a run's first output into a speed.

    With `span` 0 the output is the speed. Otherwise it is a position p, and the speed is
    (p[k + span] − p[k]) / (t[k + span] − t[k]). The model's position goes through the same
    difference, so a long span adds no bias.
    """

    span: int = 0

    def speed(self, t: Array, output: Array) -> Array:
        if not self.span:
            return output
        span = min(self.span, len(t) - 1)
        means = (output[span:] - output[:-span]) / (t[span:] - t[:-span])
        return np.pad(means, (span // 2, span - span // 2), mode="edge")

    def measured(self, run: Run) -> Array:
        return self.speed(run.t, run.y[:, 0])

    def modelled(self, run: Run, constants: Array, start: float) -> Array:
        return self.speed(run.t, respond(run, constants, start, position=self.span > 0))

    def traces(self, runs: Sequence[Run], solution: Solution) -> list[FitTrace]:
        return [
            FitTrace(
                run.t,
                run.inputs_at(run.t),
                self.measured(run)[:, None],
                self.modelled(run, solution.constants, start[0])[:, None],
            )
            for run, start in zip(runs, solution.starts)
        ]


def noise_level(signals: Sequence[Array]) -> float:
    """Estimate white noise σ from second differences, whose variance is 6σ²."""
    return float(np.concatenate([np.diff(signal, 2) for signal in signals]).std() / np.sqrt(6))


def encoder_of(runs: Sequence[Run]) -> tuple[float, float]:
    """Return the resolution and the RMS error of the runs' last output, which is a position.

    Smooth motion hardly shows in fourth differences. Those of white noise have a median size of
    0.6745 √70 σ.
    """
    steps, fourths = (
        np.abs(np.concatenate([np.diff(run.y[:, -1], order) for run in runs])) for order in (1, 4)
    )
    count = float(steps[steps > 1e-9 * steps.max()].min())
    noise = float(np.median(fourths)) / (0.6745 * 70**0.5) if len(fourths) else 0.0
    return max(count, 4 * noise), max(count / 12**0.5, noise)


def compare_outputs(runs: Sequence[Run], rows: int) -> tuple[float, float, float]:
    """Fit Δposition = scale·(∫speed + lag·Δspeed) over so many rows. The speed is the first output.

    Return the scale, the lag, and the share of the position's changes that they explain.
    """
    series = [np.column_stack([integral(run.t, run.y[:, :1]), run.y]) for run in runs]
    changes = np.vstack([values[rows:] - values[:-rows] for values in series])
    known, moved = changes[:, :2], changes[:, 2]
    scale, lead = np.linalg.lstsq(known, moved, rcond=None)[0].tolist()
    explained = float(moved @ known @ [scale, lead]) / (float(moved @ moved) or 1.0)
    return scale, max(lead / scale, 0.0) if scale else 0.0, explained


def position_sensor(runs: Sequence[Run], rough: Solution | None = None) -> Sensor:
    """Return the shortest difference whose noise is under 2 % of the speed's spread.

    The sharp edges of a fast motor look like noise. A `rough` model tells the two apart: only
    what it misses counts as noise, and the span stops growing before it blurs the model's speed.
    """
    models = [np.zeros(len(run.t)) for run in runs]
    if rough is not None:
        models = [respond(r, rough.constants, x[0], True) for r, x in zip(runs, rough.starts)]

    def modelled(span: int) -> list[Array]:
        return [Sensor(span).speed(run.t, model) for run, model in zip(runs, models)]

    span, sharp = 1, np.concatenate(modelled(1)).std()
    while span < max(len(run.t) for run in runs) / 40:
        speeds = [Sensor(span).measured(run) for run in runs]
        misses = [speed - model for speed, model in zip(speeds, modelled(span))]
        quiet = min(noise_level(speeds), noise_level(misses)) <= 0.02 * np.concatenate(speeds).std()
        if quiet or np.concatenate(modelled(2 * span)).std() < 0.7 * sharp:
            break
        span *= 2
    return Sensor(span)


def marked_at_rest(run: Run, sensor: Sensor) -> Run:
    """Mark a run that starts at rest, so that its first input counts as a step at that time."""
    if len(run.changes) and run.changes[0] <= run.t[0]:
        return run  # the earlier input is known
    speed = np.abs(sensor.measured(run))
    peak = speed.max()
    if sensor.span:
        first = abs(Sensor(1).measured(run)[0])
        still = speed[0] < 0.1 * peak or (first < 0.1 * peak and speed[0] < 0.6 * peak)
    else:
        still = speed[0] < np.clip(3 * noise_level([run.y[:, 0]]), 0.03 * peak, 0.3 * peak)
    return replace(run, at_rest_until=float(run.t[0])) if still else run
