"""A move from rest to rest for the tuner's own loop, as the runtime's planner makes it."""

from __future__ import annotations

import math

from mfr_controller.motion.joint_profile import JointLimits, JointProfile, SampledJoint
from mfr_controller.plant.axis import AxisModel
from mfr_controller.plant.sampling import SampledModel

RAMP = 1 / 3  # the most of a move that speeding up takes, and slowing down too


class Plan:
    """It takes `least` seconds, or as much longer as an input of up to `push` needs."""

    def __init__(
        self, model: AxisModel, dt: float, distance: float, push: float, least: float
    ) -> None:
        b, (A, B, _) = model.gain, SampledModel(model.linear(), dt).step()
        # The planner's `lead` only matters for a move that starts in motion.
        joint = SampledJoint(dt, model.damping, b, float(A[1, 1]), float(B[1, 0]), lead=0.0)
        self._joint = joint

        def profile(speed: float) -> JointProfile:
            limits = JointLimits((speed, speed), (b * push, b * push), math.inf)
            return JointProfile(joint, limits, distance, 0.0)

        seconds = max(profile(math.inf).duration, least)
        self._profile = profile(abs(distance) / ((1 - RAMP) * seconds) or math.inf)
        self._profile.stretch(seconds, math.inf)
        self.duration = max(self._profile.duration, seconds)
        self._positions, self._inputs, self._speed = [0.0], list[float](), 0.0

    def position(self, t: float) -> float:
        k, share = self._step_at(max(t, 0.0))
        return self._positions[k] + share * (self._positions[k + 1] - self._positions[k])

    def input(self, t: float) -> float:
        """Return the mean input over the period that begins at t."""
        k, share = self._step_at(t + self._joint.dt)
        return self._inputs[k - 1] + share * (self._inputs[k] - self._inputs[k - 1])

    def _step_at(self, t: float) -> tuple[int, float]:
        """Return the step in which t lies, and how far into it. Plan as far as that."""
        joint, (k, share) = self._joint, divmod(t / self._joint.dt, 1.0)
        while len(self._inputs) <= k:
            self._inputs.append(u := self._profile.step())
            before, self._speed = self._speed, joint.decay * self._speed + joint.push * u
            self._positions.append(self._positions[-1] + joint.dt * (before + self._speed) / 2)
        return int(k), share
