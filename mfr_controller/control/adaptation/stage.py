"""The input stage of `controller.adapt`: it makes a joint of any inertia look like the model's."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.adaptation.estimator import EstimatorDesign
from mfr_controller.control.adaptation.joint import AdaptedJoint, RunningJoint
from mfr_controller.control.feedforward import CoulombFeedforward, Feedforward, input_room
from mfr_controller.control.input_stage import RunningInputStage
from mfr_controller.control.intended_motion import IntendedMotion
from mfr_controller.control.limits import Limits
from mfr_controller.errors import DesignError
from mfr_controller.motion.target import Target
from mfr_controller.plant.friction import Friction
from mfr_controller.plant.joints import continuous, independent_joints
from mfr_controller.plant.sampling import SampledModel

if TYPE_CHECKING:
    from mfr_controller.control.design import Design

# How far the friction may be from the model's as a shaft breaks away: the larger of a multiple of
# the model's friction, and a share of the span between the limits.
FRICTION_DOUBT, UNKNOWN_FRICTION = 1.3, 0.01
OBSTACLE = 0.1  # a load that has grown by this share of that span may be an obstacle's force


@dataclass(frozen=True, eq=False)
class Adaptation(Feedforward):
    """command = clip(θ·input + (1 − θ)(a/b)·v + bias + friction·sign(intended velocity) − offset)

    θ is the estimated inertia over the model's. Damping does not grow with it, so the second term
    takes back what θ adds to the law's share for damping. `bias` takes up each change of θ, so that
    the command that holds a load does not jump.
    """

    joints: tuple[AdaptedJoint, ...]  # by input

    def start(
        self, design: Design, x: Array, t: float, held: Array, previous: RunningInputStage | None
    ) -> RunningInputStage:
        learnt = previous if isinstance(previous, RunningAdaptation) else None
        return RunningAdaptation(design, self, x, t, held, learnt)


def design_adaptation(
    sampled: SampledModel, steps: int, friction: Friction, limits: Limits
) -> Adaptation:
    """Design for a model of independent joints or speed loops, and refuse any other."""
    dt, late, joints = sampled.dt, sampled.rest / sampled.dt, []
    for i, (position, velocity, a, b) in enumerate(_joints(sampled)):
        # With this factor, the trapezoidal rule for the damping is exact on the model.
        exact = a * dt / 2 / math.tanh(a * dt / 2) if a else 1.0
        weights = (1 - late, late, 0.0) if position < 0 else sampled.second_difference_weights()
        level = float(friction.level[i])
        span = float(limits.u_max[i] - limits.u_min[i])
        doubt = max(FRICTION_DOUBT * level, UNKNOWN_FRICTION * span if span < math.inf else 0.0)
        joints.append(
            AdaptedJoint(
                position=position,
                velocity=velocity,
                per_dt=1 / dt,
                per_change=exact / (b * dt),
                damping=a / b,
                friction=math.copysign(level, b),
                delay=sampled.whole,
                weights=weights,
                estimator=EstimatorDesign.for_window(
                    steps, sampled.whole, doubt, OBSTACLE * span, from_position=position >= 0
                ),
            )
        )
    return Adaptation(friction, tuple(joints))


def _joints(sampled: SampledModel) -> list[tuple[int, int, float, float]]:
    """Return the position, the velocity, a and b of each input's joint."""
    model = sampled.model
    if model.varying:
        raise DesignError(
            "controller.adapt needs a constant model, but model.A or model.B depends on t. "
            "Give the model of a typical inertia, or turn controller.adapt off."
        )
    if joints := independent_joints(model):
        return [(joint.position, joint.velocity, joint.damping, joint.gain) for joint in joints]
    A, B = continuous(model)
    driven = abs(B).argmax(axis=0).tolist()
    separate = np.count_nonzero(B) == model.m and not (A - np.diag(np.diag(A))).any()
    if separate and sorted(driven) == list(range(model.n)):
        return [(-1, v, -float(A[v, v]), float(B[v, i])) for i, v in enumerate(driven)]
    raise DesignError(
        "controller.adapt needs a model of independent joints (q' = v, v' = -a v + b u) or of "
        "speed loops (v' = -a v + b u), with one input each, and model.A and model.B are neither. "
        "Turn controller.adapt off."
    )


class RunningAdaptation(RunningInputStage):
    """While every θ is 1, it gives the very commands of RunningFeedforward."""

    heavier: Array

    def __init__(
        self,
        design: Design,
        stage: Adaptation,
        x: Array,
        t: float,
        held: Array,
        previous: RunningAdaptation | None,
    ) -> None:
        self.limits, self._friction, self._designs = design.limits, stage.friction, stage.joints
        self._design, self._intended = design, IntendedMotion(design, x, t, held)
        self._coulomb = (
            CoulombFeedforward(design, stage.friction) if stage.friction.states else None
        )
        earlier = previous._joints if previous else [None] * len(held)
        self._joints: list[RunningJoint] = [
            RunningJoint(joint, x.tolist(), float(held[i]), earlier[i])
            for i, joint in enumerate(stage.joints)
        ]
        self._velocities = [joint.velocity for joint in stage.joints]
        self._damping = np.array([joint.damping for joint in stage.joints])
        self._scale = np.array([joint.scale for joint in self._joints])
        self._force = np.zeros(len(held))  # the friction feedforward
        self._was_moving = False  # of the last target
        self.heavier = np.ones(len(x))
        for i, joint in enumerate(self._joints):
            self._note_weight(i, joint)

    def command(self, wanted: Array, x: Array, t: float, target: Target) -> Array:
        intended, limits, offset = self._intended, self.limits, self._friction.offset
        now, acting = intended.now.tolist(), intended.z.tolist()
        shift = offset - self._force
        shift -= (1 - self._scale) * self._damping * intended.z[self._velocities]
        low, high = (limits.u_min + shift) / self._scale, (limits.u_max + shift) / self._scale
        intended.step(t, target, low, high)

        plans = target.begins_plan and target.moving
        sets_off, self._was_moving = plans and not self._was_moving, target.moving
        state, after, inputs = x.tolist(), intended.z.tolist(), wanted.tolist()
        self.outdated = False
        for i, planned in enumerate(intended.u.tolist()):
            design, joint = self._designs[i], self._joints[i]
            v = design.velocity
            speed = (acting[v] + after[v]) / 2  # as intended, while this command acts
            if plans:
                joint.planned_for = joint.estimator.inertia
            accelerating, feedback = planned - design.damping * speed, inputs[i] - planned
            joint.observe(state, now[v], accelerating, feedback, sets_off=sets_off)
            self._scale[i] = scale = joint.scale
            self._note_weight(i, joint)
            self.outdated |= joint.found > 0
            damping = design.damping * (speed + state[v] - now[v])
            inputs[i] = scale * inputs[i] + (1 - scale) * damping + joint.bias

        u = np.array(inputs)
        if self._coulomb is not None:
            self._force = self._coulomb(intended, target)
            u += self._force
        u -= offset
        self._asked, command = u, limits.clip(u)
        self.saturated = command is not u
        return command

    def excess(self, sent: Array) -> Array | None:
        excess = None if sent is self._asked else (sent - self._asked) / self._scale
        offsets, pairs = self._friction.offset.tolist(), self.limits.pairs
        for i, value in enumerate(sent.tolist()):
            side = (value >= pairs[i][1]) - (value <= pairs[i][0])
            clipped = 0.0 if excess is None else float(excess[i])
            self._joints[i].applied(value + offsets[i], side, clipped)
        return excess

    def holding_command(self, x: Array, u: Array) -> Array:
        return self.limits.clip(self._scale * u + self._bias() - self._friction.offset)

    def room(self, x: Array, goal: Array) -> tuple[Array, Array]:
        low, high = input_room(self.limits, self._friction)
        # A speed loop rests on the input for its damping, of which the command needs only 1/θ.
        # A joint's planner allows for that by itself.
        loops = np.array([joint.position < 0 for joint in self._designs])
        speeds = np.array([x, goal])[:, self._velocities]
        spared = loops * (self._scale - 1) * self._damping * speeds
        return (low + spared.min(axis=0)) / self._scale, (high + spared.max(axis=0)) / self._scale

    def loaded_room(self, x: Array, goal: Array, taken: Array) -> tuple[Array, Array]:
        return super().loaded_room(x, goal, taken + self._bias() / self._scale)

    def restart(self, x: Array, t: float) -> tuple[Array, Array, Array]:
        x, held = x.copy(), np.zeros(len(self._joints))
        for i, joint in enumerate(self._joints):
            held[i], speed = joint.restart()
            self._scale[i] = joint.scale
            self._note_weight(i, joint)
            if self._velocities[i] not in self._design.measured:
                x[self._velocities[i]] = speed  # the observer has leant on the wrong inertia
        holding = np.array([joint.holding for joint in self._joints])
        self._intended = IntendedMotion(self._design, x, t, held - holding)
        self._was_moving = True  # the new plan goes on with the same launch
        return x, held, holding

    def estimates(self) -> dict[str, Array]:
        return {"inertia": np.array([joint.estimator.inertia for joint in self._joints])}

    def snapshot(self) -> RunningAdaptation:
        twin = copy.copy(self)
        twin._joints, twin._scale = [copy.copy(joint) for joint in self._joints], self._scale.copy()
        for joint in twin._joints:
            joint.estimator = copy.copy(joint.estimator)
        return twin

    def without_load(self) -> RunningInputStage:
        unloaded = self.snapshot()
        for joint in unloaded._joints:
            joint.bias = joint.holding = 0.0
        return unloaded

    def _note_weight(self, i: int, joint: RunningJoint) -> None:
        design = self._designs[i]
        tracked = design.velocity if design.position < 0 else design.position
        self.heavier[tracked] = max(joint.scale, joint.found)

    def _bias(self) -> Array:
        return np.array([joint.bias for joint in self._joints])
