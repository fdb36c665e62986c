"""A first controller design for an identified model: period, window, limits and a test step."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import DesignError, InputError
from mfr_controller.identification.linear.fit import Linear, parts
from mfr_controller.identification.motor.fit import Motor
from mfr_controller.logs.recording import Recording
from mfr_controller.logs.table import Column

_MIN_STEPS, _MAX_STEPS = 25, 20_000  # the bounds of the default window, in samples
_DELAYS_PER_WINDOW = 12


@dataclass(frozen=True)
class Proposal:
    """The content of a parameter file. Each entry of A and B is a number or an expression.

    `columns` holds the log's column for each state, or None for a speed that was derived from the
    position. `reverse` negates the commands.
    """

    constants: dict[str, float]
    A: Sequence[Sequence[float | str]]
    B: Sequence[Sequence[float | str]]
    states: Sequence[str]
    columns: Sequence[Column | None]
    friction: Array
    offset: Array
    dt: float
    window: float
    delay: float
    u_min: Array
    u_max: Array
    safe_command: float
    track: Sequence[str]
    x0: Array
    reference: Array
    duration: float
    reverse: bool
    remarks: list[str]


def propose_motor(motor: Motor, recording: Recording, window: float | None) -> Proposal:
    """Propose a position servo if the log has a position, and else a speed loop."""
    fit, roles, remarks = motor.fit, recording.roles, []
    if motor.acceleration is None:
        raise DesignError(
            "No parameter file is written, as the log does not determine how fast the input "
            "changes the speed. Record steps that move the motor, at a rate that resolves them."
        )
    b, friction, offset = abs(motor.acceleration), fit.friction or 0.0, fit.offset or 0.0
    if fit.gain is not None and fit.time_constant is not None:
        constants = {"gain": abs(fit.gain), "time_constant": fit.time_constant}
        a, damping, drive = 1 / fit.time_constant, "-1/time_constant", "gain/time_constant"
    else:
        constants, a, damping, drive = {"acceleration": b}, 0.0, "0", "acceleration"
        remarks.append("The log shows no damping, so the model has none.")
    speeds = np.concatenate([trace.modelled[:, 0] for trace in motor.traces])
    peak = float(speeds[np.abs(speeds).argmax()])
    both_ways = (speeds / peak).min() < -0.05
    u = np.vstack([trace.u for trace in motor.traces])
    low, high, safe = u.min(axis=0), u.max(axis=0), 0.0
    if both_ways and low[0] * high[0] >= 0 and low[0] < -offset < high[0]:
        safe = -offset  # as with servo pulses, where the middle of the range means stop
        remarks.append(f"The motor stands still at an input of {safe:.4g}, the safe command.")
    else:
        low, high = _limits(u, remarks)
    if reverse := motor.acceleration < 0:
        low, high, offset, safe = -high, -low, -offset, -safe
        remarks.append("A positive command turns the motor backwards, so commands.scale is -1.")

    # The net drives at the two limits, once friction is overcome.
    backward, forward = low[0] + offset + friction, high[0] + offset - friction
    strongest = forward if peak > 0 else backward
    if strongest * peak <= 0:
        raise DesignError(
            "No parameter file is written, as no logged input can keep the fitted motor moving. "
            "Record with a larger input."
        )
    servo = motor.travel is not None and both_ways and backward < 0 < forward
    if motor.travel is not None and not servo:
        remarks.append("The log drives the motor one way only, so this is a speed loop.")
    if fit.delay is None:
        remarks.append("The file assumes no delay. A real one can make this window oscillate.")
    response = min(peak / (b * strongest), 1 / a if a else math.inf)
    dt, delay = rounded_period(motor.period), fit.delay or 0.0
    window = _window(window, (3 if servo else 1.5) * response, dt, delay)

    source = (roles.velocity or roles.outputs[0]).name
    joint = source.rpartition("/")[0] if recording.from_bag else "motor"
    if exported := re.fullmatch(r".*/joint_states/(.+)/(position|velocity)", source):
        joint = exported[1]  # as PlotJuggler names the fields of a JointState
    states = [f"{joint}/position", f"{joint}/velocity"] if joint else ["position", "velocity"]
    columns = [roles.position, roles.velocity]
    A: list[list[float | str]]
    B: list[list[float | str]]
    if servo and motor.travel is not None:
        if motor.travel != 1:
            constants["position_per_speed"] = motor.travel
        A = [[0, 1 if motor.travel == 1 else "position_per_speed"], [0, damping]]
        B = [[0], [drive]]
        # The test step is half of what the weaker direction can travel gently in one window.
        reach = b * min(forward, -backward) * window**2 / (8 + 3 * a * window)
        x0, reference = [0.0, 0.0], rounded(0.5 * reach * motor.travel)
    else:
        A, B, states, columns = [[damping]], [[drive]], states[1:], columns[1:]
        # Stay among the speeds that were logged, and that the limits can hold.
        first, last = max((speeds / peak).min(), 0.0) * peak, peak
        if a:
            weakest = low[0] + offset - friction if peak > 0 else high[0] + offset + friction
            held = sorted([b * weakest / a, b * strongest / a])
            first, last = np.clip([first, last], held[0], held[1])
        x0 = [rounded(first + 0.2 * (last - first), 4) if abs(first) > 0.05 * abs(peak) else 0.0]
        reference = rounded(first + 0.6 * (last - first), 4)
    return Proposal(
        constants=constants,
        A=A,
        B=B,
        states=states,
        columns=columns,
        friction=np.array([friction]),
        offset=np.array([offset]),
        dt=dt,
        window=window,
        delay=delay,
        u_min=low,
        u_max=high,
        safe_command=safe,
        track=states[:1],
        x0=np.array(x0),
        reference=np.array([reference]),
        duration=6 * max(window, 1 / a if a and not servo else 0.0),
        reverse=reverse,
        remarks=remarks,
    )


def propose_linear(linear: Linear, recording: Recording, window: float | None) -> Proposal:
    """Propose a loop that tracks the state which the inputs can best hold away from zero."""
    if linear.vague.any():
        raise DesignError(
            "No parameter file is written, as the log does not determine all of A and B. "
            "Record for longer, with a richer signal on each input."
        )
    A, B, c = parts(linear.constants)
    n, m = B.shape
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
    window = _window(window, (1 + n) / slowest, dt, delay)

    # The equilibria are the null space of [A, B], here in units of the logged spread and range.
    half = (high - low) / 2
    equilibria = np.linalg.svd(np.hstack([A * spread, B * half]) / spread[:, None])[2][n:]
    tracked = int(np.linalg.norm(equilibria[:, :n], axis=0).argmax())
    direction = equilibria.T @ equilibria[:, tracked]
    direction *= 0.3 / np.abs(direction).max()
    x0 = np.zeros(n)
    if (np.abs((low + high) / 2 + offset) > 0.5 * half).any():  # rest is too near a limit
        x0 = np.linalg.lstsq(A, -B @ ((low + high) / 2 + offset), rcond=1e-6)[0]
    return Proposal(
        constants={},
        A=A.tolist(),
        B=B.tolist(),
        states=states,
        columns=columns,
        friction=np.zeros(m),
        offset=offset,
        dt=dt,
        window=window,
        delay=delay,
        u_min=low,
        u_max=high,
        safe_command=0.0,
        track=[states[tracked]],
        x0=x0,
        reference=np.array([rounded(x0[tracked] + direction[tracked] * spread[tracked], 3)]),
        duration=6 * window,
        reverse=False,
        remarks=remarks,
    )


def _limits(u: Array, remarks: list[str]) -> tuple[Array, Array]:
    """Return the logged range of each input, made symmetric about zero or extended to zero."""
    low, high = u.min(axis=0), u.max(axis=0)
    if ((low > 0) | (high < 0)).any():
        remarks.append("The limits reach to zero, the safe command, where the log never went.")
    peak = np.maximum(-low, high)
    both_ways = np.minimum(-low, high) > 0.1 * peak
    low, high = np.minimum(low, 0.0), np.maximum(high, 0.0)
    return np.where(both_ways, -peak, low), np.where(both_ways, peak, high)


def _window(given: float | None, response: float, dt: float, delay: float) -> float:
    """Return the user's window, or a default one, rounded to whole samples."""
    if given is not None:
        least = 2 * delay + 4 * dt
        if given < least:
            raise InputError(
                f"--window {given:g} is too short for a period of {dt:g} s and a delay of "
                f"{delay:.3g} s. Give at least {math.ceil(least / dt) * dt:.3g}."
            )
        return round(given / dt) * dt
    seconds = max(min(response, _MAX_STEPS * dt), _DELAYS_PER_WINDOW * delay, _MIN_STEPS * dt)
    return math.ceil(rounded(seconds) / dt - 1e-9) * dt


def rounded_period(period: float) -> float:
    """Round the period to two digits if that changes it by under 0.3 %, and else to six."""
    return rounded(period, 2 if abs(rounded(period) / period - 1) < 0.003 else 6)


def rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")
