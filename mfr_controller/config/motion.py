"""The parameters of motion, and the MotionDesign that follows from them."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.safety import read_ceiling, read_range
from mfr_controller.config.signals import Signals
from mfr_controller.config.values import Values
from mfr_controller.control.laws.exact_design import Kernels
from mfr_controller.errors import DesignError, InputError, located
from mfr_controller.motion.design import MotionDesign
from mfr_controller.motion.following import following_gains
from mfr_controller.motion.governor import Governor
from mfr_controller.motion.joint_move import JointPlanner, joint_planner
from mfr_controller.motion.limits import MotionLimits
from mfr_controller.motion.overshoot import safe_steps, unclipped_steps
from mfr_controller.motion.steady_states import SteadyStates
from mfr_controller.plant.joints import independent_joints
from mfr_controller.plant.sampling import SampledModel

PLANNING_KEYS = tuple(f"controller.{name}" for name in ("move_time", "x_min", "x_max", "rate_max"))
_SHARE_OF_MOVE, _LEAST_TOLERANCE = 0.02, 1e-3  # the default of controller.tolerance


@dataclass(frozen=True, eq=False)
class MotionSettings:
    limits: MotionLimits
    stream: bool
    tolerance: Array
    tolerance_share: float


def read_motion(values: Values, signals: Signals) -> MotionSettings:
    n, q = len(signals.states), len(signals.track)
    stream = values.boolean("controller.stream")
    given = [key for key in (*PLANNING_KEYS, "controller.tolerance") if key in values]
    if not q and (given or stream):
        key = given[0] if given else "controller.stream"
        raise InputError(f"{key} needs a tracked state. Name one in controller.track.")
    x_min, x_max = read_range(values, "controller", n, "state")
    share = values.number("controller.input_share")
    if not 0.01 <= share <= 1:
        raise InputError(f"controller.input_share is {share:g}. Give a share from 0.01 to 1.")
    limits = MotionLimits(
        x_min=x_min,
        x_max=x_max,
        rate_max=read_ceiling(values, "controller.rate_max", n, "state"),
        move_time=values.number("controller.move_time", 0.0, zero=True),
        requested=any(key in values for key in PLANNING_KEYS),
        input_share=share,
    )
    if "controller.tolerance" in values:
        tolerance = read_ceiling(values, "controller.tolerance", q, "tracked state")
        return MotionSettings(limits, stream, tolerance, 0.0)
    deadband = values.vector("controller.deadband", q or n, "tracked state")
    return MotionSettings(limits, stream, np.maximum(deadband, _LEAST_TOLERANCE), _SHARE_OF_MOVE)


def design_motion(
    settings: MotionSettings,
    sampled: SampledModel,
    steady_states: SteadyStates,
    steps: int,
    kernels: Callable[[int], Kernels],
    room: tuple[Array, Array] | None,
    *,
    adapts: bool = False,
) -> MotionDesign:
    """Design the motion for a window of so many steps.

    `kernels` gives the exact law's kernels for a number of steps. `room` is the range of the input
    if steps that would overshoot within it are to be planned, else None.
    """
    limits, window = settings.limits, steps * sampled.dt
    planner, safe, unclipped = None, None, None
    gains: tuple[Array, ...] = ()
    if steady_states.track:
        # Plans and feedforward are made on a time-varying model as it is at t = 0.
        frozen = sampled.frozen_at(0.0) if sampled.model.varying else sampled
        steady = steady_states.frozen(frozen) if sampled.model.varying else steady_states
        gains = following_gains(frozen, steady)
        if room is not None and not limits.requested:
            with suppress(DesignError):  # a frozen model can fail where the true one does not
                found = kernels(steps)
                safe = safe_steps(steady, found.move, found.clip, *room)
                if adapts and independent_joints(frozen.model):
                    unclipped = unclipped_steps(steady, found.move, *room)
        if limits.requested or safe or unclipped:
            planner = _planner(frozen, steady, limits, steps, kernels)
    bounded = np.flatnonzero(np.isfinite(limits.x_min) | np.isfinite(limits.x_max)).tolist()
    return MotionDesign(
        steady_states=steady_states,
        sampled=sampled,
        window=window,
        limits=limits,
        planner=planner,
        safe_steps=safe,
        gains=gains,
        stream=settings.stream,
        tolerance=settings.tolerance,
        tolerance_share=settings.tolerance_share,
        unbounded=steady_states.effortless and not any(map(steady_states.moves, bounded)),
        unclipped_steps=unclipped,
    )


def _planner(
    sampled: SampledModel,
    steady_states: SteadyStates,
    limits: MotionLimits,
    steps: int,
    kernels: Callable[[int], Kernels],
) -> JointPlanner | Governor:
    model, dt = sampled.model, sampled.dt
    for i in np.flatnonzero((limits.x_min >= 0) | (limits.x_max <= 0)).tolist():
        if not steady_states.moves(i):
            raise InputError(
                f"{model.states[i]} is zero at every rest, so controller.x_min and "
                "controller.x_max must lie on either side of zero for it. Widen them."
            )
    joints = independent_joints(model)
    tracked = {joint.position for joint in joints} == set(steady_states.track)
    if tracked and all(joint.damping >= 0 for joint in joints):
        return joint_planner(sampled, limits, joints, steps * dt)
    with located("Moves are planned on a kernel of controller.move_time or controller.window. "):
        try:
            move = kernels(round(limits.move_time / dt) or steps).move
        except DesignError:
            if not 0 < limits.move_time < steps * dt:
                raise
            move = kernels(steps).move  # no move can be that short
    return Governor(steady_states, limits, dt, *move)
