"""A joint with friction, gravity and an encoder, and the moves that every controller must make.

The state holds arrays, so that a search can run a whole generation of tunings side by side.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mfr_controller.arrays import Array

COUNT = math.tau / 4096
BAND = 0.02  # of a move
LOADED = 3.0  # times the inertia of the empty joint
# From rest at 0. The first move of each is not scored, and rivals are searched on the first only.
SEARCHED_GOALS = (2.5, 0.0, -3.0, -1.0, 1.7, -0.6)
REPORTED_GOALS = (-2.2, 0.4, 2.8, -0.1, -2.2, 0.8, -1.2, 1.5, -0.8)
_SUBSTEPS = 2


@dataclass(frozen=True)
class Joint:
    """θ v̇ = gain·u − damping·v − friction·sign v − gravity·cos q, where θ is 1 when it is empty.

    A command takes effect one period after its sample. The velocity is the encoder's difference.
    """

    title: str
    damping: float
    gain: float
    u_max: float
    friction: float
    gravity: float
    dt: float
    hold: float  # the time from one goal to the next


JOINTS = {
    "direct": Joint("Direct drive", 2, 80, 10, 10, 30, dt=0.002, hold=0.8),
    "geared": Joint("Geared motor", 10, 50, 12, 10, 50, dt=0.004, hold=1.2),
    "slow": Joint("Heavy arm", 1, 6, 24, 3, 15, dt=0.005, hold=2.0),
}


class Shafts:
    """Copies of a joint with these inertias, at rest at 0."""

    def __init__(self, joint: Joint, inertia: Array) -> None:
        self._joint, self._pace = joint, joint.dt / _SUBSTEPS / inertia
        self.q = self._v = self._read = self._acting = np.zeros(inertia.shape)

    def measure(self) -> tuple[Array, Array]:
        before, self._read = self._read, np.rint(self.q / COUNT) * COUNT
        return self._read, (self._read - before) / self._joint.dt

    def advance(self, command: Array | float) -> None:
        joint, pace, q, v = self._joint, self._pace, self.q, self._v
        drive = joint.gain * self._acting - joint.gravity * np.cos(q)
        for _ in range(_SUBSTEPS):
            free = v + pace * (drive - joint.damping * v)
            after = np.copysign(np.maximum(abs(free) - pace * joint.friction, 0.0), free)
            q, v = q + joint.dt / _SUBSTEPS * (v + after) / 2, after
        self.q, self._v = q, v
        self._acting = np.minimum(np.maximum(command, -joint.u_max), joint.u_max)


class Run(NamedTuple):
    """Each is indexed by move, step and copy."""

    q: Array
    u: Array


# From the measured position and velocity, and the goal, to the command.
Control = Callable[[Array, Array, float], Array]


def run(joint: Joint, control: Control, inertia: Array, goals: tuple[float, ...]) -> Run:
    """Hold 0 for a while, and then each goal. That first rest is not returned."""
    shafts, steps = Shafts(joint, inertia), round(joint.hold / joint.dt)
    q, u = np.empty((2, len(goals) + 1, steps, len(inertia)))
    for move, goal in enumerate((0.0, *goals)):
        for k in range(steps):
            q[move, k], u[move, k] = shafts.q, control(*shafts.measure(), goal)
            shafts.advance(u[move, k])
    return Run(q[1:], u[1:])


def errors(made: Run, goals: tuple[float, ...]) -> Array:
    """Return what is left of each move, as a share of it. An overshoot is negative."""
    ends = np.array(goals)[:, None, None]
    return (ends - made.q) / np.diff(ends, axis=0, prepend=0.0)


def settling_times(joint: Joint, made: Run, goals: tuple[float, ...]) -> Array:
    """Return, by move and copy, when the true position enters the band for good."""
    error = abs(errors(made, goals))
    last = np.minimum(
        error.shape[1] - 1 - (error[:, ::-1] > BAND).argmax(axis=1), len(error[0]) - 2
    )
    outside, inside = (np.take_along_axis(error, last[:, None] + i, 1)[:, 0] for i in (0, 1))
    times = joint.dt * (last + (outside - BAND) / np.maximum(outside - inside, 1e-12))
    # A move that has not settled gets more than its time, and the more so the further off it is.
    tail = error[:, -len(error[0]) // 10 :].max(axis=1)
    return np.where(tail > BAND, joint.hold * (1 + tail), times)
