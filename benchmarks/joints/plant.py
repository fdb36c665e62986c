"""Joints with friction, gravity and an encoder, and the moves that every controller must make."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from benchmarks.rivals.search import graded_time
from mfr_controller.analysis.metrics import BAND
from mfr_controller.arrays import Array
from mfr_controller.motion.ramps import Braking, SpeedUp, move_duration
from mfr_controller.plant.model import LinearModel
from mfr_controller.plant.sampling import SampledModel
from mfr_controller.simulation.axis import Constants, SimulatedAxis, Value

# The inertia and the weight, over those of the empty joint. Nobody is tuned for the last.
EMPTY, LOADED, UNFORESEEN = LOADS = (1.0, 1.0), (3.0, 1.0), (5.0, 2.0)
# From rest at 0. The first move of each is not scored, and rivals are searched on the first only.
SEARCHED_GOALS = (2.5, 0.0, -3.0, -1.0, 1.7, -0.6)
REPORTED_GOALS = (-2.2, 0.4, 2.8, -0.1, -2.2, 0.8, -1.2, 1.5, -0.8)


@dataclass(frozen=True, kw_only=True)
class Joint(Constants):
    title: str
    hold: float  # the time from one goal to the next
    arm: bool = True
    count: float = math.tau / 4096
    velocity: str = "differenced"
    substeps: int = 2

    def linear(self, inertia: float) -> tuple[Array, Array]:
        """Return A and B for q, its difference quotient, v and the command that is on its way."""
        model = LinearModel([[0, 1], [0, -self.damping / inertia]], [0, self.gain / inertia])
        q, v = np.insert(np.hstack(SampledModel(model, self.dt).step()[:2]), 1, 0.0, axis=1)
        return np.array([q, (q - np.eye(4)[0]) / self.dt, v, 0 * v]), np.eye(4)[:, 3:]


def _joint(title: str, gain: float, friction: float, gravity: float, dt: float, **more) -> Joint:
    forces = {"friction": friction / gain, "weight": gravity / gain}
    return Joint(title=title, gain=gain, dt=dt, delay=dt, **forces, **more)


JOINTS = {
    "direct": _joint("Direct drive", 80, 10, 30, 0.002, damping=2, u_max=10, hold=0.8),
    "geared": _joint("Geared motor", 50, 10, 50, 0.004, damping=10, u_max=12, hold=1.2),
    "slow": _joint("Heavy arm", 6, 3, 15, 0.005, damping=1, u_max=24, hold=2.0),
}


class Run(NamedTuple):
    """Each is indexed by move, step and copy."""

    q: Array
    u: Array


# From the measured position and velocity, and the goal, to the command.
Control = Callable[[Value, Value, float], Value]


def run(joint: Joint, control: Control, load: tuple[Value, Value], goals: tuple[float, ...]) -> Run:
    """Hold 0 for a while, and then each goal. That first rest is not returned."""
    axis = SimulatedAxis(replace(joint, arm=False), inertia=load[0])
    steps, weight = round(joint.hold / joint.dt), joint.weight * load[1]
    q, u = np.empty((2, len(goals) + 1, steps, np.size(load[0])))
    for move, goal in enumerate((0.0, *goals)):
        for k in range(steps):
            command = control(*axis.measure(), goal)
            q[move, k], u[move, k] = axis.position, command
            axis.weight = weight * np.cos(axis.position)  # once a period, which is quicker
            axis.advance(command)
    return Run(q[1:], u[1:])


def move_times(joint: Joint, made: Run, goals: tuple[float, ...]) -> Array:
    """Return the time of each move after the first, by move and copy."""
    ends = np.array(goals)[:, None, None]
    errors = abs((ends[1:] - made.q[1:]) / np.diff(ends, axis=0))
    return np.apply_along_axis(graded_time, 1, errors, BAND, joint.dt)


def least_times(joint: Joint, load: tuple[float, float], goals: tuple[float, ...]) -> Array:
    """Return times that nothing beats: full input, then full braking, to the band.

    It may stop at the band's far edge, and its gravity always helps.
    """
    (inertia, weight), times = load, []
    drive = joint.u_max + weight * joint.weight
    up, down = (joint.gain * (drive + way * joint.friction) / inertia for way in (-1, 1))
    damping = joint.damping / inertia
    speeding, braking = SpeedUp(up, up, damping), Braking(math.inf, down, damping)
    for size in abs(np.diff(goals)).tolist():
        whole = move_duration((1 + BAND) * size, 0.0, math.inf, speeding, braking)[0]
        entry = brentq(lambda v: braking.stop(v)[1] - 2 * BAND * size, 0, up * whole)  # noqa: B023
        times.append(joint.dt + whole - braking.stop(entry)[0])
    return np.array(times)
