"""The stage of `controller.adapt`: it makes a joint of any inertia look like the model's."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.adaptation.estimator import EstimatorDesign
from mfr_controller.control.adaptation.joint import AdaptedJoint, Learnt, RunningJoint
from mfr_controller.control.limits import Limits
from mfr_controller.control.stages.base import Learner, Now, Revision, Room, Stage, Start
from mfr_controller.errors import DesignError
from mfr_controller.plant.friction import Friction
from mfr_controller.plant.joints import continuous, independent_joints
from mfr_controller.plant.sampling import SampledModel

# How far the friction may be from the model's as a shaft breaks away: the larger of a multiple of
# the model's friction, and a share of the span between the limits.
FRICTION_DOUBT, UNKNOWN_FRICTION = 1.3, 0.01
OBSTACLE = 0.1  # a load that has grown by this share of that span may be an obstacle's force


@dataclass(frozen=True, eq=False)
class Adaptation(Stage):
    """output = θ·input + (1 − θ)(a/b)·v + bias

    θ is the estimated inertia over the model's. Damping does not grow with it, so the second term
    takes back what θ adds to the law's share for damping. `bias` takes up each change of θ, so that
    the command that holds a load does not jump.
    """

    joints: tuple[AdaptedJoint, ...]  # by input
    offset: Array  # what the plant adds to a command
    learnt: tuple[Learnt, ...]
    reads_intended = True

    def start(self, start: Start) -> Learner:
        return _RunningAdaptation(self, start)

    def steady(self, x: Array, u: Array) -> Array:
        _, scale, bias, _ = np.transpose(self.learnt)
        damping = [joint.damping * x[joint.velocity] for joint in self.joints]
        return scale * u + (1 - scale) * damping + bias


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
    return Adaptation(tuple(joints), friction.offset, (Learnt(),) * len(joints))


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


class _RunningAdaptation(Learner):
    """While every θ is 1, its output is its input."""

    def __init__(self, stage: Adaptation, start: Start) -> None:
        learnt = start.earlier(stage).learnt
        if not start.knows_load:
            learnt = tuple(each._replace(bias=0.0, holding=0.0) for each in learnt)
        self._joints = [
            RunningJoint(joint, start.x.tolist(), held, each)
            for joint, held, each in zip(stage.joints, start.held.tolist(), learnt)
        ]
        self._stage, self._states = stage, len(start.x)
        self._velocities = [joint.velocity for joint in stage.joints]
        self._damping = np.array([joint.damping for joint in stage.joints])
        self._scale = np.array([joint.scale for joint in self._joints])
        self._was_moving = False  # of the last target

    def command(self, u: Array, now: Now) -> Array:
        intended, target = now.intended, now.target
        plans = target.begins_plan and target.moving
        sets_off, self._was_moving = plans and not self._was_moving, target.moving
        state, inputs = now.x.tolist(), u.tolist()
        sample, acting, after = (z.tolist() for z in (intended.sample, intended.acting, intended.z))
        for i, planned in enumerate(intended.u.tolist()):
            design, joint = self._stage.joints[i], self._joints[i]
            v = design.velocity
            speed = (acting[v] + after[v]) / 2  # as intended, while this command acts
            if plans:
                joint.planned_for = joint.estimator.inertia
            accelerating, feedback = planned - design.damping * speed, inputs[i] - planned
            joint.observe(state, sample[v], accelerating, feedback, sets_off=sets_off)
            self._scale[i] = scale = joint.scale
            damping = design.damping * (speed + state[v] - sample[v])
            inputs[i] = scale * inputs[i] + (1 - scale) * damping + joint.bias
        return np.array(inputs)

    def applied(self, excess: Array | None, sent: Array, now: Now) -> Array | None:
        excess = None if excess is None else excess / self._scale
        offsets, pairs = self._stage.offset.tolist(), now.limits.pairs
        for i, value in enumerate(sent.tolist()):
            side = (value >= pairs[i][1]) - (value <= pairs[i][0])
            clipped = 0.0 if excess is None else float(excess[i])
            self._joints[i].applied(value + offsets[i], side, clipped)
        return excess

    def bounds(self, low: Array, high: Array, now: Now) -> tuple[Array, Array]:
        added = (1 - self._scale) * self._damping * now.intended.z[self._velocities]
        return (low - added) / self._scale, (high - added) / self._scale

    def room(self, room: Room, now: Now) -> Room:
        # A speed loop rests on the input for its damping, of which the command needs only 1/θ.
        # A joint's planner allows for that by itself.
        loops = np.array([joint.position < 0 for joint in self._stage.joints])
        speeds = np.array([room.x, room.goal])[:, self._velocities]
        spared = loops * (self._scale - 1) * self._damping * speeds
        return room._replace(
            low=(room.low + spared.min(axis=0)) / self._scale,
            high=(room.high + spared.max(axis=0)) / self._scale,
            load=room.load + [joint.bias / joint.scale for joint in self._joints],
        )

    def learnt(self) -> Adaptation:
        learnt = (Learnt(j.estimator.inertia, j.scale, j.bias, j.holding) for j in self._joints)
        return replace(self._stage, learnt=tuple(learnt))

    def estimates(self) -> dict[str, Array]:
        return {"inertia": np.array([joint.estimator.inertia for joint in self._joints])}

    def inertia(self) -> Array:
        inertia = np.ones(self._states)
        for design, joint in zip(self._stage.joints, self._joints):
            inertia[design.moved] = max(joint.scale, joint.found)
        return inertia

    def revise(self, x: Array, outgrown: Callable[[], bool]) -> Revision | None:
        if not (any(joint.found for joint in self._joints) and outgrown()):
            return None
        x, held = x.copy(), np.zeros(len(self._joints))
        for i, joint in enumerate(self._joints):
            held[i], x[self._velocities[i]] = joint.restart()
            self._scale[i] = joint.scale
        self._was_moving = True  # the new plan goes on with the same launch
        return Revision(x, held, np.array([joint.holding for joint in self._joints]))
