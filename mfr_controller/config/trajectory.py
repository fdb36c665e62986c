"""The `trajectory` section: which trajectories are taken, and when one has failed."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.config.safety import read_ceiling
from mfr_controller.config.signals import Signals
from mfr_controller.config.values import Values
from mfr_controller.errors import InputError


@dataclass(frozen=True, eq=False)
class Tolerances:
    """Each array has a row for positions and one for velocities. Infinity stands for none."""

    path: Array
    goal: Array
    goal_time: float  # seconds after the last point


@dataclass(frozen=True, eq=False)
class TrajectorySettings:
    joints: tuple[str, ...]  # what a trajectory calls each tracked state
    allow_partial: bool
    tolerances: Tolerances


def joint_names(signals: Signals) -> tuple[str, ...]:
    """A joint's name stands for its position. Any other tracked state goes by its whole name."""
    return tuple(signals.states[i].removesuffix("/position") for i in signals.track)


def read_trajectory(values: Values, signals: Signals) -> TrajectorySettings:
    q = len(signals.track)
    given = [key for key in values.given if key.startswith("trajectory.")]
    if given and not q:
        raise InputError(f"{given[0]} needs a tracked state. Name one in controller.track.")
    path, goal = (
        read_ceiling(values, f"trajectory.{name}_tolerance", q, "tracked state")
        for name in ("path", "goal")
    )
    key = "trajectory.stopped_velocity"
    stopped = read_ceiling(values, key, q, "tracked state") if key in values else values.raw(key)
    tolerances = Tolerances(
        path=frozen([path, np.full(q, math.inf)]),
        goal=frozen([goal, np.broadcast_to(stopped, q)]),
        goal_time=values.number("trajectory.goal_time", math.inf),
    )
    partial = values.boolean("trajectory.allow_partial")
    return TrajectorySettings(joint_names(signals), partial, tolerances)
