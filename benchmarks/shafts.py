"""A shaft with hardships, and an encoder with flaws, for benchmarks/faults.py and the tests.

They share no code with the package's simulated plant.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from mfr_controller.config.load import Config
from mfr_controller.control.design import Design
from mfr_controller.runtime.bumpless import BumplessRegulator
from mfr_controller.runtime.supervisor import Supervisor

SUBSTEPS = 4
Reading = tuple[float, float]
Lie = Callable[[float, float, float], Reading]  # from the time and a healthy reading


@dataclass
class Shaft:
    """v̇ = −damping·v + gain·(u − load − friction), between two stops. Forces are inputs."""

    damping: float
    gain: float
    q: float = 0.0
    v: float = 0.0
    load: float = 0.0
    sliding: float = 0.0
    breakaway: float = 0.0
    stops: tuple[float, float] = (-math.inf, math.inf)
    bounce: float = 0.0  # the share of its speed with which it leaves a stop
    blows: list[tuple[float, float]] = field(default_factory=list)  # times and changes of speed
    delay: int = 0  # steps until a command acts

    def advance(self, u: float, t: float, dt: float) -> None:
        h, force, (low, high) = dt / SUBSTEPS, u - self.load, self.stops
        for i in range(SUBSTEPS):
            self.v += sum(dv for when, dv in self.blows if t + i * h <= when < t + (i + 1) * h)
            v = self.v
            if not v and abs(force) <= self.breakaway:
                continue
            net = force - math.copysign(self.sliding, v or force)
            after = v + h * (self.gain * net - self.damping * v) / (1 + h * self.damping / 2)
            self.v = 0.0 if self.sliding and after * v < 0 else after
            self.q += h * (v + self.v) / 2
            if not low <= self.q <= high:
                self._rebound(min(max(self.q, low), high), self.gain * net, h)

    def _rebound(self, stop: float, acceleration: float, h: float) -> None:
        # Take off the speed that was gained beyond the stop, or the shaft would bounce for ever.
        square = self.v**2 - 2 * max(acceleration * (self.q - stop), 0.0)
        speed = self.bounce * math.sqrt(max(square, 0.0))
        rests = speed < h * abs(acceleration)  # the motor undoes such a rebound within a substep
        self.q, self.v = stop, 0.0 if rests else math.copysign(speed, stop - self.q)


@dataclass
class Encoder:
    count: float = 0.0
    q_noise: float = 0.0
    v_noise: float = 0.0
    differenced: bool = False  # whether the speed comes from the position that is read
    lag: float = 0.0  # the time constant of a filter on the speed
    repeats: int = 1  # how many times each reading is sent
    jitter: float = 0.0  # the most by which a stamp is wrong, in steps
    seed: int = 0

    def __post_init__(self) -> None:
        self._random, self._samples, self._last = random.Random(self.seed), 0, (0.0, 0.0)

    def stamp(self, t: float, dt: float) -> float:
        return t + self.jitter * dt * self._random.uniform(-1, 1)

    def read(self, shaft: Shaft, dt: float) -> Reading:
        if self._samples % self.repeats == 0:
            gauss, period = self._random.gauss, dt * self.repeats
            q = shaft.q + gauss(0, self.q_noise)
            q = self.count * round(q / self.count) if self.count else q
            v = (q - self._last[0]) / period if self.differenced and self._samples else shaft.v
            v += gauss(0, self.v_noise)
            if self.lag and self._samples:
                v += (self._last[1] - v) * math.exp(-period / self.lag)
            self._last = q, v
        self._samples += 1
        return self._last


@dataclass
class Run:
    """One entry per sample, up to the end or to a fault."""

    supervisor: Supervisor
    said: list[str]
    q: list[float] = field(default_factory=list)  # true
    stamps: list[float] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    commands: list[float] = field(default_factory=list)


def drive(
    config: Config,
    designed: Design,
    shaft: Shaft,
    encoder: Encoder,
    references: Mapping[float, float],
    seconds: float,
    lie: Lie | None = None,
) -> Run:
    """Close the loop as the node does, with the references given by their times."""
    said: list[str] = []
    supervisor, dt = Supervisor(BumplessRegulator(designed), config, said.append), config.dt
    run, due = Run(supervisor, said), {round(t / dt): value for t, value in references.items()}
    measured, u = config.signals.measured, 0.0
    for k in range(round(seconds / dt)):
        t, y = k * dt, encoder.read(shaft, dt)
        y = lie(t, *y) if lie else y
        if k in due:
            supervisor.reference([due[k]], t)
        stamp = encoder.stamp(t, dt)
        command = supervisor.sample([y[i] for i in measured], 10**9 + round(stamp * 1e9), stamp)
        u = u if command is None else float(command[0])
        run.q.append(shaft.q)
        run.stamps.append(stamp)
        run.readings.append(y)
        run.commands.append(u)
        if supervisor.fault:
            break
        shaft.advance(run.commands[k - shaft.delay] if k >= shaft.delay else 0.0, t, dt)
    return run
