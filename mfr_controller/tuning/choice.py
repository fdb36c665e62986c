"""From a model of the axis to a design: the shortest window that it allows, and the other keys."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from mfr_controller.analysis.check import check_design
from mfr_controller.analysis.margins import Robustness, robustness
from mfr_controller.analysis.polynomials import ClosedLoop
from mfr_controller.arrays import Array
from mfr_controller.config.design import design
from mfr_controller.config.load import Config, make_config
from mfr_controller.control.design import Design
from mfr_controller.errors import DesignError
from mfr_controller.identification.motor.strokes import AxisModel
from mfr_controller.motion.limits import INPUT_SHARE
from mfr_controller.simulation.simulate import Simulation
from mfr_controller.tuning.measurements import Velocity
from mfr_controller.tuning.proposal import rounded
from mfr_controller.tuning.request import Request, Unsuitable

_LEAST_STEPS, _LONGEST_WINDOW = 24, 4.0  # samples; seconds
# By whether the velocity is measured. An observer's margins stay thinner at any window.
_PEAK_SENSITIVITY = {True: 1.9, False: 2.8}
_GAIN_MARGIN = {True: 2.6, False: 2.2}
_THINNER = 1.3  # the factor by which both give way where the loop would be too soft
_SOFT = 2.0  # how far the unknown part of the load moves the axis in a window, in spans
_NOISE_SHARE = 0.05  # the RMS of the command that sensor noise may cause, over u_max
_NOISE = "the sensor's noise"
_WINDOWS_PER_MOVE = 3.0  # a shorter window would saturate on a small error
_STALLS_PER_MOVE = 8.0  # a quicker move could overrun while one command is held


@dataclass(frozen=True)
class Findings:
    """All that the experiment has found. The model and `span` are in the coordinates of `Axis`."""

    request: Request
    model: AxisModel
    way: int
    push: int
    home: float
    span: tuple[float, float]  # where the axis is known to move freely
    dt: float
    jitter: float
    longest_gap: float
    resolution: float
    error: float  # the position's RMS error
    velocity: Velocity | None
    has_position: bool
    wraps: bool

    @property
    def room(self) -> float:
        return self.request.u_max - self.model.heaviest - self.model.friction

    @property
    def falls(self) -> bool:
        """Whether friction alone may fail to hold the axis somewhere in its span."""
        model = self.model
        return model.heaviest > 0.7 * model.friction + 0.01 * self.request.u_max


@dataclass(frozen=True, eq=False)
class Candidate:
    """A design, with the moves that are to verify it.

    `goals` are values of the tracked state, and begin with the start of the first move.
    Each move is watched for `watch` seconds, and `predicted` has its course, sample by sample.
    """

    values: dict[str, Any]
    config: Config
    design: Design
    limit: str  # what keeps the window from being shorter
    peak_sensitivity: float
    move_time: float
    time: float  # within which each of the moves should settle
    step: float  # the largest of them
    goals: list[float]
    watch: float
    predicted: list[Array]


def choose(found: Findings, least_window: float = 0.0, least_move: float = 0.0) -> Candidate:
    """Design for the user's window, or else for the shortest one from `least_window` on."""
    request, dt, velocity = found.request, found.dt, found.velocity
    if found.room < 0.05 * request.u_max:
        raise Unsuitable(
            f"The load and the friction take {request.u_max - found.room:.3g} of --u-max "
            f"{request.u_max:g}, which leaves too little to move with. Allow more if you can."
        )
    measured = velocity is not None
    steps: float
    if request.window is not None:
        steps, limit = max(round(request.window / dt), 1), "--window"
    else:
        steps, limit = _shortest(found, least_window, measured)
        # An observer does better than a velocity that is noisy or heavily filtered.
        if velocity and found.has_position and (limit == _NOISE or velocity.lag > 2 * dt):
            without = _shortest(found, least_window, False)
            if 1.3 * without[0] < steps:
                (steps, limit), measured = without, False
    if math.isinf(steps):
        raise Unsuitable(
            f"No window of up to {_LONGEST_WINDOW:g} s copes with {limit}. Publish the state "
            "faster or with a finer encoder, or give --window."
        )
    window = steps * dt
    move_time = max(_quickest_move(found), least_move, window * (1.0 if request.window else 0.6))
    move_time = math.ceil(move_time / dt - 1e-9) * dt
    time = window if request.speed else max(move_time, window)
    time *= 1.0 if measured or not request.speed else 1.5  # the observer's window comes first
    watch = 1.3 * time + max(0.5 * window, 0.2)
    goals = _goals(found, window, watch)
    step = abs(goals[1] - goals[0])
    values = _loop(found, round(steps), measured) | _motion(found, move_time, step, measured)
    try:
        config = make_config(values)
        designed = design(config)
        report = check_design(config, designed, quick=True)
    except DesignError as error:
        raise Unsuitable(f"No design has a window of {window:.3g} s: {error}") from None
    if not report.passed or report.margins is None:
        raise Unsuitable(f"A window of {window:.3g} s fails the check. {report.verdict}")
    predicted = [_predict(config, designed, *move, 1.1 * time) for move in pairwise(goals)]
    peak = report.margins.peak_sensitivity
    return Candidate(
        values, config, designed, limit, peak, move_time, time, step, goals, watch, predicted
    )


def _shortest(found: Findings, least_window: float, measured: bool) -> tuple[float, str]:
    """Return the window's steps to within 15 %, or infinity, and what rules out fewer."""
    dt, speed = found.dt, found.request.speed
    floors = {
        "the sample rate": _LEAST_STEPS * dt,
        "the delay": (5 if speed else 10) * _delay(found, measured),
        "the input limit": _speed_step_time(found)
        if speed
        else _quickest_move(found) / _WINDOWS_PER_MOVE,
        "the moves that were tried": least_window,
    }
    limit = max(floors, key=floors.__getitem__)
    low = high = math.ceil(floors[limit] / dt - 1e-9)
    while flaw := _flaw(found, high, measured):
        if high * dt > _LONGEST_WINDOW:
            return math.inf, flaw
        low, high, limit = high, math.ceil(1.7 * high), flaw
    while high > 1.15 * low:
        middle = round(math.sqrt(low * high))
        if flaw := _flaw(found, middle, measured):
            low, limit = middle, flaw
        else:
            high = middle
    return high, limit


def _flaw(found: Findings, steps: int, measured: bool) -> str:
    """Name what a window of so many steps does not cope with, if anything."""
    try:
        loop: Robustness = robustness(
            ClosedLoop(design(make_config(_loop(found, steps, measured))).linear())
        )
    except DesignError:
        return "the delay"
    margins = loop.margins
    doubt = found.dt / 2 + found.jitter + 0.25 * _delay(found, measured)
    if margins.delay < doubt:
        return "the delay and its jitter"
    slack = _THINNER if _is_soft(found, steps * found.dt) else 1.0
    if (
        margins.peak_sensitivity > _PEAK_SENSITIVITY[measured] * slack
        or margins.gain_high < _GAIN_MARGIN[measured] / slack
    ):
        return "the stability margins"
    if np.linalg.norm(loop.noise[0] * _noise(found, measured)) > _NOISE_SHARE * found.request.u_max:
        return _NOISE
    return ""


def _is_soft(found: Findings, window: float) -> bool:
    """Tell whether stiction, or a weight that changes on the way, would make moves late."""
    model, (low, high) = found.model, found.span
    loads = [model.holding(x) for x in np.linspace(low, high, 5).tolist()]
    unknown = max(loads) - min(loads) + 0.5 * model.friction
    return not found.request.speed and model.gain * unknown * window**2 > _SOFT * (high - low)


def _delay(found: Findings, measured: bool) -> float:
    """The law leans most on the velocity, so that sensor's lag counts as delay."""
    return found.model.delay + (found.velocity.lag if measured and found.velocity else 0.0)


def _noise(found: Findings, measured: bool) -> list[float]:
    if not (measured and found.velocity):
        return [found.error]
    return [found.velocity.noise] if found.request.speed else [found.error, found.velocity.noise]


def _quickest_move(found: Findings) -> float:
    """Return the time in which a plan crosses the span, at its share of the input.

    Under a drive A and a damping a, a distance L takes L a/A + (2/a) ln(1 + √(1 − e^(−a²L/A))).
    """
    a, drive = found.model.damping, INPUT_SHARE * found.model.gain * found.room
    ratio = (found.span[1] - found.span[0]) / drive
    ideal = ratio * a + 2 / a * math.log1p(math.sqrt(-math.expm1(-a * a * ratio)))
    stall = found.longest_gap - found.dt
    return max(ideal + _delay(found, True) + found.dt, _STALLS_PER_MOVE * stall)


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


def _loop(found: Findings, steps: int, measured: bool) -> dict[str, Any]:
    """Return the keys of the linear loop. The model's input raises the position."""
    request, model = found.request, found.model
    states = [f"{request.joint}/position", f"{request.joint}/velocity"]
    values: dict[str, Any] = {
        "model.constants.acceleration": rounded(model.gain, 4),
        "model.constants.damping": rounded(model.damping, 4) if model.damping > 0.01 else 0.0,
        "model.A": "0, 1; 0, -damping",
        "model.B": "0; acceleration",
        "model.states": states,
    }
    if request.speed and measured:
        values |= {"model.A": "-damping", "model.B": "acceleration", "model.states": states[1:]}
    elif not measured:
        values["model.measured"] = states[:1]
    if found.wraps and not (request.speed and measured):
        values["model.wrap"] = states[:1]
    return values | {
        "controller.window": round(steps * found.dt, 12),
        "controller.dt": found.dt,
        "controller.delay": round(_delay(found, measured), 5),
        "controller.u_max": [request.u_max],
        "controller.track": states[1:] if request.speed else states[:1],
        "controller.smooth": True,
    }


def _motion(found: Findings, move_time: float, step: float, measured: bool) -> dict[str, Any]:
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
        noise = found.velocity.noise if found.velocity and measured else 0.0
        values["controller.tolerance"] = [rounded(max(0.02 * step, 4 * noise))]
    else:
        values |= {
            "controller.move_time": round(move_time, 12),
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
    # The plant is still when control starts, so its load is cancelled from the first step on.
    run = Simulation(make_config({**config.values, **scenario}), designed).run()
    return run.trace.x[:, tracked]
