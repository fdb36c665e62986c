"""The values of struct mfr_design in c/design.h, by member. What is left out is zero."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.load import Config
from mfr_controller.control.adaptation import ringing
from mfr_controller.control.adaptation.joint import AdaptedJoint
from mfr_controller.control.design import Design
from mfr_controller.control.stages.friction import IntendedFriction
from mfr_controller.export.windows import LawTables, ObserverTables
from mfr_controller.motion import generator, stream
from mfr_controller.motion.governor import Governor
from mfr_controller.motion.joint_move import JointPlanner, _joint_limits
from mfr_controller.motion.overshoot import SafeSteps
from mfr_controller.runtime import last_load, stamps
from mfr_controller.runtime.sensors.thresholds import SensorThresholds, design_checks

Struct = dict[str, Any]

_MOST_STEPS = 10**9  # a longer time is cut to this, which fits an int with room to count
_FITS_PER_WINDOW, _FIT_TERMS = 10, 3  # of controller.stream
_SMALLEST = 1e-15  # that a float can divide by
_FREE_PER_SATURATION, _FEWEST_FREE = 10, 2  # a tenth of safety.saturation_time free ends its count
_ARRIVAL_NOTES_PER_WINDOW = 20
_MOST_PUSHING = 8  # times the steps after which a stalled shaft's input is limited
_INPUT_PER_FRICTION = 50  # stands in for the limit of an input that has none
_RISES_PER_WINDOW = 4  # a fast move speeds up for a window over this
_SPEED_ROUND_OFF = 1e-5  # of a float, as a share of that move's speed


def design_values(
    config: Config,
    design: Design,
    law: LawTables,
    observer: ObserverTables | None,
    derivatives: int,
    *,
    double: bool,
) -> Struct:
    tracks, checks = bool(design.steady_states.track), design_checks(config)
    kernels = {name: getattr(law, name).kernel for name in ("loads", "moves", "clips")}
    kernels["surprises"] = observer.surprises.kernel if observer else {}
    return {
        "outline": _outline(config, design, checks) | kernels,
        "model": _model(config, design),
        "safety": _safety(config, design),
        "sensors": _sensors(config, checks),
        "arrival": _arrival(design),
        "standstill": _standstill(config),
        "friction": _friction(config, design, double=double) if config.friction.states else [],
        "adapted": [_adapted(joint) for joint in design.adapted],
        "steady": _steady(design) if tracks else {},
        "stream": _stream(design, derivatives) if tracks else {},
        "law": law.values,
        "observer": observer.values if observer else {},
        "plan": _plan(design),
    }


def count_notes(steps: float, dt: float) -> int:
    """Return the notes of the load that are young enough, one older, and a place for the next."""
    every, old = _note_steps(steps, dt)
    return old // every + 3


def count_arrivals(steps: int) -> int:
    """Return the most references in a fit of controller.stream."""
    return min(max(steps // _FITS_PER_WINDOW + 1, _FIT_TERMS), stream._MOST_ARRIVALS)


def _note_steps(steps: float, dt: float) -> tuple[int, int]:
    every = math.ceil(steps / last_load._NOTES_PER_WINDOW)
    return every, _steps_within(2 * max(last_load._LONGEST_LIE, steps * dt), dt)


def _steps_within(seconds: float, dt: float) -> int:
    """Return the most steps that last no longer than this."""
    return math.floor(min(seconds / dt * (1 + 1e-9), _MOST_STEPS))


def _matrix(linear: Callable[[Array], Array], columns: int) -> Array:
    """Return the matrix of a linear function."""
    return np.column_stack([linear(unit) for unit in np.eye(columns)])


def _named(source: object, names: str) -> Struct:
    return {name: getattr(source, name) for name in names.split()}


def _outline(config: Config, design: Design, checks: SensorThresholds) -> Struct:
    sampled, planner = design.sampled, design.motion.planner
    wiring: list[Struct] = [{} for _ in range(sampled.model.m)]
    joints = planner.joints if isinstance(planner, JointPlanner) else design.adapted
    for each, joint in zip(wiring, joints):
        each.update(_named(joint, "position velocity"))
    for each, velocity in zip(wiring, config.friction.states):
        each.update(rubbing=velocity)
    for each, shaft in zip(wiring, config.standstill.shafts if config.standstill else ()):
        each.update(shaft=shaft.velocity, banded=shaft.tracked)
    moved = [joint.moved for joint in design.adapted]
    return {
        **_named(design.limits, "u_min u_max"),
        "safe_command": config.safety.command,
        "adapts": bool(design.adapted),
        "has_friction": bool(config.friction.states),
        "plans_joints": isinstance(planner, JointPlanner),
        "z_size": sampled.size,
        "delay": sampled.whole,
        "way_steps": len(planner.states) if isinstance(planner, Governor) else 0,
        "arrivals": count_arrivals(design.steps) if design.motion.stream else 0,
        "checked_joints": len(checks.joints),
        "checked": [(j.position, -1 if j.velocity is None else j.velocity) for j in checks.joints],
        "driven_by": [moved.index(i) if i in moved else -1 for i in design.steady_states.track],
        "wiring": wiring,
    }


def _model(config: Config, design: Design) -> Struct:
    (A, B, _), n = design.sampled.step(), design.sampled.model.n
    zeros = np.zeros(n)
    return {
        **_named(design.sampled, "dt delay"),
        "change": A - np.eye(len(A)),
        "input": B,
        "offset": config.friction.offset,
        "scale": config.signals.scale,
        "rest_near": _matrix(lambda y: design.rest_near(y, 0.0), len(design.measured)),
        "holding_by_state": _matrix(lambda x: design.holding_input(x, 0.0, zeros), n),
        "holding_by_load": _matrix(lambda load: design.holding_input(zeros, 0.0, load), n),
    }


def _safety(config: Config, design: Design) -> Struct:
    """Its times become counts of steps."""
    safety, dt = config.safety, config.dt
    every, old = _note_steps(design.steps, dt)
    expires = safety.reference_timeout < math.inf
    values = {
        "most_missed": _steps_within(safety.timeout, dt),
        "longest_bridge": min(_steps_within(safety.timeout, dt), stamps._LONGEST_BRIDGE),
        "patience": _steps_within(safety.reference_timeout, dt) + 1 if expires else -1,
        "holds": safety.hold,
        "doubted": design.steps,
        "note_every": every,
        "old_note": old,
    }
    if safety.saturation_time < math.inf:
        values["most_saturated"] = _steps_within(safety.saturation_time, dt)
        free = max(safety.saturation_time / dt / _FREE_PER_SATURATION, _FEWEST_FREE)
        values["most_free"] = math.floor(min(free, _MOST_STEPS))
    return values


def _sensors(config: Config, checks: SensorThresholds) -> Struct:
    safety, signals = config.safety, config.signals
    periods = np.zeros(len(signals.measured))
    periods[list(signals.wrap)] = signals.wrap_periods
    names = "coarsest least ceiling acceleration chatter top_speed lag memory patience frozen_after"
    return {
        "wraps": bool(signals.wrap),
        "bounded": np.isfinite([safety.x_min, safety.x_max]).any(),
        "limits_rates": bool(checks.rates),
        "wrap_period": periods,
        "low": safety.x_min,
        "high": safety.x_max,
        "rate_max": safety.rate_max,
        "joints": [_named(joint, names) for joint in checks.joints],
    }


def _arrival(design: Design) -> Struct:
    motion, count = design.motion, len(design.steady_states.track) or design.sampled.model.n
    return {
        "every": max(design.steps // _ARRIVAL_NOTES_PER_WINDOW, 1),
        "step_takes": 0 if motion.limits.requested else design.steps,
        "tolerance": np.broadcast_to(motion.tolerance, count),
        "share": motion.tolerance_share,
    }


def _standstill(config: Config) -> Struct:
    if (standstill := config.standstill) is None:
        return {}
    names = "stall_input stalled_below deadband resting_below idle"
    shafts = [_named(shaft, names) for shaft in standstill.shafts]
    steps = standstill.steps
    return {"steps": steps, "most_pushing": _MOST_PUSHING * steps, "shafts": shafts}


def _friction(config: Config, design: Design, *, double: bool) -> list[Struct]:
    friction, n = config.friction, design.sampled.model.n
    coulomb = IntendedFriction(friction, design.sampled, design.steps)
    still = coulomb.still
    if not double:  # a float's round-off in the speeds of a fast move must not count as motion
        span = design.limits.u_max - design.limits.u_min
        push = np.where(np.isfinite(span), span / 2, _INPUT_PER_FRICTION * friction.level)
        rise = design.sampled.step_response(design.steps // _RISES_PER_WINDOW + 1)
        still = np.maximum(still, _SPEED_ROUND_OFF * (abs(rise[friction.states]) @ push))
    # An input with no friction has thresholds of almost zero.
    return [
        {
            "level": coulomb.level[i],
            "still": max(still[i], _SMALLEST),
            "full_input": max(coulomb.full_input[i], _SMALLEST),
            "full_travel": max(coulomb.full_travel[i], _SMALLEST),
            "per_step": np.minimum(1 / coulomb.full_step[:n, i], 1 / _SMALLEST),
        }
        for i in range(len(friction.states))
    ]


def _adapted(joint: AdaptedJoint) -> Struct:
    steps = joint.estimator.steps
    names = "steps onset lag_rate forgetting noise_gain friction_doubt obstacle"
    estimator = _named(joint.estimator, names) | {
        "suspect_steps": math.ceil(ringing.SUSPECT_WINDOWS * steps),
        "trial_steps": ringing.TRIAL_WINDOWS * steps,
        "pause_steps": ringing.PAUSE_WINDOWS * steps,
        "per_window": 1 / steps,
        "trial_slide": 2 ** (1 / steps),
    }
    return _named(joint, "per_change damping friction weights") | {"estimator": estimator}


def _steady(design: Design) -> Struct:
    steady, limits = design.steady_states, design.motion.limits
    track = list(steady.track)
    speeds = not design.positions[track].all()
    resting = design.chain.steady_command(steady.origin.x, steady.origin.u)
    free = steady.effortless and not speeds and design.limits.clip(resting) is resting
    return {
        "state": _matrix(lambda r: steady.at(0.0, r).z, len(track)),
        "input": _matrix(lambda r: steady.at(0.0, r).u, len(track)),
        "dependent": len(steady.outputs) < len(track),
        "nearest": _matrix(steady.nearest, len(track)),
        "scale": steady._scale[track],
        "is_position": design.positions[track],
        "has_speeds": speeds,
        "limits_inputs": np.isfinite([design.limits.u_min, design.limits.u_max]).any() and not free,
        "limits_states": np.isfinite([limits.x_min, limits.x_max]).any(),
    }


def _stream(design: Design, derivatives: int) -> Struct:
    motion, size, dt = design.motion, design.sampled.size, design.sampled.dt
    longest, orders = max(motion.window, generator._LONGEST_GAP), max(derivatives, 1) + 2
    gains = np.array(np.hsplit(motion.gains[orders - 1], orders))
    return {
        "longest_gap": _steps_within(longest, dt),
        "longest_wait": math.ceil(longest / dt - 0.5),
        "span": _steps_within(motion.window / _FITS_PER_WINDOW, dt),
        "longest": longest,
        "state": gains[:, :size],
        "input": gains[:, size:],
    }


def _plan(design: Design) -> Struct:
    motion, sampled, limits = design.motion, design.sampled, design.motion.limits
    planner, any_step = motion.planner, np.full(len(design.steady_states.track), math.inf)
    usual = motion.safe_steps or SafeSteps(any_step, any_step, True)
    values = _named(limits, "input_share x_min x_max rate_max") | {
        "always": limits.requested,
        "replans": any(joint.position >= 0 for joint in design.adapted),
        "usual": vars(usual),
        "heavy": vars(motion.unclipped_steps or usual),
    }
    if isinstance(planner, Governor):
        return values | {"way_state": planner.states, "way_input": planner.inputs}
    if not isinstance(planner, JointPlanner):
        return values
    joints, unlimited = [], False
    for each, step in zip(planner.joints, planner.sampled_joints):
        low, high = design.limits.u_min[each.input], design.limits.u_max[each.input]
        speed, drive, acceleration, *_ = _joint_limits(each, limits, low, high, 1.0)
        unlimited |= math.isinf(min(acceleration, max(drive)))
        joints.append({**step._asdict(), "speed": speed, "acceleration": acceleration})
    stated = limits.move_time or (planner.window if unlimited else 0.0)
    return values | {
        "stated_time": max(stated - sampled.delay - sampled.dt / 2, 0.0),
        "joints": joints,
        "at_switch": planner.at_switch,
    }
