"""A joint with friction, gravity and an encoder, and the moves that every controller must make.

The state holds arrays, so that a search can run a whole generation of tunings side by side.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from mfr_controller.arrays import Array
from mfr_controller.motion.ramps import Braking, SpeedUp, move_duration

COUNT = math.tau / 4096
BAND = 0.02  # of a move
# The inertia and the weight, over those of the empty joint. Nobody is tuned for the last.
EMPTY, LOADED, UNFORESEEN = LOADS = (1.0, 1.0), (3.0, 1.0), (5.0, 2.0)
# From rest at 0. The first move of each is not scored, and rivals are searched on the first only.
SEARCHED_GOALS = (2.5, 0.0, -3.0, -1.0, 1.7, -0.6)
REPORTED_GOALS = (-2.2, 0.4, 2.8, -0.1, -2.2, 0.8, -1.2, 1.5, -0.8)
_SUBSTEPS = 2


@dataclass(frozen=True)
class Joint:
    """θ v̇ = gain·u − damping·v − friction·sign v − w·gravity·cos q. Empty, θ = w = 1.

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
    """Copies of a joint at rest at 0, one for each row of (θ, w)."""

    def __init__(self, joint: Joint, loads: Array) -> None:
        inertia, self._gravity = loads[:, 0], loads[:, 1] * joint.gravity
        self._joint, self._pace = joint, joint.dt / _SUBSTEPS / inertia
        self.q = self._v = self._read = self._acting = np.zeros(inertia.shape)

    def measure(self) -> tuple[Array, Array]:
        before, self._read = self._read, np.rint(self.q / COUNT) * COUNT
        return self._read, (self._read - before) / self._joint.dt

    def advance(self, command: Array | float) -> None:
        joint, pace, q, v = self._joint, self._pace, self.q, self._v
        drive = joint.gain * self._acting - self._gravity * np.cos(q)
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


def run(joint: Joint, control: Control, loads: Array, goals: tuple[float, ...]) -> Run:
    """Hold 0 for a while, and then each goal. That first rest is not returned."""
    shafts, steps = Shafts(joint, loads), round(joint.hold / joint.dt)
    q, u = np.empty((2, len(goals) + 1, steps, len(loads)))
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


def least_times(joint: Joint, load: tuple[float, float], goals: tuple[float, ...]) -> Array:
    """Return, by move, a time that nothing beats: full input, then full braking, to the band.

    It may stop at the band's far edge, and its gravity always helps.
    """
    inertia, weight = load
    drive = joint.gain * joint.u_max + weight * joint.gravity
    up, down = (drive - joint.friction) / inertia, (drive + joint.friction) / inertia
    damping, times = joint.damping / inertia, []
    speeding, braking = SpeedUp(up, up, damping), Braking(math.inf, down, damping)
    for size in abs(np.diff(goals, prepend=0.0)).tolist():
        whole = move_duration((1 + BAND) * size, 0.0, math.inf, speeding, braking)[0]
        entry = brentq(lambda v: braking.stop(v)[1] - 2 * BAND * size, 0, up * whole)  # noqa: B023
        times.append(joint.dt + whole - braking.stop(entry)[0])
    return np.array(times)
