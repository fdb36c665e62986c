"""Runs the experiment sample by sample, and ends it whenever going on would not be safe.

It reads no clock and knows nothing of ROS. Every command passes through here, and is held to u_max.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from mfr_controller.config.setup import read_setup
from mfr_controller.config.values import Values
from mfr_controller.errors import MfrError
from mfr_controller.runtime.sensors.checks import SensorChecks
from mfr_controller.runtime.sensors.joint import SOUND, STRIKES
from mfr_controller.runtime.sensors.thresholds import design_checks
from mfr_controller.runtime.stamps import Stamps
from mfr_controller.tuning.axis import Axis
from mfr_controller.tuning.experiment import Compute, Experiment
from mfr_controller.tuning.failures import Failure, TuningError
from mfr_controller.tuning.request import Request

SAFE_COMMAND = 0.0  # what the axis had before the tuner began
_TIMEOUT, _FIRST_TIMEOUT = 0.25, 2.0  # seconds; the second holds while the input is still zero
_LONGEST_HOLD = 0.05  # seconds for which a command stays on without a new sample
_LONGEST_RUN = 600.0  # seconds


def compute_now(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    """Compute between two samples, which only a plant that waits allows."""
    result: Future[Any] = Future()
    try:
        result.set_result(function(*arguments))
    except MfrError as error:
        result.set_exception(error)
    return result


class Tuner:
    """Call `sample` with each measurement and send what it returns, until `done`.

    `failure` then holds the reason, or is empty if `experiment` has a verified design.
    """

    def __init__(
        self,
        request: Request,
        say: Callable[[str], None] = lambda _: None,
        compute: Compute = compute_now,
    ) -> None:
        self.request, self.axis = request, Axis(request)
        self.experiment = Experiment(self.axis, compute, say)
        self.command, self.done, self.failure = SAFE_COMMAND, False, ""
        self._steps, self._stamps = self.experiment.run(), Stamps()
        self._checks: SensorChecks | None = None
        self._origin = self._time = self._turns = 0.0
        self._has_velocity = False
        self._strikes = 0

    @property
    def timeout(self) -> float:
        """The seconds without a sound sample after which the run must end."""
        dt = self.axis.dt
        return self.request.timeout or (max(_TIMEOUT, 5 * dt) if dt else _FIRST_TIMEOUT)

    def sample(self, position: float, velocity: float, stamp: int, now: float) -> bool:
        """Take a measurement, set `command`, and return whether the measurement was new and sound.

        What the driver does not report is NaN. `stamp` is in nanoseconds, or 0 if there is none,
        and `now` is a steady time in seconds, which then takes its place.
        """
        if self.done:
            return False
        try:
            if not self._take(position, velocity, self._stamps.seconds(stamp, now)):
                return False
            u, u_max = next(self._steps), self.request.u_max
            if not math.isfinite(u):
                raise TuningError(
                    Failure.SENSOR, "No finite command follows from the samples. Check the sensor."
                )
            self.command = min(max(self.axis.push * u, -u_max), u_max) + 0.0
            self.axis.send(self.command)
        except StopIteration:
            self.end("")
        except MfrError as error:
            self.end(str(error))
        return True

    def end(self, failure: str) -> None:
        """Stop for this reason, unless the run has ended already."""
        if not self.done:
            self.command, self.done, self.failure = SAFE_COMMAND, True, failure

    def idle(self, seconds: float) -> bool:
        """Take note that no sound sample has come for so long. Return whether `command` changed.

        An input that speeds the axis up must not stay on, so it gives way to the holding input.
        """
        before, u_max = self.command, self.request.u_max
        if seconds > self.timeout:
            self.end(self.silence())
        elif not self.done and seconds > max(_LONGEST_HOLD, 4.5 * self.axis.dt):
            self.command = min(max(self.axis.push * self.axis.holding, -u_max), u_max) + 0.0
        return self.command != before

    def silence(self) -> str:
        return (
            f"No sound state of {self.request.joint} came for {self.timeout:g} s. Check the driver "
            "and the link. If a simulator or a busy computer pauses for so long, raise --timeout."
        )

    def _take(self, position: float, velocity: float, time: float) -> bool:
        axis, request, first = self.axis, self.request, self.axis.row < 0
        if request.ignore_velocity or not abs(velocity) < 1e30:
            velocity = math.nan
        if first:
            self._origin = self._time = time
            self.experiment.has_position = abs(position) < 1e30
            if not (self.experiment.has_position or (request.speed and velocity == velocity)):
                return False
        t, gap = time - self._origin, time - self._time
        if not first and gap <= 0:
            return False
        self._time = time
        if t - axis.t > self.timeout:
            raise TuningError(Failure.SILENCE, self.silence())
        if t > _LONGEST_RUN:
            raise TuningError(
                Failure.TIMEOUT, f"The run has lasted {_LONGEST_RUN:g} s. Give a shorter --window."
            )
        if not self.experiment.has_position:
            position = axis.position + (
                0.0 if first else (t - axis.t) * (velocity + axis.velocity) / 2
            )
        if not abs(position) < 1e30 or (self._has_velocity and math.isnan(velocity)):
            return False
        if not first:
            position = self._unwrapped(position)
            if not self._is_sound(position, velocity, t - axis.t, gap):
                return False
        axis.take(t, position, velocity)
        if abs(axis.x) > request.travel:
            raise TuningError(
                Failure.TRAVEL,
                f"{request.joint} has moved by {position - axis.home:.4g}, beyond --travel "
                f"{request.travel:g}. Check that nothing else moves it, and that it rests under "
                "zero input.",
            )
        return True

    def _unwrapped(self, position: float) -> float:
        """Count the turns of an angle that stays within one turn, and jumps by a whole one."""
        change = position + self._turns - self.axis.position
        if abs(abs(change) - math.tau) < 1.5 and abs(position) <= math.tau * 1.001:
            expected = self.axis.way * self.axis.speed(0.0) * self.axis.gap
            if abs(change - math.copysign(math.tau, change) - expected) < abs(change - expected):
                self._turns -= math.copysign(math.tau, change)
                self.axis.wraps = True
        return position + self._turns

    def _is_sound(self, position: float, velocity: float, elapsed: float, gap: float) -> bool:
        """Return False for a sample to skip, and raise if the sensor goes on lying."""
        axis = self.axis
        step, coasted = position - axis.position, axis.way * axis.speed(0.0) * elapsed
        reach = abs(coasted) + 6 * axis.resolution
        if axis.most_acceleration:
            reach += axis.scale / 10 + 2 * axis.most_acceleration * (gap + 2 * axis.dt) ** 2
        else:
            reach += axis.request.travel / 3
        if abs(step - coasted) > reach or (self._strikes and abs(step) > reach / 2 + abs(coasted)):
            self._strikes += 1
            if self._strikes < STRIKES:
                return False
            raise TuningError(
                Failure.SENSOR,
                f"The position of {self.request.joint} jumped by {step:.4g}, which its speed does "
                "not explain. Check the encoder, and that only one node publishes this joint.",
            )
        self._strikes = 0
        # A velocity that has only ever read zero is a field that the driver does not fill in.
        self._has_velocity |= abs(velocity) > 0
        if not (self._has_velocity and axis.dt and self.experiment.has_position):
            return True
        if self._checks is None:
            states = tuple(f"{self.request.joint}/{field}" for field in ("position", "velocity"))
            self._checks = SensorChecks(design_checks(read_setup(Values({}), states, 1, axis.dt)))
        values = [position, velocity]
        try:
            return self._checks.check(values, values, gap, max(gap, axis.dt)) is SOUND
        except MfrError as error:
            remedy = "leave the velocity out of model.measured"
            raise TuningError(
                Failure.SENSOR, str(error).replace(remedy, "give --ignore-velocity")
            ) from None
