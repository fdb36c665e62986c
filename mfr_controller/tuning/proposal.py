"""A first design for an identified model, within the limits of its log."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mfr_controller.analysis.check import check_design
from mfr_controller.arrays import Array
from mfr_controller.config.load import make_config
from mfr_controller.errors import DesignError, InputError, MfrError
from mfr_controller.identification.linear.fit import Linear, parts
from mfr_controller.identification.motor.fit import Motor
from mfr_controller.identification.motor.sensor import encoder_of, noise_level
from mfr_controller.logs.recording import Recording
from mfr_controller.logs.table import quoted
from mfr_controller.plant.axis import AxisModel
from mfr_controller.tuning.synthesis import (
    Bound,
    Facts,
    Loop,
    Velocity,
    all_keys,
    rounded,
    rounded_period,
)
from mfr_controller.tuning.window import (
    DELAYS_PER_WINDOW,
    LEAST_STEPS,
    given_loop,
    shortest_loop,
    unclipped_window,
)

_MOST_STEPS = 20_000  # of a window that the user has not asked for
_BACKWARDS = 0.05  # of the top speed: a motor that is never as quick the other way runs one way
_BOTH_SIGNS = 0.1  # the same, for an input
_RISES = 4  # a servo's window is for a move this many times as long as reaching the top speed
_SPEED_STEP = 0.2, 0.6  # a speed loop's goes between these shares of the logged speeds
_SIMULATED = 6  # windows or time constants, for a step that has no plan
_PLACES = 1000  # at which an arm's load is looked at
_SI = {"position": ("rad", "m"), "velocity": ("rad/s", "m/s")}


class Proposal(NamedTuple):
    values: dict[str, Any]
    remarks: list[str]


def propose_motor(motor: Motor, recording: Recording, window: float | None) -> Proposal:
    """Propose a position servo if the log has a position, and else a speed loop."""
    model, remarks = motor.model, []
    if model is None:
        raise DesignError(
            "No parameter file is written, as the log does not determine how fast the input "
            "changes the speed. Record steps that move the motor, at a rate that resolves them."
        )
    if not model.damping:
        remarks.append("The log shows no damping, so the model has none.")
    if motor.fit.delay is None:
        remarks.append("The file assumes no delay. A real one can make this window oscillate.")
    if (push := 1 if model.gain > 0 else -1) < 0:
        model = replace(model, gain=-model.gain, load=-model.load, weight=-model.weight)
        remarks.append("A positive command turns the motor backwards, so commands.scale is -1.")
    speeds = np.concatenate([trace.modelled[:, 0] for trace in motor.traces])
    peak = float(speeds[np.abs(speeds).argmax()])
    both_ways = (speeds / peak).min() < -_BACKWARDS
    x = np.concatenate([run.y[:, -1] for run in motor.runs]) / (motor.travel or 1.0)
    u = push * np.concatenate([run.inputs_at(run.t) for run in motor.runs])
    low, high, holding, safe = float(u.min()), float(u.max()), model.holding(x[0]), 0.0
    if both_ways and low * high >= 0 and low < model.load < high:
        safe = holding  # as with servo pulses, where the middle of the range means stop
        remarks.append(
            f"The motor stands still at an input of {push * safe:.4g}, the safe command."
        )
    elif model.weight:  # an arm needs the other sign on its other side
        low, high = -max(-low, high), max(-low, high)
    else:
        low, high = (float(limit[0]) for limit in _limits(u, remarks))

    # The design is made for limits that lie equally far from the safe command.
    centred = replace(model, load=model.load - safe)
    u_max = max(min(high - safe, safe - low), 0.0)
    span = float(x.min()), float(x.max())
    if model.weight and centred.room(u_max) <= 0:  # it swung out further than the input can hold it
        span = _held_span(centred, float(x[0]), (u_max - model.friction) / 2)
        centred = replace(centred, span=span)
        remarks.append("The limits cannot hold the arm everywhere. Raise them if you can.")
    servo = bool(motor.travel and both_ways) and centred.room(u_max) > 0
    if not servo:
        u_max = high - holding if peak > 0 else holding - low
        centred = replace(model, load=0.0, weight=0.0)
        if motor.travel:
            remarks.append("The log drives the motor one way only, so this is a speed loop.")
    if u_max <= model.friction:
        raise DesignError(
            "No parameter file is written, as no logged input can keep the fitted motor moving. "
            "Record with a larger input."
        )
    dt, has_velocity = rounded_period(motor.period), recording.roles.velocity is not None
    resolution, error = (size / abs(motor.travel or 1.0) for size in encoder_of(motor.runs))
    velocity = None if servo else Velocity(0.0, math.sqrt(2) * error / dt)  # as a driver finds it
    if has_velocity:
        velocity = Velocity(motor.lag, noise_level([run.y[:, 0] for run in motor.runs]))
    rise = abs(peak) / (model.gain * centred.room(u_max))
    facts = Facts(
        model=centred,
        joint=_joint(recording),
        speed=not servo,
        u_max=u_max,
        span=span,
        distance=min(span[1] - span[0], _RISES * rise * abs(peak)),
        dt=dt,
        jitter=0.0,  # a logger's timing says nothing of the loop's
        longest_gap=dt,
        resolution=resolution,
        error=error,
        velocity=velocity,
        push=push,
        unit=motor.travel if servo and motor.travel else 1.0,
    )
    if window:
        loop = given_loop(facts, _long_enough(window, dt, facts.delay(observed=False)))
    else:
        floor = min(unclipped_window(facts), _MOST_STEPS * dt)
        loop = shortest_loop(facts, {Bound.INPUT: floor}, _MOST_STEPS * dt)
    if servo:  # plans are for a step that takes about one window, so that small ones are not slow
        seconds = loop.steps * dt
        reach = model.gain * facts.room * seconds**2 / (4 + model.damping * seconds)
        facts = replace(facts, distance=min(facts.distance, reach))
        values = all_keys(facts, loop, facts.move_time(loop, seconds), facts.distance)
    else:
        values = _speed_keys(facts, loop, speeds / peak, peak, (low - holding, high - holding))
    values |= _limit_keys(np.array([low]), np.array([high]), np.array([-holding]))
    if low != -high:
        values.pop("safety.stall_input", None)  # it is a size, counted from zero
    if safe:
        values["safety.command"] = [rounded(safe, 6)]
    return Proposal(values, remarks + _unit_warning(values["model.states"], recording))


def _held_span(model: AxisModel, start: float, most: float) -> tuple[float, float]:
    """Return the stretch around the start in which the load is no larger than `most`."""
    places = np.linspace(*model.span, _PLACES)
    heavy = places[[abs(model.holding(x)) > most for x in places.tolist()]]
    if abs(model.holding(start)) > most:
        raise DesignError(
            "No parameter file is written, as the logged input hardly holds the arm where it "
            "starts. Record with a larger input."
        )
    low, high = model.span
    return float(heavy[heavy < start].max(initial=low)), float(
        heavy[heavy > start].min(initial=high)
    )


def _speed_keys(
    facts: Facts, loop: Loop, shares: Array, peak: float, limits: tuple[float, float]
) -> dict[str, Any]:
    """Add a step among the speeds that were logged, and that the limits can hold."""
    model = facts.model
    ends, seconds = np.array([max(shares.min(), 0.0), 1.0]) * peak, loop.steps * facts.dt
    if model.damping:
        drives = np.subtract(limits, math.copysign(model.friction, peak))
        ends = np.clip(ends, *(model.gain * drives / model.damping))
        seconds = max(seconds, 1 / model.damping)
    start, goal = np.interp(_SPEED_STEP, [0, 1], ends).tolist()
    start *= abs(ends[0]) > _BACKWARDS * abs(peak)
    return all_keys(facts, loop, 0.0, abs(goal - start)) | {
        "simulation.x0": [rounded(start, 4)],
        "simulation.reference": [rounded(goal, 4)],
        "simulation.duration": rounded(_SIMULATED * seconds, 3),
    }


def propose_linear(linear: Linear, recording: Recording, window: float | None) -> Proposal:
    """Propose a loop that tracks the state which the inputs can best hold away from zero."""
    if linear.vague.any():
        raise DesignError(
            "No parameter file is written, as the log does not determine all of A and B. "
            "Record for longer, with a richer signal on each input."
        )
    A, B, c = parts(linear.constants)
    n = len(A)
    remarks: list[str] = []
    low, high = _limits(np.vstack([trace.u for trace in linear.traces]), remarks)
    columns = recording.roles.states
    states = [c.name if recording.from_bag else f"x{i + 1}" for i, c in enumerate(columns)]
    logged = np.vstack([trace.measured for trace in linear.traces])
    spread = logged.std(axis=0)
    offset = np.linalg.lstsq(B / spread[:, None], c / spread, rcond=None)[0]
    if (np.abs(c - B @ offset) > 3 * parts(linear.errors)[2] + 0.02 * np.abs(A) @ spread).any():
        remarks.append(
            "The fit has a constant term that no input offset explains, and it is left out. "
            "Measure the states from an equilibrium."
        )
    rates = np.abs(np.linalg.eigvals(A))
    span = max(run.duration for run in recording.runs)
    slowest = min([rate for rate in rates if rate > 3 / span], default=10 / span)
    dt, delay = rounded_period(linear.period), linear.delay or 0.0
    # Margins have no one meaning with several inputs, so the plant's own pace takes their place.
    pace = min(rounded((1 + n) / slowest), _MOST_STEPS * dt)
    usual = max(pace, DELAYS_PER_WINDOW * delay, LEAST_STEPS * dt)
    steps = round(_long_enough(window, dt, delay) / dt) if window else math.ceil(usual / dt - 1e-9)

    # The equilibria are the null space of [A, B], here in units of the logged spread and range.
    half = (high - low) / 2
    equilibria = np.linalg.svd(np.hstack([A * spread, B * half]) / spread[:, None])[2][n:]
    tracked = int(np.linalg.norm(equilibria[:, :n], axis=0).argmax())
    direction = equilibria.T @ equilibria[:, tracked]
    direction *= 0.3 / np.abs(direction).max()
    x0 = np.zeros(n)
    if (np.abs((low + high) / 2 + offset) > 0.5 * half).any():  # rest is too near a limit
        x0 = np.linalg.lstsq(A, -B @ ((low + high) / 2 + offset), rcond=1e-6)[0]
    values = {
        "model.A": [[rounded(entry, 7) for entry in row] for row in A],
        "model.B": [[rounded(entry, 7) for entry in row] for row in B],
        "model.states": states,
        "controller.window": round(steps * dt, 12),
        "controller.dt": dt,
        "controller.delay": rounded(delay, 4),
        "controller.track": [states[tracked]],
        "controller.smooth": True,
        "controller.adapt": True,
        "simulation.x0": [rounded(entry, 6) for entry in x0],
        "simulation.duration": rounded(_SIMULATED * steps * dt, 3),
        "simulation.reference": [rounded(x0[tracked] + direction[tracked] * spread[tracked], 3)],
    }
    return Proposal(values | _limit_keys(low, high, offset), remarks)


def checked(values: dict[str, Any]) -> tuple[dict[str, Any], bool, str]:
    """Return the keys with the most options that pass the check, whether they do, and why."""
    smooth, adapt = "controller.smooth", "controller.adapt"
    for without in ((), (adapt,), (smooth,), (smooth, adapt)):
        kept = {key: value for key, value in values.items() if key not in without}
        try:
            report = check_design(make_config(kept))
            passed, verdict = bool(report.passed), report.verdict
        except MfrError as error:
            passed, verdict = False, f"It fails the design check: {error}"
        if passed:
            break
    return kept, passed, verdict


def _joint(recording: Recording) -> str:
    source = (recording.roles.velocity or recording.roles.outputs[0]).name
    if exported := re.fullmatch(r".*/joint_states/(.+)/(position|velocity)", source):
        return exported[1]  # as PlotJuggler names the fields of a JointState
    return source.rpartition("/")[0] if recording.from_bag else "motor"


def _unit_warning(states: Sequence[str], recording: Recording) -> list[str]:
    """Return a warning, unless the motor's states are known to be in the units of JointState."""
    roles = recording.roles
    used = {"position": roles.position} if len(states) == 2 or not roles.velocity else {}
    used["velocity"] = roles.velocity
    doubtful = [c for kind, c in used.items() if c and c.unit.lower() not in _SI[kind]]
    if recording.from_bag or not doubtful:
        return []
    units = ", ".join(
        f"{quoted(c.stem)} in {quoted(c.unit) if c.unit else 'no stated unit'}" for c in doubtful
    )
    return [
        f"CHECK THE UNITS BEFORE RUNNING. The log has {units}, but JointState carries rad and "
        "rad/s, or m and m/s. If your driver's units are not the log's, the loop gain is wrong by "
        "their ratio: convert the log and identify again."
    ]


def _limit_keys(low: Array, high: Array, offset: Array) -> dict[str, Any]:
    keys = {"model.offset": offset, "controller.u_max": high}
    keys |= {"controller.u_min": low} if (low != -high).any() else {}
    return {key: [rounded(entry + 0.0, 6) for entry in entries] for key, entries in keys.items()}


def _limits(u: Array, remarks: list[str]) -> tuple[Array, Array]:
    """Return the logged range of each input, made symmetric about zero or extended to zero."""
    low, high = u.min(axis=0), u.max(axis=0)
    if ((low > 0) | (high < 0)).any():
        remarks.append("The limits reach to zero, the safe command, where the log never went.")
    peak = np.maximum(-low, high)
    both_ways = np.minimum(-low, high) > _BOTH_SIGNS * peak
    low, high = np.minimum(low, 0.0), np.maximum(high, 0.0)
    return np.where(both_ways, -peak, low), np.where(both_ways, peak, high)


def _long_enough(window: float, dt: float, delay: float) -> float:
    if window < (least := 2 * delay + 4 * dt):
        raise InputError(
            f"--window {window:g} is too short for a period of {dt:g} s and a delay of "
            f"{delay:.3g} s. Give at least {math.ceil(least / dt) * dt:.3g}."
        )
    return window
