"""The data that fills the templates. A part that the design does not use is None or false."""

from __future__ import annotations

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.load import Config
from mfr_controller.control.adaptation import estimator, launch, ringing
from mfr_controller.control.design import Design
from mfr_controller.control.laws.exact import Exact
from mfr_controller.control.observers.constant import ConstantObserver
from mfr_controller.control.stages import chain
from mfr_controller.control.stages.friction import IntendedFriction
from mfr_controller.export.windows import LawTables, ObserverTables
from mfr_controller.motion import design as motion_design
from mfr_controller.motion import generator, governor, ramps, stream
from mfr_controller.motion.governor import Governor
from mfr_controller.motion.joint_move import JointPlanner, _joint_limits
from mfr_controller.motion.overshoot import SafeSteps
from mfr_controller.runtime import gap_predictor, last_load, protection, stamps
from mfr_controller.runtime.sensors import checks, joint
from mfr_controller.runtime.sensors.thresholds import design_checks

# The templates read the runtime's own constants, so that the two cannot drift apart.
_PYTHON = SimpleNamespace(
    chain=chain,
    checks=checks,
    estimator=estimator,
    gap_predictor=gap_predictor,
    generator=generator,
    governor=governor,
    joint=joint,
    launch=launch,
    motion_design=motion_design,
    protection=protection,
    ramps=ramps,
    ringing=ringing,
    stream=stream,
)
_MOST_STEPS = 10**9  # a longer time is cut to this, which fits an int with room to count


def design_tables(
    config: Config, design: Design, derivatives: int, *, double: bool
) -> dict[str, Any]:
    """Return the templates' variables for a design that can be exported."""
    assert isinstance(design.law, Exact)
    sampled, track, friction = design.sampled, design.steady_states.track, config.friction
    n, m, observer = sampled.model.n, sampled.model.m, design.observer
    assert observer is None or isinstance(observer, ConstantObserver)
    adapted, moved = design.adapted, [joint.moved for joint in design.adapted]
    derivatives = derivatives if track else 0
    return {
        "python": _PYTHON,
        "inf": math.inf,
        "design": design,
        "limits": design.limits,
        "dt": sampled.dt,
        "n": n,
        "m": m,
        "p": len(design.measured),
        "q": len(track),
        "size": sampled.size,
        "delay": sampled.whole,
        "delayed": sampled.whole > 0 or sampled.size > n,
        "derivatives": derivatives,
        "track": track,
        "measured": design.measured,
        "reordered": observer is None and design.measured != tuple(range(n)),
        "model": _model(design),
        "law": LawTables(design.law, sampled),
        "observer": observer and ObserverTables(observer),
        "offset": bool(friction.offset.any()),
        "offsets": friction.offset,
        "friction": _friction(config, design, double) if friction.states else None,
        "adaptation": adapted,
        "driven_by": [moved.index(state) if state in moved else -1 for state in track],
        "replans": bool(design.motion.planner) and any(j.position >= 0 for j in adapted),
        "intended": bool(friction.states or adapted),
        "standstill": config.standstill,
        "arrival": _arrival(design),
        "steady": _steady(design) if track else None,
        "reach": _reach(config, design),
        "stream": _stream(design, derivatives) if derivatives else None,
        "planner": _planner(design),
        "safe_steps": _safe_steps(design),
        **_protection(config, design),
    }


def _matrix(linear: Callable[[Array], Array], columns: int) -> Array:
    """Return the matrix of a linear function."""
    return np.column_stack([linear(unit) for unit in np.eye(columns)])


def _steps_within(seconds: float, dt: float) -> int:
    """Return the most steps that last no longer than this."""
    return math.floor(min(seconds / dt * (1 + 1e-9), _MOST_STEPS))


def _model(design: Design) -> SimpleNamespace:
    (A, B, _), n = design.sampled.step(), design.sampled.model.n
    zeros = np.zeros(n)
    return SimpleNamespace(
        change=A - np.eye(len(A)),
        input=B,
        rest_near=_matrix(lambda y: design.rest_near(y, 0.0), len(design.measured)),
        holding_by_state=_matrix(lambda x: design.holding_input(x, 0.0, zeros), n),
        holding_by_load=_matrix(lambda load: design.holding_input(zeros, 0.0, load), n),
    )


def _steady(design: Design) -> SimpleNamespace:
    steady = design.steady_states
    track, dependent = list(steady.track), len(steady.outputs) < len(steady.track)
    return SimpleNamespace(
        state=_matrix(lambda r: steady.at(0.0, r).z, len(track)),
        input=_matrix(lambda r: steady.at(0.0, r).u, len(track)),
        nearest=_matrix(steady.nearest, len(track)) if dependent else None,
        scale=steady._scale[track],
        positions=design.positions[track],
    )


def _reach(config: Config, design: Design) -> SimpleNamespace:
    """Say which reasons to drop or change a reference can arise."""
    steady, limits, safety = design.steady_states, design.motion.limits, config.safety
    tracks, speeds = bool(steady.track), not design.positions[list(steady.track)].all()
    resting = design.chain.steady_command(steady.origin.x, steady.origin.u)
    limited = np.isfinite([design.limits.u_min, design.limits.u_max]).any()
    free = steady.effortless and not speeds and design.limits.clip(resting) is resting
    inputs = bool(tracks and limited and not free)
    states = bool(tracks and np.isfinite([limits.x_min, limits.x_max]).any())
    return SimpleNamespace(
        inputs=inputs,
        states=states,
        bounds=bool(tracks and np.isfinite([safety.x_min, safety.x_max]).any()),
        reduces=speeds and (inputs or states),
        comes_to_rest=speeds and safety.reference_timeout < math.inf,
    )


def _stream(design: Design, derivatives: int) -> SimpleNamespace:
    motion, size, dt = design.motion, design.sampled.size, design.sampled.dt
    longest, orders = max(motion.window, generator._LONGEST_GAP), derivatives + 2
    gains = np.array(np.hsplit(motion.gains[orders - 1], orders))
    return SimpleNamespace(
        state=gains[:, :size],
        input=gains[:, size:],
        longest_gap=_steps_within(longest, dt),
        longest_wait=math.ceil(longest / dt - 0.5),
    )


def _safe_steps(design: Design) -> SimpleNamespace | None:
    """Return the steps that need no plan, or None if either all or none are planned."""
    motion, any_step = design.motion, np.full(len(design.steady_states.track), math.inf)
    if motion.planner is None or motion.limits.requested:
        return None
    usual = motion.safe_steps or SafeSteps(any_step, any_step, True)
    return SimpleNamespace(usual=usual, heavy=motion.unclipped_steps or usual)


def _planner(design: Design) -> SimpleNamespace | None:
    planner, sampled, limits = design.motion.planner, design.sampled, design.motion.limits
    if isinstance(planner, Governor):
        free = np.full(sampled.size - sampled.model.n + sampled.model.m, math.inf)
        return SimpleNamespace(
            template="governor",
            rows=len(planner.states) + 1,
            way=np.concatenate((planner.states, planner.inputs), axis=1),
            lower=np.concatenate((limits.x_min, -free, -limits.rate_max)),
            upper=np.concatenate((limits.x_max, free, limits.rate_max)),
        )
    if not isinstance(planner, JointPlanner):
        return None
    joints, unlimited = [], False
    for each, step in zip(planner.joints, planner.sampled_joints):
        low, high = design.limits.u_min[each.input], design.limits.u_max[each.input]
        speed, drive, acceleration, *_ = _joint_limits(each, limits, low, high, 1.0)
        unlimited |= math.isinf(min(acceleration, max(drive)))
        model = (each.damping, each.gain, step.decay, step.push, step.lead)
        joints.append((each.position, each.velocity, *model, speed, acceleration))
    stated = limits.move_time or (planner.window if unlimited else 0.0)
    return SimpleNamespace(
        template="joint_move",
        joints=joints,
        at_switch=planner.at_switch,
        stated=max(stated - sampled.delay - sampled.dt / 2, 0.0),
    )


def _friction(config: Config, design: Design, double: bool) -> SimpleNamespace:
    friction, n = config.friction, design.sampled.model.n
    coulomb = IntendedFriction(friction, design.sampled, design.steps)
    still = coulomb.still
    if not double:  # a float's round-off in the speeds of a fast move must not count as motion
        span = design.limits.u_max - design.limits.u_min
        push = np.where(np.isfinite(span), span / 2, 50 * friction.level)
        fast = abs(design.sampled.step_response(design.steps // 4 + 1)[friction.states]) @ push
        still = np.maximum(still, 1e-5 * fast)
    # An input with no friction has thresholds of almost zero, which a float cannot divide by.
    floors = np.maximum([still, coulomb.full_input, coulomb.full_travel], 1e-15).T
    return SimpleNamespace(
        level=friction.level,
        inputs=[
            (velocity, friction.level[i] * friction.direction[i], *floors[i], per_step)
            for i, velocity in enumerate(friction.states)
            for per_step in [np.minimum(1 / coulomb.full_step[:n, i], 1e15)]
        ],
    )


def _arrival(design: Design) -> SimpleNamespace:
    motion, count = design.motion, len(design.steady_states.track) or design.sampled.model.n
    return SimpleNamespace(
        every=max(design.steps // 20, 1),
        step_takes=0 if motion.limits.requested else design.steps,
        tolerance=np.broadcast_to(motion.tolerance, count),
        share=motion.tolerance_share,
    )


def _protection(config: Config, design: Design) -> dict[str, Any]:
    """Return what the supervisor needs. Its times become counts of steps."""
    safety, signals, dt, thresholds = (
        config.safety,
        config.signals,
        config.dt,
        design_checks(config),
    )
    wraps = np.zeros(len(signals.measured))
    wraps[list(signals.wrap)] = signals.wrap_periods
    saturates = safety.saturation_time < math.inf
    expires = safety.reference_timeout < math.inf
    every = math.ceil(design.steps / last_load._NOTES_PER_WINDOW)
    old = _steps_within(2 * max(last_load._LONGEST_LIE, design.steps * dt), dt)
    return {
        "safety": safety,
        "hold": safety.hold,
        "checks": thresholds if thresholds.joints or thresholds.rates else None,
        "wraps": wraps.tolist() if signals.wrap else None,
        "bounded": bool(np.isfinite([safety.x_min, safety.x_max]).any()),
        "tracked_sensors": [
            (i, signals.measured.index(state))
            for i, state in enumerate(signals.track)
            if state in signals.measured
        ],
        "most_missed": _steps_within(safety.timeout, dt),
        "longest_bridge": min(_steps_within(safety.timeout, dt), stamps._LONGEST_BRIDGE),
        "saturation_steps": _steps_within(safety.saturation_time, dt) if saturates else None,
        "saturation_free": math.floor(min(max(safety.saturation_time / dt / 10, 2), _MOST_STEPS)),
        "reference_steps": _steps_within(safety.reference_timeout, dt) if expires else None,
        # The notes that are young enough, one older one, and a place for the next.
        "last_load": SimpleNamespace(every=every, old=old, notes=old // every + 3),
    }
