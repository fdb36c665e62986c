"""The design that the tuner tries next, and the moves that are to verify it."""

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
from mfr_controller.tuning.axis import LEAST_ROOM
from mfr_controller.tuning.failures import Failure, Unsuitable
from mfr_controller.tuning.findings import Findings
from mfr_controller.tuning.request import FURTHEST, NEEDS_VELOCITY
from mfr_controller.tuning.synthesis import Bound, Loop, all_keys, rounded
from mfr_controller.tuning.window import given_loop, shortest_loop, unclipped_window

_LONGEST_WINDOW = 4.0  # seconds
_LATE = 0.5  # how far friction and the load's change move a soft loop in a window, in distances
_WATCH = 1.3  # a move is watched for so many of its times,
_THEN_WINDOWS, _THEN_SECONDS = 0.5, 0.2  # and then for the longer of these
_PREDICTED = 1.1  # of a move's time
_SHORT_MOVE = 0.3  # of the span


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
    dt, given = found.dt, found.given_window
    if found.speed and found.velocity is None:
        raise Unsuitable(Failure.NO_VELOCITY, NEEDS_VELOCITY)
    if found.room < LEAST_ROOM * found.u_max:
        raise Unsuitable(
            Failure.WEAK,
            f"The load and the friction take {found.u_max - found.room:.3g} of --u-max "
            f"{found.u_max:g}, which leaves too little to move with. Allow more if you can.",
        )
    if loop is None:
        loop = given_loop(found, given) if given else _loop(found, least_window)
    window = loop.steps * dt
    move_time = found.move_time(loop, max(least_move, window if given else 0.0))
    time = window if found.speed else max(move_time, window)
    # Under a soft loop, stiction or a changing weight stops some moves just short, and feedback
    # needs a window to finish them. Four moves need not show that, so the promise allows for it.
    unknown = found.model.friction + found.variation
    soft = found.model.gain * unknown * window**2 > _LATE * found.distance
    promise = move_time + window if soft and not found.speed else time
    watch = _WATCH * time + max(_THEN_WINDOWS * window, _THEN_SECONDS)
    goals = _goals(found, window, watch)
    step = abs(goals[1] - goals[0])
    values = all_keys(found, loop, move_time, step)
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
    predicted = [_predict(config, designed, *move, _PREDICTED * time) for move in pairwise(goals)]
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


def _loop(found: Findings, least_window: float) -> Loop:
    least = unclipped_window(found)
    if found.speed:  # a longer window would take the step beyond the travel
        least = min(least, math.sqrt(found.travel / (2 * found.model.gain * found.room)))
    floors = {Bound.INPUT: least, Bound.TRIALS: least_window}
    loop = shortest_loop(found, floors, _LONGEST_WINDOW)
    if loop.steps * found.dt > _LONGEST_WINDOW:
        raise Unsuitable(
            Failure.NO_DESIGN,
            f"No window of up to {_LONGEST_WINDOW:g} s copes with {loop.limit.value}. Publish the "
            "state faster or with a finer encoder, or give --window.",
        )
    return loop


def _goals(found: Findings, window: float, watch: float) -> list[float]:
    low, high = found.span
    if found.speed:
        unclipped = found.model.gain * found.room * window / 2
        speed = min(found.speed_step, unclipped, (FURTHEST * found.travel - low) / watch)
        return [found.way * rounded(speed) * sign for sign in (0, 1, 0, -1, 0)]
    places = (low, high, high - _SHORT_MOVE * found.distance, high, low)
    return [found.home + found.way * x for x in places]


def _predict(config: Config, designed: Design, start: float, goal: float, seconds: float) -> Array:
    """Return the tracked state of the model under this design, after a step from rest."""
    (tracked,) = config.signals.track
    x0 = [start * (i == tracked) for i in range(config.model.n)]
    scenario = {"simulation.x0": x0, "simulation.reference": goal, "simulation.duration": seconds}
    # The axis is being held when the move begins, so the input that was in force bears its load.
    scenario["safety.command"] = held = -config.friction.offset
    run = Simulation(make_config({**config.values, **scenario}), replace(designed, idle=held)).run()
    return run.trace.x[:, tracked]
