"""The stages that feed Coulomb friction and a constant offset forward."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.stages.base import Now, Room, RunningStage, Stage, Start
from mfr_controller.motion.target import Target
from mfr_controller.plant.friction import Friction
from mfr_controller.plant.sampling import SampledModel

# A move gets the whole friction feedforward once the law asks for this share of the friction.
FULL_FRICTION_FROM = 0.02
_FULL_SPEED = 1e-3  # of an arm's target, in rad/s or m/s, from which it gets all of it


@dataclass(frozen=True, eq=False)
class Offset(Stage, RunningStage):
    """output = input − offset"""

    offset: Array

    def start(self, start: Start) -> RunningStage:
        return self

    def steady(self, x: Array, u: Array) -> Array:
        return u - self.offset

    def input_of(self, x: Array, output: Array) -> Array:
        return output + self.offset

    def command(self, u: Array, now: Now) -> Array:
        return u - self.offset

    def bounds(self, low: Array, high: Array, now: Now) -> tuple[Array, Array]:
        return low + self.offset, high + self.offset

    def room(self, room: Room, now: Now) -> Room:
        return room._replace(low=room.low + self.offset, high=room.high + self.offset)


@dataclass(frozen=True, eq=False)
class TargetFriction(Stage, RunningStage):
    """output = input + friction·sign(v), where v is the velocity of an arm's target"""

    level: Array
    dt: float

    def start(self, start: Start) -> RunningStage:
        return self

    def command(self, u: Array, now: Now) -> Array:
        if not now.target.moving:
            return u
        speed = now.target.x[1::2] + self.dt / 2 * now.target.u
        return u + self.level * speed / np.maximum(abs(speed), _FULL_SPEED)

    def room(self, room: Room, now: Now) -> Room:
        return room._replace(low=room.low + self.level, high=room.high - self.level)


class IntendedFriction(Stage):
    """output = input + share·friction·sign(v), where v is the velocity that the law intends

    The measured velocity would close a further loop, and flip the sign with each encoder count.

    Friction is never known exactly, and the error of a whole feedforward would throw a tiny move
    far off. So `share` starts from zero with each move from rest, and rises to 1 with the size of
    the step, with the largest input that the move asks for, and with the distance covered.
    """

    reads_intended = True

    def __init__(
        self, friction: Friction, sampled: SampledModel, steps: int, *, smooth: bool = False
    ) -> None:
        self.states, self.level = friction.states, friction.level * friction.direction
        A, B, _ = sampled.step()
        # What friction does to each velocity in two steps. Far less than that is round-off.
        change = abs((B + A @ B)[friction.states]) @ friction.level
        self.still = 1e-6 * change + 1e-300
        # Below `still` the force fades in proportion, which leaves round-off of up to 1e-5 of the
        # friction in a command at rest. With controller.smooth it fades as a square instead.
        self.smooth = smooth
        self.full_input = FULL_FRICTION_FROM * friction.level + 1e-300
        # The sum of velocities over the move for which the law would ask for `full_input`.
        self.full_travel = FULL_FRICTION_FROM * change * steps**2 / 12 + 1e-300
        # The same for a step: how far that input takes each state in a window, by input.
        with np.errstate(all="ignore"):
            reached = abs(sampled.step_response(steps)) * self.full_input
        self.full_step = np.where(reached > 1e-6 * reached.max(axis=0), reached, np.inf)

    def start(self, start: Start) -> RunningStage:
        return _RunningIntendedFriction(self)

    def steady(self, x: Array, u: Array) -> Array:
        velocity = x[self.states]
        turning = abs(velocity) > 1e-9 * abs(x).max()  # the rest is round-off
        return u + self.level * np.sign(velocity) * turning


class _RunningIntendedFriction(RunningStage):
    def __init__(self, stage: IntendedFriction) -> None:
        self._stage, self._moving = stage, np.zeros(len(stage.level), bool)
        self._force = self._share = np.zeros(len(stage.level))
        self._target: Target | None = None

    def command(self, u: Array, now: Now) -> Array:
        stage, intended, target = self._stage, now.intended, now.target
        velocity, share = intended.z[stage.states], self._share
        speed = abs(velocity)
        if target is not self._target:
            self._target, share = target, share * self._moving
            if not target.moving:
                step = abs(target.x - intended.z[: len(target.x)])[:, None]
                share = np.maximum(share, (step / stage.full_step[: len(step)]).max(axis=0))
        share = np.maximum(share + speed / stage.full_travel, abs(intended.u) / stage.full_input)
        self._share, self._moving = np.minimum(share, 1.0), speed > stage.still
        sign = velocity / np.maximum(speed, stage.still)
        self._force = self._share * stage.level * (sign * abs(sign) if stage.smooth else sign)
        return u + self._force

    def bounds(self, low: Array, high: Array, now: Now) -> tuple[Array, Array]:
        return low - self._force, high - self._force

    def room(self, room: Room, now: Now) -> Room:
        level = abs(self._stage.level)
        return room._replace(low=room.low + level, high=room.high - level)
