"""Seeded random axes for the tuner: flywheels, geared joints, elevators and arms.

They have more than the tuner's model has: stiction, a lagging drive, an end stop, lost samples, and
a velocity that is exact, differenced, filtered or missing. The tests use them too.
"""

from __future__ import annotations

import math
import random
from collections import deque
from dataclasses import dataclass

KINDS = ("flywheel", "geared", "elevator", "arm")


@dataclass(frozen=True)
class Constants:
    """v̇ = gain (sign·u − friction − weight) − damping·v. Forces are in units of the input."""

    kind: str = "geared"
    dt: float = 0.004
    u_max: float = 12.0
    travel: float = 2.0
    gain: float = 20.0
    damping: float = 5.0
    sign: int = 1
    friction: float = 0.0
    stiction: float = 1.0  # the friction at rest, over that in motion
    weight: float = 0.0  # an arm's is weight·cos(position)
    start: float = 0.0
    stop: bool = False  # whether the start lies on a stop, on the side to which the weight pulls
    delay: float = 0.004
    drive_lag: float = 0.0
    count: float = math.tau / 4096
    noise: float = 0.0
    velocity: str = "differenced"
    loss: float = 0.0


def draw(seed: int) -> Constants:
    r = random.Random(seed)

    def spread(low: float, high: float) -> float:
        return math.exp(r.uniform(math.log(low), math.log(high)))

    kind, dt = KINDS[seed % 4], 1 / r.choice((50, 100, 200, 250, 500, 1000))
    u_max, up = r.choice((1.0, 5.0, 12.0, 24.0, 255.0)), r.choice((-1, 1))
    # By kind: the travel, the acceleration at full input, the damping, and two shares of u_max.
    slight, pull = r.uniform(0.01, 0.12), r.uniform(0.1, 0.5)
    travel, top, damping, friction, weight = {
        "flywheel": (spread(3, 30), spread(20, 1000), spread(0.02, 3), r.uniform(0, 0.04), 0),
        "geared": (spread(0.8, 4), spread(30, 600), spread(4, 60), r.uniform(0.03, 0.25), 0),
        "elevator": (spread(0.2, 1), spread(3, 40), spread(0.5, 25), slight, pull),
        "arm": (spread(0.6, 2), spread(15, 150), spread(0.5, 15), slight, pull),
    }[kind]
    hangs = kind == "arm" and r.random() < 0.3
    start = r.uniform(-3, 3)
    if kind == "arm":
        start = -up * (math.pi / 2 if hangs else r.uniform(0.0, 1.0))
    count = travel / spread(250, 20000)
    return Constants(
        kind=kind,
        dt=dt,
        u_max=u_max,
        travel=travel,
        gain=top / u_max,
        damping=damping,
        sign=r.choice((-1, 1)),
        friction=friction * u_max * (r.random() > 0.1),
        stiction=r.choice((1.0, r.uniform(1.0, 1.4))),
        weight=up * weight * u_max,
        start=start,
        stop=bool(weight) and not hangs,
        delay=r.uniform(0, 2) * dt + r.uniform(0, 0.004),
        drive_lag=r.choice((0.0, r.uniform(0, 0.003))),
        count=count,
        noise=r.choice((0.0, 0.0, 0.5 * count)),
        velocity=r.choice(("exact", "differenced", "differenced", "filtered", "none")),
        loss=r.choice((0.0, 0.0, 0.02)),
    )


class SimulatedAxis:
    """Call `measure`, then `advance`, once per `dt`. It notes the extremes that the run reaches."""

    def __init__(self, constants: Constants, seed: int = 0, inertia: float = 1.0) -> None:
        self.constants = c = constants
        self.dt, self.inertia, self._random = c.dt, inertia, random.Random(seed)
        self._substeps = max(math.ceil(c.dt / 0.0005), 2)
        self._on_the_way = deque([0.0] * round(c.delay / c.dt * self._substeps))
        self.t, self.position, self.speed = 0.0, c.start, 0.0
        self._drive = self._filtered = 0.0
        self._read = self._reading()
        self.furthest = self.largest_command = self.hardest_landing = 0.0

    def measure(self) -> tuple[float, float | None] | None:
        c, before, self._read = self.constants, self._read, self._reading()
        differenced = (self._read - before) / c.dt
        self._filtered += (differenced - self._filtered) * c.dt / (c.dt + 0.006)
        speeds = {"exact": self.speed, "differenced": differenced, "filtered": self._filtered}
        return None if self._random.random() < c.loss else (self._read, speeds.get(c.velocity))

    def advance(self, command: float) -> None:
        c, h, q, v = self.constants, self.dt / self._substeps, self.position, self.speed
        for _ in range(self._substeps):
            self._on_the_way.append(command)
            self._drive += (self._on_the_way.popleft() - self._drive) * h / (h + c.drive_lag)
            force = c.sign * self._drive - c.weight * (math.cos(q) if c.kind == "arm" else 1.0)
            if v or abs(force) > c.stiction * c.friction:
                free = v + h * (c.gain * force - c.damping * v) / self.inertia
                lost = h * c.gain * c.friction / self.inertia
                after = math.copysign(max(abs(free) - lost, 0.0), free)
                q, v = q + h * (v + after) / 2, after
            if c.stop and (q - c.start) * c.weight < 0:
                self.hardest_landing = max(self.hardest_landing, abs(v))
                q, v = c.start, 0.0
        self.t, self.position, self.speed = self.t + self.dt, q, v
        self.furthest = max(self.furthest, abs(q - c.start))
        self.largest_command = max(self.largest_command, abs(command))

    def _reading(self) -> float:
        c = self.constants
        position = self.position + (self._random.gauss(0.0, c.noise) if c.noise else 0.0)
        return round(position / c.count) * c.count if c.count else position
