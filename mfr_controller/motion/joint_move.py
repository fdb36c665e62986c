"""A planned move of a plant that consists of independent joints. They arrive together."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.motion.joint_profile import JointLimits, JointProfile, SampledJoint
from mfr_controller.motion.limits import MotionLimits
from mfr_controller.motion.move import Move, Outset
from mfr_controller.motion.target import Target
from mfr_controller.plant.joints import Joint
from mfr_controller.plant.sampling import SampledModel


@dataclass(frozen=True, eq=False)
class JointPlanner:
    """The frozen part of planning for joints, which are in the order of the inputs."""

    sampled: SampledModel
    limits: MotionLimits
    joints: tuple[Joint, ...]
    sampled_joints: tuple[SampledJoint, ...]
    at_switch: Array  # from z to the state at the instant when the next input takes effect
    window: float  # the duration of a move that nothing else limits

    def start(self, outset: Outset, goal: Target, replaced: Move | None) -> JointMove | None:
        """Plan a move, if the inputs can move each joint both ways."""
        if (outset.low >= 0).any() or (outset.high <= 0).any():
            return None
        return JointMove(self, outset, goal, replaced)


def joint_planner(
    sampled: SampledModel, limits: MotionLimits, joints: tuple[Joint, ...], window: float
) -> JointPlanner:
    model, dt = sampled.model, sampled.dt
    A, B, _ = SampledModel(model, dt).step()
    each = []
    for q, v, u, damping, gain in joints:
        lead = A[q, v] - B[q, u] * A[v, v] / B[v, u]
        each.append(SampledJoint(dt, damping, gain, *map(float, (A[v, v], B[v, u], lead))))
    at_switch = np.eye(model.n)
    if sampled.rest:
        at_switch = np.hstack(SampledModel(model, sampled.rest).step()[:2])
    return JointPlanner(sampled, limits, joints, tuple(each), frozen(at_switch), window)


class JointMove(Move):
    """Each joint follows a JointProfile, stretched to the slowest joint's time or to move_time."""

    def __init__(
        self, planner: JointPlanner, outset: Outset, goal: Target, replaced: Move | None
    ) -> None:
        sampled, limits, z = planner.sampled, planner.limits, outset.z
        low, high, inertia = outset.low.tolist(), outset.high.tolist(), outset.inertia.tolist()
        self._z, self._advance = z.tolist(), np.hstack(sampled.step()[:2])
        x, end = planner.at_switch.dot(z).tolist(), goal.x.tolist()
        self._profiles = [
            JointProfile(
                each,
                _joint_limits(
                    joint, limits, low[joint.input], high[joint.input], inertia[joint.position]
                ),
                end[joint.position] - x[joint.position],
                x[joint.velocity],
            )
            for joint, each in zip(planner.joints, planner.sampled_joints)
        ]
        joint, slowest = max(zip(planner.joints, self._profiles), key=lambda pair: pair[1].duration)
        self.binding = _key(slowest.binding, joint, limits)
        stated = limits.move_time
        if not stated and any(math.isinf(profile.top_acceleration) for profile in self._profiles):
            stated = planner.window
        self._steps: int = 0  # since the move began
        if isinstance(replaced, JointMove) and replaced.resumed:
            self._steps = replaced._steps
        # The steps end up to one Δt after the continuous profile does.
        duration = stated - self._steps * sampled.dt - sampled.delay - sampled.dt / 2
        if duration > slowest.duration:
            self.binding = "controller.move_time" if limits.move_time else "controller.window"
        for i, profile in enumerate(self._profiles):
            before = replaced._profiles[i].shedding if isinstance(replaced, JointMove) else math.inf
            profile.stretch(max(duration, slowest.duration), before)

    def step(self) -> Array | None:
        for profile in self._profiles:
            if not profile.arrived:
                break
        else:
            return None
        self._steps += 1
        both = np.array(self._z + [profile.step() for profile in self._profiles])
        self._z = self._advance.dot(both).tolist()
        return both


def _joint_limits(
    joint: Joint, limits: MotionLimits, low: float, high: float, inertia: float
) -> JointLimits:
    q, v = joint.position, joint.velocity
    backwards, forwards = sorted((joint.gain * low, joint.gain * high))
    speed = float(limits.rate_max[q])
    return JointLimits(
        speed=(min(-float(limits.x_min[v]), speed), min(float(limits.x_max[v]), speed)),
        drive=(-limits.input_share * backwards, limits.input_share * forwards),
        acceleration=float(limits.rate_max[v]),
        inertia=inertia,
        share=limits.input_share,
    )


def _key(binding: str, joint: Joint, limits: MotionLimits) -> str:
    if binding == "input":
        return "controller.u_max"
    on_state = limits.x_max[joint.velocity] < limits.rate_max[joint.position]
    return "controller.x_max" if binding == "speed" and on_state else "controller.rate_max"
