"""From a link's samples to those that the axis believes, by the runtime's unwrapping and checks."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mfr_controller.arrays import LARGEST
from mfr_controller.config.setup import Setup, read_setup
from mfr_controller.config.values import Values
from mfr_controller.runtime.faults import Fault, FaultError
from mfr_controller.runtime.link import Sample
from mfr_controller.runtime.sensors.joint import RESTART, SOUND
from mfr_controller.runtime.sensors.readings import Readings
from mfr_controller.runtime.sensors.thresholds import design_checks
from mfr_controller.tuning.axis import Axis
from mfr_controller.tuning.failures import Failure, TuningError

_ONE_TURN = 1.001 * math.tau  # a reading that has always been smaller may be an angle that wraps
_WRAP_DOUBT = 1.5  # rad, by which the first wrap may differ from a whole turn
_ANY_PERIOD = 1.0  # until the rate is known, each sample counts as one step
# What a position may jump in one sample, beyond what its top speed explains:
_JUMP_COUNTS = 6
_JUMP = 0.1  # of the scale
_BLIND_JUMP = 1 / 3  # of the travel, while no model gives a top speed

_CHECK_ENCODER = (
    "Check the encoder, that it wraps only at 2π, and that only one node publishes this joint."
)
_CORRECT_VELOCITY = "Correct the driver, or give --ignore-velocity if the position is right."
_REMEDIES = {  # in place of those that name keys of a parameter file
    Fault.JUMP: _CHECK_ENCODER,
    Fault.SPEED_SIGN: _CORRECT_VELOCITY,
    Fault.SPEED_SCALE: _CORRECT_VELOCITY,
    Fault.SPEED_ZERO: _CORRECT_VELOCITY,
}


class Sensing:
    """The checks are designed anew whenever more is known: the rate, a velocity or a model."""

    def __init__(self, axis: Axis) -> None:
        self._axis, self._designed_for = axis, tuple[Any, ...]()
        self._model = axis.model
        self._origin = self._last = math.nan  # the times of the first and of the newest sample
        self._has_velocity = False  # one that has only read zero is a field that is not filled in
        self._may_wrap = True

    def take(self, sample: Sample) -> bool:
        """Record a sample if it is new and sound. Raise if the sensor goes on lying."""
        axis, request, index = self._axis, self._axis.request, self._axis.joints.index
        reading, velocity = sample.positions[index], sample.velocities[index]
        if request.ignore_velocity or not abs(velocity) < LARGEST:
            velocity = math.nan
        if not abs(sample.t) < LARGEST or (self._has_velocity and math.isnan(velocity)):
            return False
        if axis.row < 0:
            axis.has_position = abs(reading) < LARGEST
            if not (axis.has_position or (request.speed and math.isfinite(velocity))):
                return False
            self._origin = self._last = sample.t
            t, position = 0.0, reading if axis.has_position else 0.0
        else:
            t, gap = sample.t - self._origin, sample.t - self._last
            if not axis.has_position:
                reading = axis.position + (t - axis.t) * (velocity + axis.velocity) / 2
            if t <= axis.t or not abs(reading) < LARGEST:
                return False
            self._last = sample.t
            self._has_velocity |= abs(velocity) > 0
            if math.isnan(position := self._believed(reading, velocity, gap)):
                return False
            axis.wraps |= position != reading
        self._may_wrap &= axis.has_position and abs(reading) <= _ONE_TURN
        axis.wraps &= self._may_wrap
        axis.take(t, position, velocity)
        return True

    def _believed(self, reading: float, velocity: float, gap: float) -> float:
        """Return the unwrapped position, or NaN for a sample to skip."""
        axis = self._axis
        paired = self._has_velocity and axis.has_position and axis.dt > 0
        # Counts or degrees also take large steps, and unwrapping those would hide the travel.
        by_a_turn = abs(abs(reading - axis.position) - math.tau) < _WRAP_DOUBT
        wraps = self._may_wrap and abs(reading) <= _ONE_TURN and (axis.wraps or by_a_turn)
        if (known := (axis.dt, paired, wraps)) != self._designed_for:
            self._designed_for, self._readings = known, Readings(self._setup(paired, wraps))
            last = np.nan_to_num([axis.position, axis.velocity][: 1 + paired])
            self._readings.take(last, last.tolist(), 0.0, 0.0)
        elif axis.model is not self._model:  # what they have learnt of the noise stays
            self._readings.checks.retune(design_checks(self._setup(paired, wraps)))
        raw, gap = [reading, velocity][: 1 + paired], gap if axis.dt else _ANY_PERIOD
        try:
            verdict = self._readings.take(np.array(raw), raw, gap, max(gap, axis.dt))
        except FaultError as error:
            if error.fault is Fault.TOO_FAST:
                raise self._jumped(reading) from None
            remedy = _REMEDIES.get(error.fault, error.fault.remedy)
            raise TuningError(Failure.SENSOR, f"{error.cause} {remedy}") from None
        if verdict is RESTART and abs(reading - axis.position) > self._most_step:
            raise self._jumped(reading)  # the first samples were placeholders, so home is wrong
        y = self._readings.y
        return float(y[0]) if verdict is SOUND and y is not None else math.nan

    def _setup(self, paired: bool, wraps: bool) -> Setup:
        axis, dt, self._model = self._axis, self._axis.dt or _ANY_PERIOD, self._axis.model
        if axis.model is None:
            step = _BLIND_JUMP * axis.request.travel
        else:
            step = _JUMP * axis.scale + axis.top_speed * dt
        self._most_step = step + _JUMP_COUNTS * axis.resolution
        states = [f"{axis.request.joint}/{field}" for field in ("position", "velocity")]
        keys = {
            "model.wrap": states[:1] if wraps else None,
            "safety.check_sensors": paired,
            "safety.rate_max": [self._most_step / dt, math.inf][: 1 + paired],
        }
        return read_setup(Values(keys), tuple(states[: 1 + paired]), 1, dt)

    def _jumped(self, reading: float) -> TuningError:
        axis = self._axis
        return TuningError(
            Failure.SENSOR,
            f"The position of {axis.request.joint} jumped from {axis.position:.4g} to "
            f"{reading:.4g}, which no speed explains. {_CHECK_ENCODER}",
        )
