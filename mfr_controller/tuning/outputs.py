"""What a run leaves behind: the parameter file, the recording and the plot. All are new files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from mfr_controller.config.writer import check_new, write_new
from mfr_controller.errors import InputError
from mfr_controller.logs.output import check_writable, write_csv
from mfr_controller.tuning.experiments.one_axis import OneAxis
from mfr_controller.tuning.failures import TuningError
from mfr_controller.tuning.parameter_file import render

_BESIDE = (".csv", ".png")


@dataclass(frozen=True)
class Outcome:
    """After an `error` there is no parameter file, and `time` and `distance` are None.

    Attributes
    ----------
    time, distance
        The promise: a move of up to `distance` settles to 2 % within `time` seconds.
    summary
        The promise or the error, as a sentence.
    duration
        The seconds on the motor.
    """

    error: TuningError | None
    summary: str
    time: float | None
    distance: float | None
    duration: float
    file: Path | None
    recording: Path | None
    plot: Path | None


def check_output(out: Path) -> None:
    """Refuse a path that would only fail once the motor has moved."""
    check_new(out)
    if out.suffix.lower() in _BESIDE:
        raise InputError(f"{out} is the name of the recording or the plot. End it in .yaml.")
    check_writable(out)
    write_new(out, "")
    out.unlink()


def write_outputs(
    experiment: OneAxis,
    error: TuningError | None,
    out: Path,
    keys: Mapping[str, Any],
    notes: Sequence[str],
    *,
    plot: bool,
) -> Outcome:
    """Write what a finished run has to show. `keys` and `notes` are added to the parameter file."""
    axis, candidate, trial = experiment.axis, experiment.candidate, experiment.trial
    request = axis.request
    summary, time, step, file, recording, picture = str(error), None, None, None, None, None
    if axis.row >= 0:
        recording, picture = _unused(out, _BESIDE)
        t, position, velocity, command = axis.columns()
        columns = {"time": t, "command": command, "position": position, "velocity": velocity}
        if not (np.isfinite(velocity).all() and velocity.any()):
            del columns["velocity"]
        write_csv(recording, list(columns), list(columns.values()))
    if not error and candidate and trial and recording:
        time, step = max(candidate.promise, trial.slowest), candidate.step
        kind = "A change of speed" if request.speed else "A move"
        summary = f"{kind} of up to {step:.3g} settles to 2 % within {time:.3g} s."
        settled = ", ".join(f"{move.settled:.3g}" for move in trial.moves)
        paragraphs = [
            f"Written by mfr tune for {request.joint}. The recording is {recording.name}.",
            f"{summary} On the motor, the verifying moves took {settled} s. The window is set by "
            f"{candidate.loop.limit.value}. The peak sensitivity is "
            f"{candidate.peak_sensitivity:.2g}.",
            "The file knows no end stops. Add safety.x_min and safety.x_max for them.",
            *filter(None, notes),
        ]
        (file,) = _unused(out, [out.suffix])  # it may have been created since the check
        write_new(file, render({**candidate.values, **keys}, paragraphs))
    if picture and plot:
        from mfr_controller.analysis.fit_plot import save_figure  # Matplotlib is slow to load
        from mfr_controller.tuning.plot import tuning_figure

        save_figure(tuning_figure(experiment, summary), picture)
    return Outcome(error, summary, time, step, axis.t, file, recording, picture if plot else None)


def _unused(out: Path, suffixes: Sequence[str]) -> list[Path]:
    """Return new paths beside `out`, numbered if an earlier run has left some."""
    for number in count(1):
        stem = out.stem if number == 1 else f"{out.stem}_{number}"
        paths = [out.with_name(stem + suffix) for suffix in suffixes]
        if not any(path.exists() or path.is_symlink() for path in paths):
            break
    return paths
