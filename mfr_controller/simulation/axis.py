"""The simulated joint: a drive, a motor, a load and an encoder, with the flaws of real ones.

Forces are in units of the input. With the drive's output d, a rigid joint obeys

    inertia·v̇ = gain·(sign·d − friction·sign(v) − weight + push) − damping·v.

A resonance or backlash splits it into a motor and a load, with the shares Jm and Jl of the inertia:

    Jm v̇m = gain·(sign·d − friction·sign(vm)) − damping·vm − s
    Jl v̇l = gain·(push − weight) + s
    s = Jm Jl (ω²(qm − ql) + 2ζω(vm − vl)), or nothing while the gap is open.
"""

from __future__ import annotations

import math
import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

Value = Any  # a float, or an array with one entry for each copy of the joint

_LONGEST_SUBSTEP = 0.0005  # s
_SUBSTEP_ANGLE = 0.1  # rad of the resonance in a substep, which puts its frequency 0.04 % high
_GEAR_TEETH = 200.0, 0.5  # the resonance and damping of backlash that is given without them
_ON_FLOATS: tuple[Callable[..., Value], ...] = max, min, math.cos, partial(round, ndigits=0)
_ON_ARRAYS: tuple[Callable[..., Value], ...] = np.maximum, np.minimum, np.cos, np.rint


@dataclass(frozen=True, kw_only=True)
class Constants:
    """A joint. Whatever is left out is ideal."""

    dt: float
    gain: float  # the acceleration per unit of input
    damping: float = 0.0
    start: float = 0.0
    substeps: int = 0  # in each dt, unless it needs more; 0 leaves the choice to the simulation

    # The drive
    sign: int = 1  # −1 for swapped leads
    u_max: float = math.inf
    delay: float = 0.0  # it is rounded to substeps
    lag: float = 0.0  # the time constant with which the drive follows the command

    # The forces
    friction: float = 0.0
    stiction: float = 1.0  # the friction at rest, over that in motion
    weight: float = 0.0
    arm: bool = False  # whether the weight is multiplied by cos(position)
    stops: tuple[float, float] = (-math.inf, math.inf)
    bounce: float = 0.0  # the share of its speed with which the load leaves a stop

    # The coupling of motor and load
    resonance: float = 0.0  # Hz, with both of them free; 0 is rigid
    resonance_damping: float = 0.02
    inertia_ratio: float = 1.0  # Jl / Jm
    backlash: float = 0.0  # the whole gap, in whose middle the joint starts

    # The encoder
    encoder: Literal["motor", "load"] = "motor"
    count: float = 0.0  # the position's step
    noise: float = 0.0  # a standard deviation, before the position is counted
    velocity: Literal["exact", "differenced", "none"] = "exact"
    velocity_noise: float = 0.0
    velocity_lag: float = 0.0  # the time constant of a filter
    repeats: int = 1  # how many times each reading is sent
    loss: float = 0.0  # the share of the samples that never arrive

    @property
    def mode(self) -> tuple[float, float]:
        """Return the coupling's ω and ζ. A rigid joint has ω = 0."""
        given = self.resonance, self.resonance_damping
        hertz, damping = _GEAR_TEETH if self.backlash and not self.resonance else given
        return math.tau * hertz, damping

    @property
    def needed_substeps(self) -> float:
        """Return the substeps in dt that resolve the resonance and the motor's damping."""
        omega = self.mode[0]
        decay = abs(self.damping) * (1 + self.inertia_ratio if omega else 1)
        return self.dt * max(omega, decay) / _SUBSTEP_ANGLE


class SimulatedAxis:
    """Call `measure`, then `advance`, once per `dt`. `position` and `speed` are the load's.

    Between steps a caller may change `speed` for a blow, `inertia` and `weight` for a payload, and
    `stops`. `push(t, position, speed)` is a further force on the load. The extremes of the run are
    kept in `furthest`, `largest_command` and `hardest_landing`.

    If `inertia` is an array, that many copies run side by side. Copies cannot have stops.
    """

    def __init__(
        self,
        constants: Constants,
        seed: int = 0,
        inertia: Value = 1.0,
        *,
        speed: float = 0.0,
        command: float = 0.0,
    ) -> None:
        """It starts with this speed, and as if it had been given `command` until now."""
        self.constants = c = constants
        self.dt, self.t, self.inertia, self.stops = c.dt, 0.0, inertia, c.stops
        self.weight: Value = c.weight
        self.push: Callable[[float, Value, Value], Value] | None = None
        self.position, self.speed = c.start + 0.0 * inertia, speed + 0.0 * inertia
        self.furthest = self.largest_command = self.hardest_landing = 0.0

        copies = isinstance(inertia, np.ndarray)
        self._max, self._min, self._cos, self._round = _ON_ARRAYS if copies else _ON_FLOATS

        self._omega, self._zeta = c.mode
        self._substeps = math.ceil(max(c.substeps or c.dt / _LONGEST_SUBSTEP, c.needed_substeps, 2))
        self._on_the_way = deque([command] * round(c.delay / c.dt * self._substeps))
        self._drive: Value = command
        self._motor = self.position, self.speed

        self._random, self._samples = random.Random(seed), 0
        self._read, self._velocity = self._counted(c.start - speed * c.dt * c.repeats), speed

    @property
    def motor(self) -> tuple[Value, Value]:
        """Return the motor's position and speed."""
        return self._motor if self._omega else (self.position, self.speed)

    @property
    def sensed(self) -> tuple[Value, Value]:
        """Return the true position and speed of the side on which the encoder sits."""
        return self.motor if self.constants.encoder == "motor" else (self.position, self.speed)

    def measure(self) -> tuple[Value, Value | None] | None:
        """Return the position and the velocity or None, or just None for a lost sample."""
        c = self.constants
        if self._samples % c.repeats == 0:
            (position, speed), period = self.sensed, c.dt * c.repeats
            before, self._read = self._read, self._counted(position)
            velocity = speed if c.velocity == "exact" else (self._read - before) / period
            velocity = velocity + self._noise(c.velocity_noise)
            if c.velocity_lag:
                change = (velocity - self._velocity) * period / (period + c.velocity_lag)
                velocity = self._velocity + change
            self._velocity = velocity
        self._samples += 1
        if self._random.random() < c.loss:
            return None
        return self._read, None if c.velocity == "none" else self._velocity

    def advance(self, command: Value) -> None:
        """Hold the command for one period."""
        c, h = self.constants, self.dt / self._substeps
        q, v, clipped = self.position, self.speed, self._clip(command, c.u_max)
        stopped = self.stops != Constants.stops
        for i in range(self._substeps):
            self._on_the_way.append(clipped)
            self._drive += (self._on_the_way.popleft() - self._drive) * h / (h + c.lag)
            outer = -self.weight * self._cos(q) if c.arm else -self.weight
            if self.push:
                outer = outer + self.push(self.t + i * h, q, v)
            if self._omega:
                after = self._coupled(q, v, outer, h)
            else:
                after = self._slide(v, c.sign * self._drive + outer, self.inertia, h)
            q = q + h * (v + after) / 2
            if stopped and not self.stops[0] <= q <= self.stops[1]:
                q, after = self._rebound(q, after, (after - v) / h, h)
            v = after
        self.t, self.position, self.speed = self.t + self.dt, q, v
        self.furthest = self._max(self.furthest, abs(q - c.start))
        self.largest_command = self._max(self.largest_command, abs(command))

    def _slide(self, v: Value, force: Value, inertia: Value, h: float) -> Value:
        """Return the motor's next speed. Friction stops it, but never turns it round."""
        c = self.constants
        free = v + h * (c.gain * force - c.damping * v) / inertia
        after = free - self._clip(free, h * c.gain * c.friction / inertia)
        return after * ((v != 0) | (abs(force) > c.stiction * c.friction))

    def _coupled(self, q: Value, v: Value, outer: Value, h: float) -> Value:
        """Move the motor, and return the load's next speed. Added inertia is the load's."""
        c, omega, (motor_q, motor_v) = self.constants, self._omega, self._motor
        share = 1 / (1 + c.inertia_ratio)
        # The twist in the middle of the substep: an undamped spring then keeps its energy.
        twist = motor_q - q + h * (motor_v - v) / 2
        twist = twist - self._clip(twist, c.backlash / 2)
        spring = share * (1 - share) * omega * (omega * twist + 2 * self._zeta * (motor_v - v))
        if c.backlash:
            spring = spring * (spring * twist > 0)  # teeth push, and never pull
        after = self._slide(motor_v, c.sign * self._drive - spring / c.gain, share, h)
        self._motor = motor_q + h * (motor_v + after) / 2, after
        return v + h * (c.gain * outer + spring) / (self.inertia - share)

    def _rebound(self, q: float, v: float, acceleration: float, h: float) -> tuple[float, float]:
        """Return the position and the speed of a load that has passed a stop."""
        stop = min(max(q, self.stops[0]), self.stops[1])
        self.hardest_landing = max(self.hardest_landing, abs(v))
        # Take off the speed that was gained beyond the stop, or the load would bounce for ever.
        square = v * v - 2 * max(acceleration * (q - stop), 0.0)
        speed = self.constants.bounce * math.sqrt(max(square, 0.0))
        undone = speed <= h * abs(acceleration)  # within the next substep
        return stop, 0.0 if undone else math.copysign(speed, stop - q)

    def _counted(self, position: Value) -> Value:
        count, position = self.constants.count, position + self._noise(self.constants.noise)
        return self._round(position / count) * count if count else position

    def _noise(self, deviation: float) -> float:
        return self._random.gauss(0.0, deviation) if deviation else 0.0

    def _clip(self, value: Value, size: Value) -> Value:
        return self._min(self._max(value, -size), size)
