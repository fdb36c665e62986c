"""From a model of an axis and the facts of its sensors to the keys of a parameter file."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

from mfr_controller.plant.axis import AxisModel

_NO_DAMPING = 0.01  # per second: less is written as zero
_SAME_PERIOD = 0.003  # a smaller share is within the error of a measured period
_NO_INPUT = 0.002  # of u_max: so is a smaller friction or offset
_LEAST_SHARE, _MOST_SHARE = 0.8, 0.95  # of the input, for plans
_FRICTION_ERROR = 0.2  # the share of the friction that feedback may have to bear in a move
_JITTER_SHARE = 0.1  # of the input, kept back from plans for each sample of jitter
_SURE_GRIP, _SLIGHT_LOAD = 0.7, 0.01  # of the friction and of u_max: together they surely hold
_STALLS_PER_MOVE = 8.0  # a quicker move could overrun while one command is held
_LEAST_MOVE = 0.6  # windows: feedback could not help a quicker move
_SPEEDING_UP = 0.5  # seconds of full input, which stand for the top speed of a free wheel
_SPEED_TOLERANCE, _SPEED_NOISES = 0.02, 4  # of the step; RMS errors of the velocity
_TOLERANCE, _TOLERANCE_COUNTS = 0.005, 3  # of the step; resolutions
_DEADBAND, _DEADBAND_COUNTS = 0.0005, 1.2  # the same, so that one count starts no hunting
_HUNTING_FRICTION = 0.005  # of u_max: less needs no deadband
_RATE = 4  # times a move's mean speed, which is twice its top speed or more
_TIMEOUT, _TIMEOUT_SAMPLES, _TIMEOUT_GAPS = 0.1, 5, 2  # the least seconds, samples and longest gaps
_SATURATION, _SATURATED_MOVES = 2.0, 4  # the least seconds, and moves, at the limit before a fault
_STALL_LOADS, _STALL_RANGE = 3, (0.5, 0.9)  # times load and friction; its useful shares of u_max
_SIMULATED_MOVES, _LEAST_SIMULATED = 3, 0.1  # the test step lasts so many moves, of so many seconds


class Velocity(NamedTuple):
    """The driver's own velocity: for how long it trails the position, and its RMS error."""

    lag: float
    noise: float


class Bound(Enum):
    """What keeps a window from being shorter, as the user is told."""

    RATE = "the sample rate"
    DELAY = "the delay"
    JITTER = "the delay and its jitter"
    NOISE = "the sensor's noise"
    MARGINS = "the stability margins"
    INPUT = "the input limit"
    TRIALS = "the moves that were tried"
    USER = "--window"


class Loop(NamedTuple):
    steps: int  # of the window
    observer: int  # the steps of its window, or 0 where the driver's velocity is used
    limit: Bound


@dataclass(frozen=True, kw_only=True)
class Facts:
    """What a design follows from. The model's gain is positive, and lengths are in its x."""

    model: AxisModel
    joint: str
    speed: bool  # whether to design a speed loop, and not a position servo
    u_max: float
    span: tuple[float, float]  # where the axis is known to move freely
    distance: float  # of the move that the design is for
    dt: float
    jitter: float
    longest_gap: float
    resolution: float
    error: float  # the position's RMS error
    velocity: Velocity | None
    wraps: bool = False
    way: int = 1  # the sign of the driver's velocity when x rises
    push: int = 1  # the sign of the command that raises x
    unit: float = 1.0  # the driver's position per unit of x, if its velocity is in other units

    @property
    def room(self) -> float:
        """The input that is left to accelerate with."""
        return self.model.room(self.u_max)

    @property
    def falls(self) -> bool:
        """Whether friction alone may fail to hold the axis somewhere in its span."""
        return self.model.heaviest > _SURE_GRIP * self.model.friction + _SLIGHT_LOAD * self.u_max

    @property
    def variation(self) -> float:
        """By how much the load changes within the span."""
        return self.model.variation(*self.span)

    @property
    def input_share(self) -> float:
        """The share of the input for plans. The rest is for what the model does not know."""
        unknown = (self.variation + _FRICTION_ERROR * self.model.friction) / self.u_max
        late = _JITTER_SHARE * self.jitter / self.dt
        return round(max(_MOST_SHARE - unknown - late, _LEAST_SHARE), 2)

    @property
    def quickest_move(self) -> float:
        """The time in which a plan covers the distance, at its share of the input.

        Under a drive A and a damping a, a distance L takes L a/A + (2/a) ln(1 + √(1 − e^(−a²L/A))).
        """
        a = max(self.model.damping, 1e-9)
        ratio = self.distance / (self.input_share * self.model.gain * self.room)
        ideal = ratio * a + 2 / a * math.log1p(math.sqrt(-math.expm1(-a * a * ratio)))
        stall = self.longest_gap - self.dt
        return max(ideal + self.delay(observed=False) + self.dt, _STALLS_PER_MOVE * stall)

    @property
    def speed_step(self) -> float:
        """Half of the top speed."""
        return self.model.gain * self.room / max(self.model.damping, 1 / _SPEEDING_UP) / 2

    def delay(self, *, observed: bool) -> float:
        """The law leans most on the velocity, so that sensor's lag counts as delay."""
        return self.model.delay + (self.velocity.lag if self.velocity and not observed else 0.0)

    def move_time(self, loop: Loop, least: float = 0.0) -> float:
        """Return the time to plan for a move, in whole samples."""
        seconds = max(self.quickest_move, least, _LEAST_MOVE * loop.steps * self.dt)
        return math.ceil(seconds / self.dt - 1e-9) * self.dt


def loop_keys(facts: Facts, steps: int, observer: int) -> dict[str, Any]:
    """Return the keys of the linear loop. The model's input raises the velocity."""
    model, speed = facts.model, facts.speed
    states = [f"{facts.joint}/{field}".removeprefix("/") for field in ("position", "velocity")]
    rate = "1" if facts.unit == 1 else "position_per_speed"
    values: dict[str, Any] = {
        "model.constants.acceleration": rounded(model.gain, 4),
        "model.constants.damping": rounded(model.damping, 4) * (model.damping > _NO_DAMPING),
        "model.A": "-damping" if speed else f"0, {rate}; 0, -damping",
        "model.B": "acceleration" if speed else "0; acceleration",
        "model.states": states[1:] if speed else states,
        "controller.window": round(steps * facts.dt, 12),
        "controller.dt": facts.dt,
        "controller.delay": round(facts.delay(observed=observer > 0), 4),
        "controller.u_max": [facts.u_max],
        "controller.track": states[1:] if speed else states[:1],
        "controller.smooth": True,
    }
    if facts.unit != 1 and not speed:
        values["model.constants.position_per_speed"] = rounded(facts.unit, 6)
    if observer:
        values["model.measured"] = states[:1]
        values["controller.observer_window"] = round(observer * facts.dt, 12)
    if facts.wraps and not speed:
        values["model.wrap"] = states[:1]
    return values


def all_keys(facts: Facts, loop: Loop, move_time: float, step: float) -> dict[str, Any]:
    """Return the loop's keys, with feedforward, plans, protection and a test step of this size."""
    model, u_max = facts.model, facts.u_max

    def significant(u: float) -> float:
        return rounded(u, 3) if abs(u) > _NO_INPUT * u_max else 0.0

    def length(x: float) -> float:
        return rounded(abs(facts.unit) * x)

    silence = max(_TIMEOUT, _TIMEOUT_SAMPLES * facts.dt, _TIMEOUT_GAPS * facts.longest_gap)
    values = loop_keys(facts, loop.steps, loop.observer) | {
        "model.friction": [significant(model.friction)],
        "model.offset": [significant(-facts.way * model.holding(0.0))],
        "controller.adapt": True,
        "safety.timeout": rounded(silence),
    }
    if facts.speed:
        noise = _SPEED_NOISES * facts.velocity.noise if facts.velocity else 0.0
        values["controller.tolerance"] = [rounded(max(_SPEED_TOLERANCE * step, noise))]
    else:
        tolerance = max(_TOLERANCE_COUNTS * facts.resolution, _TOLERANCE * step)
        values |= {
            "controller.move_time": round(move_time, 12),
            "controller.input_share": facts.input_share,
            "controller.rate_max": [length(_RATE * step / move_time), math.inf],
            "controller.tolerance": [length(tolerance)],
            "safety.saturation_time": rounded(max(_SATURATION, _SATURATED_MOVES * move_time)),
        }
        if model.friction > _HUNTING_FRICTION * u_max and facts.unit == 1:  # as that key needs
            deadband = max(_DEADBAND_COUNTS * facts.resolution, _DEADBAND * step)
            values["controller.deadband"] = [rounded(deadband)]
        if facts.falls:
            values["safety.stop"] = "hold"
    # The axis may go beyond its span, to where its weight pulls hardest.
    load = abs(model.load) + abs(model.weight) + model.friction
    stall = max(_STALL_LOADS * load, _STALL_RANGE[0] * u_max)
    if stall < _STALL_RANGE[1] * u_max:
        values["safety.stall_input"] = [rounded(stall)]
    if facts.way * facts.push < 0:
        values["commands.scale"] = [-1.0]
    return values | {
        "simulation.duration": rounded(_SIMULATED_MOVES * max(move_time, _LEAST_SIMULATED)),
        "simulation.reference": [rounded(facts.way * facts.unit * step, 3)],
    }


def rounded_period(period: float) -> float:
    """Round the period to two digits if that hardly changes it, and else to six."""
    return rounded(period, 2 if abs(rounded(period) / period - 1) < _SAME_PERIOD else 6)


def rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")
