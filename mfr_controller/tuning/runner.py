"""Runs an experiment over a link, and ends it whenever going on would not be safe."""

from __future__ import annotations

import gc
import time
from collections.abc import Callable
from typing import Protocol

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.runtime.link import Link, LinkError, Sample
from mfr_controller.tuning.axis import Axis, Commands
from mfr_controller.tuning.failures import Failure, Interrupted, TuningError
from mfr_controller.tuning.phase import Phase
from mfr_controller.tuning.sensing import Sensing
from mfr_controller.tuning.travel import guarded, require_within_travel
from mfr_controller.tuning.watchdog import POLL, Watchdog
from mfr_controller.tuning.worker import Worker, WorkerProcess

LONGEST_RUN = 600.0  # seconds
_LONGEST_START = 120.0  # seconds, for the worker


class Experiment(Protocol):
    phase: Phase

    def run(self, worker: Worker) -> Commands:
        """Yield the commands for each sample. What takes longer than one goes to the worker."""


class Runner:
    """Every command passes through here, and the last one is always the safe one.

    `check` is called between the samples, and may end the run by raising.
    """

    def __init__(self, link: Link, axis: Axis, check: Callable[[], None] = lambda: None) -> None:
        self._link, self._axis, self._check = link, axis, check
        self._sensing, self._watchdog = Sensing(axis), Watchdog(axis, link)
        self._safe = self._commands = axis.commands(0.0)  # what it had before the run

    def run(self, experiment: Experiment) -> TuningError | None:
        """Return why the run has ended early, or None. Nothing is raised."""
        error, worker = None, Worker()
        try:
            worker = worker if self._link.lockstep else WorkerProcess()
            self._get_ready(worker)
            self._drive(experiment, worker)
        except BaseException as cause:
            error = _as_failure(cause)
        finally:
            error = self._leave_safe(error)
            worker.close()
            gc.unfreeze()
        return error

    def _get_ready(self, worker: Worker) -> None:
        started, give_up = worker.submit(int), time.monotonic() + _LONGEST_START
        while not started.done():
            if time.monotonic() > give_up:
                text = "The process that computes the design did not start. Try again."
                raise TuningError(Failure.TIMEOUT, text)
            self._check()
            time.sleep(POLL)
        started.result()
        gc.freeze()  # collections then skip all that was imported, and stay short

    def _leave_safe(self, error: TuningError | None) -> TuningError | None:
        try:
            self._link.finish(self._safe)
        except Exception as cause:
            text = f"The safe command could not be sent ({cause!r}). Switch the drive off."
            error = TuningError(Failure.UNSAFE, f"{error} {text}" if error else text)
            error.__cause__ = cause
        return error

    def _drive(self, experiment: Experiment, worker: Worker) -> None:
        axis = self._axis
        steps = guarded(axis, experiment.run(worker))
        while True:
            sample = self._sound_sample()
            require_within_travel(axis)
            listening = experiment.phase is Phase.LISTENING
            axis.joints.watch(sample.positions, listening=listening, found=axis.model is not None)
            if axis.t > LONGEST_RUN:
                text = (
                    f"The run has lasted {LONGEST_RUN:g} s. Allow more --u-max, or less --travel."
                )
                raise TuningError(Failure.TIMEOUT, text)
            if (commands := next(steps, None)) is None:
                return
            self._commands = self._limited(commands)
            self._link.write(self._commands)
            axis.send(self._commands[axis.joints.index])
            if worker.busy and self._watchdog.outruns_the_clock:
                time.sleep(axis.dt)  # or a quick simulator runs for long during a computation

    def _sound_sample(self) -> Sample:
        """Wait for a sample that is new and believed. The others are answered too."""
        axis, link, watchdog = self._axis, self._link, self._watchdog
        while True:
            self._check()
            sample = link.read(POLL)
            if sample and watchdog.is_fresh(sample) and self._sensing.take(sample):
                watchdog.feed(sample)
                return sample
            before = self._commands
            if watchdog.is_overdue(sample):  # an input that speeds the axis up must not stay on
                self._commands = self._limited(axis.commands(axis.holding))
            if sample or not np.array_equal(before, self._commands):
                link.write(self._commands)

    def _limited(self, commands: Array) -> Array:
        """Hold the tuned joint's command to u_max, and raise if any is not finite."""
        if not np.isfinite(commands).all():
            text = "No finite command follows from the samples. Check the sensor."
            raise TuningError(Failure.SENSOR, text)
        index, u_max = self._axis.joints.index, self._axis.request.u_max
        commands[index] = min(max(commands[index], -u_max), u_max)
        return commands


def _as_failure(cause: BaseException) -> TuningError:
    if isinstance(cause, TuningError):
        return cause
    error: TuningError
    if not isinstance(cause, Exception):
        error = Interrupted()
    elif isinstance(cause, LinkError):
        error = TuningError(Failure.LINK, str(cause))
    else:
        error = TuningError(
            Failure.EXCEPTION, f"The run ended with {type(cause).__name__}: {cause}"
        )
    error.__cause__ = cause
    return error
