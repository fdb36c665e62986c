"""From a model of the axis to a design, with its planned moves and its protection."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from mfr_controller.analysis.check import check_design
from mfr_controller.arrays import Array
from mfr_controller.config.design import design
from mfr_controller.config.load import Config, make_config
from mfr_controller.control.design import Design
from mfr_controller.errors import DesignError
from mfr_controller.simulation.simulate import Simulation
from mfr_controller.tuning.failures import Failure, Unsuitable
from mfr_controller.tuning.findings import Findings
from mfr_controller.tuning.proposal import rounded
from mfr_controller.tuning.request import NEEDS_VELOCITY
from mfr_controller.tuning.window import Loop, delay, given_loop, loop_keys, shortest_loop

_LEAST_SHARE, _MOST_SHARE = 0.8, 0.95
_WINDOWS_PER_MOVE = 3.0  # a shorter window would saturate on a small error
_STALLS_PER_MOVE = 8.0  # a quicker move could overrun while one command is held


@dataclass(frozen=True, eq=False)
class Candidate:
    """A design, with the moves that are to verify it.

    `goals` are values of the tracked state, and begin with the start of the first move.
    Each move is watched for `watch` seconds, and `predicted` has its course, sample by sample.
    """

    values: dict[str, Any]
    config: Config
    design: Design
    loop: Loop
    peak_sensitivity: float
    move_time: float
    time: float  # within which each of the moves should settle
    promise: float  # the same, with an allowance for the moves that were not tried
    step: float  # the largest of them
    goals: list[float]
    watch: float
    predicted: list[Array]


def choose(
    found: Findings,
    least_window: float = 0.0,
    least_move: float = 0.0,
    loop: Loop | None = None,
) -> Candidate:
    """Design for this loop, the user's window, or the shortest one from `least_window` on."""
    request, dt = found.request, found.dt
    if request.speed and found.velocity is None:
        raise Unsuitable(Failure.NO_VELOCITY, NEEDS_VELOCITY)
    if found.room < 0.05 * request.u_max:
        raise Unsuitable(
            Failure.WEAK,
            f"The load and the friction take {request.u_max - found.room:.3g} of --u-max "
            f"{request.u_max:g}, which leaves too little to move with. Allow more if you can.",
        )
    if loop is None and request.window is not None:
        loop = given_loop(found, request.window)
    elif loop is None:
        least = (
            _speed_step_time(found) if request.speed else _quickest_move(found) / _WINDOWS_PER_MOVE
        )
        floors = {"the input limit": least, "the moves that were tried": least_window}
        loop = shortest_loop(found, floors)
    window = loop.steps * dt
    move_time = max(_quickest_move(found), least_move, window * (1.0 if request.window else 0.6))
    move_time = math.ceil(move_time / dt - 1e-9) * dt
    time = window if request.speed else max(move_time, window)
    # Under a soft loop, stiction or a changing weight stops some moves just short, and feedback
    # needs a window to finish them. Four moves need not show that, so the promise allows for it.
    unknown = found.model.friction + found.model.variation(*found.span)
    soft = found.model.gain * unknown * window**2 > 0.5 * (found.span[1] - found.span[0])
    promise = move_time + window if soft and not request.speed else time
    watch = 1.3 * time + max(0.5 * window, 0.2)
    goals = _goals(found, window, watch)
    step = abs(goals[1] - goals[0])
    values = loop_keys(found, loop.steps, loop.observer) | _motion(found, move_time, step)
    try:
        config = make_config(values)
        designed = design(config)
        report = check_design(config, designed, quick=True)
    except DesignError as error:
        raise Unsuitable(
            Failure.NO_DESIGN, f"No design has a window of {window:.3g} s: {error}"
        ) from None
    if not report.passed or report.margins is None:
        raise Unsuitable(
            Failure.NO_DESIGN, f"A window of {window:.3g} s fails the check. {report.verdict}"
        )
    predicted = [_predict(config, designed, *move, 1.1 * time) for move in pairwise(goals)]
    peak = report.margins.peak_sensitivity
    return Candidate(
        values,
        config,
        designed,
        loop,
        peak,
        move_time,
        time,
        promise,
        step,
        goals,
        watch,
        predicted,
    )


def _input_share(found: Findings) -> float:
    """Return the share of the input for plans. The rest is for what the model does not know.

    That is the change of the load over the span, a part of the friction, and late commands.
    """
    model = found.model
    unknown = (model.variation(*found.span) + 0.2 * model.friction) / found.request.u_max
    return round(max(_MOST_SHARE - unknown - 0.1 * found.jitter / found.dt, _LEAST_SHARE), 2)


def _quickest_move(found: Findings) -> float:
    """Return the time in which a plan crosses the span, at its share of the input.

    Under a drive A and a damping a, a distance L takes L a/A + (2/a) ln(1 + √(1 − e^(−a²L/A))).
    """
    a, drive = found.model.damping, _input_share(found) * found.model.gain * found.room
    ratio = (found.span[1] - found.span[0]) / drive
    ideal = ratio * a + 2 / a * math.log1p(math.sqrt(-math.expm1(-a * a * ratio)))
    stall = found.longest_gap - found.dt
    return max(ideal + delay(found, observed=False) + found.dt, _STALLS_PER_MOVE * stall)


def _speed_step(found: Findings) -> float:
    """Return half of the top speed, or of the speed that full input gives in half a second."""
    return 0.5 * found.model.gain * found.room / max(found.model.damping, 2.0)


def _speed_step_time(found: Findings) -> float:
    """Return the window in which that step is made without clipping, within the travel."""
    drive = found.model.gain * found.room
    within_travel = math.sqrt(0.5 * found.request.travel / drive)
    return min(2.5 * _speed_step(found) / drive, within_travel)


def _goals(found: Findings, window: float, watch: float) -> list[float]:
    low, high = found.span
    if found.request.speed:
        unclipped = found.model.gain * found.room * window / 2
        speed = min(_speed_step(found), unclipped, (0.6 * found.request.travel - low) / watch)
        return [found.way * rounded(speed) * sign for sign in (0, 1, 0, -1, 0)]
    places = (low, high, high - 0.3 * (high - low), high, low)
    return [found.home + found.way * x for x in places]


def _motion(found: Findings, move_time: float, step: float) -> dict[str, Any]:
    """Return the keys beyond the linear loop: feedforward, plans, protection and a test step."""
    request, model, u_max = found.request, found.model, found.request.u_max

    def significant(u: float) -> float:
        return rounded(u, 3) if abs(u) > 0.002 * u_max else 0.0

    values: dict[str, Any] = {
        "model.friction": [significant(model.friction)],
        "model.offset": [significant(-found.way * model.holding(0.0))],
        "controller.adapt": True,
        "safety.timeout": rounded(max(0.1, 5 * found.dt, 2 * found.longest_gap)),
    }
    if request.speed:
        noise = found.velocity.noise if found.velocity else 0.0
        values["controller.tolerance"] = [rounded(max(0.02 * step, 4 * noise))]
    else:
        values |= {
            "controller.move_time": round(move_time, 12),
            "controller.input_share": _input_share(found),
            "controller.rate_max": [rounded(4 * step / move_time), math.inf],
            "controller.tolerance": [rounded(max(3 * found.resolution, 0.005 * step))],
            "safety.saturation_time": rounded(max(2.0, 4 * move_time)),
        }
        if model.friction > 0.005 * u_max:
            values["controller.deadband"] = [rounded(max(1.2 * found.resolution, 0.0005 * step))]
    if found.falls and not request.speed:
        values["safety.stop"] = "hold"
    # An arm's weight is a sine of its angle, whose peak follows from any value and its slope.
    low, high = model.span
    slope = (model.holding(high) - model.holding(low)) / min(high - low, 1.0)
    stall = max(3 * math.hypot(model.heaviest, slope) + 3 * model.friction, 0.5 * u_max)
    if stall < 0.9 * u_max:
        values["safety.stall_input"] = [rounded(stall)]
    if found.way * found.push < 0:
        values["commands.scale"] = [-1.0]
    return values | {
        "simulation.duration": rounded(3 * max(move_time, 0.1)),
        "simulation.reference": [rounded(found.way * step, 3)],
    }


def _predict(config: Config, designed: Design, start: float, goal: float, seconds: float) -> Array:
    """Return the tracked state of the model under this design, after a step from rest."""
    (tracked,) = config.signals.track
    x0 = [start * (i == tracked) for i in range(config.model.n)]
    scenario = {"simulation.x0": x0, "simulation.reference": goal, "simulation.duration": seconds}
    # The axis is being held when the move begins, so the input that was in force bears its load.
    scenario["safety.command"] = held = -config.friction.offset
    run = Simulation(make_config({**config.values, **scenario}), replace(designed, idle=held)).run()
    return run.trace.x[:, tracked]
