"""The input stage of a linear plant: feedforward for friction and an offset, and the limits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.input_stage import InputStage, RunningInputStage
from mfr_controller.control.intended_motion import IntendedMotion
from mfr_controller.control.laws.exact import Exact
from mfr_controller.control.limits import Limits
from mfr_controller.motion.target import Target
from mfr_controller.plant.friction import Friction

if TYPE_CHECKING:
    from mfr_controller.control.design import Design

# A move gets the whole friction feedforward once the law asks for this share of the friction.
FULL_FRICTION_FROM = 0.02


@dataclass(frozen=True, eq=False)
class Feedforward(InputStage):
    """command = clip(input + friction·sign(intended velocity) − offset)"""

    friction: Friction

    def start(
        self, design: Design, x: Array, t: float, held: Array, previous: RunningInputStage | None
    ) -> RunningInputStage:
        return RunningFeedforward(design, self.friction, x, t, held)

    def input_of(self, x: Array, command: Array) -> Array:
        return command + self.friction.offset

    def steady_command(self, target: Target) -> Array:
        friction, command = self.friction, target.u - self.friction.offset
        if friction.states:
            velocity = target.x[friction.states]
            turning = abs(velocity) > 1e-9 * abs(target.x).max()  # the rest is round-off
            command = command + friction.level * friction.direction * np.sign(velocity) * turning
        return command


class RunningFeedforward(RunningInputStage):
    def __init__(self, design: Design, friction: Friction, x: Array, t: float, held: Array) -> None:
        self.limits, self._friction = design.limits, friction
        self._offset = friction.offset if friction.offset.any() else None
        self._intended: IntendedMotion | None = None
        if friction.states:
            self._intended = IntendedMotion(design, x, t, held)
            self._coulomb = CoulombFeedforward(design, friction)

    def command(self, wanted: Array, x: Array, t: float, target: Target) -> Array:
        u = wanted
        if self._intended is not None:
            shift = self._friction.offset - self._coulomb.force
            self._intended.step(t, target, self.limits.u_min + shift, self.limits.u_max + shift)
            u = u + self._coulomb(self._intended, target)
        self._asked = u = u if self._offset is None else u - self._offset
        command = self.limits.clip(u)
        self.saturated = command is not u
        return command

    def excess(self, sent: Array) -> Array | None:
        return None if sent is self._asked else sent - self._asked

    def holding_command(self, x: Array, u: Array) -> Array:
        return self.limits.clip(u - self._friction.offset)

    def room(self, x: Array, goal: Array) -> tuple[Array, Array]:
        return input_room(self.limits, self._friction)


def input_room(limits: Limits, friction: Friction) -> tuple[Array, Array]:
    """Return the least and the greatest input that is left beside the offset and the friction."""
    return (
        limits.u_min + friction.offset + friction.level,
        limits.u_max + friction.offset - friction.level,
    )


class CoulombFeedforward:
    """Gives share·friction·sign(v), where v is the velocity that the law intends.

    The measured velocity would close a further loop, and flip the sign with each encoder count.

    Friction is never known exactly, and the error of a whole feedforward would throw a tiny move
    far off. So `share` starts from zero with each move from rest, and rises to 1 with the size of
    the step, with the largest input that the move asks for, and with the distance covered.
    """

    def __init__(self, design: Design, friction: Friction) -> None:
        self._states, self._level = friction.states, friction.level * friction.direction
        A, B, _ = design.sampled.step()
        # What friction does to each velocity in two steps. Far less than that is round-off.
        change = abs((B + A @ B)[friction.states]) @ friction.level
        self.still = 1e-6 * change + 1e-300
        # Below `still` the force fades in proportion, which leaves round-off of up to 1e-5 of the
        # friction in a command at rest. With controller.smooth it fades as a square instead.
        self._smooth = isinstance(design.law, Exact) and design.law.kernels.knots is not None
        self.full_input = FULL_FRICTION_FROM * friction.level + 1e-300
        # The sum of velocities over the move for which the law would ask for `full_input`.
        self.full_travel = FULL_FRICTION_FROM * change * design.steps**2 / 12 + 1e-300
        # The same for a step: how far that input takes each state in a window, by input.
        with np.errstate(all="ignore"):
            reached = abs(design.sampled.step_response(design.steps)) * self.full_input
        self.full_step = np.where(reached > 1e-6 * reached.max(axis=0), reached, np.inf)
        self.force = self._share = np.zeros(len(friction.level))
        self._moving = np.zeros(len(friction.level), bool)
        self._target: Target | None = None

    def __call__(self, intended: IntendedMotion, target: Target) -> Array:
        velocity, share = intended.z[self._states], self._share
        speed = abs(velocity)
        if target is not self._target:
            self._target, share = target, share * self._moving
            if not target.moving:
                step = abs(target.x - intended.z[: len(target.x)])[:, None]
                share = np.maximum(share, (step / self.full_step[: len(step)]).max(axis=0))
        share = np.maximum(share + speed / self.full_travel, abs(intended.u) / self.full_input)
        self._share, self._moving = np.minimum(share, 1.0), speed > self.still
        sign = velocity / np.maximum(speed, self.still)
        self.force = self._share * self._level * (sign * abs(sign) if self._smooth else sign)
        return self.force
