"""A trajectory as a Python program gives it: arrays with one row per point."""

from __future__ import annotations

from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.trajectory import TrajectorySettings
from mfr_controller.motion.trajectory import Waypoints
from mfr_controller.motion.trajectory_extent import measure_extent
from mfr_controller.runtime.trajectories.message import (
    FIELDS,
    Refusal,
    Trajectory,
    finish,
    require_finite,
    require_rising,
    require_size,
)


def read_points(settings: TrajectorySettings, stamp: int, times: Any, *fields: Any) -> Trajectory:
    """Return the trajectory through positions, velocities and accelerations, or raise Refusal."""
    joints = list(settings.joints)
    if not joints:
        raise Refusal("No state follows a trajectory. Name one in controller.track.")
    seconds = _numbers(times, "times").ravel()
    require_size(len(seconds))
    require_finite([seconds[:, None]], 0, ["all joints"], ["times"])
    require_rising(seconds, slice(0, len(seconds)), "time")
    given = [field for field in fields if field is not None]
    if fields[0] is None or any(field is None for field in fields[: len(given)]):
        raise Refusal("Velocities need positions, and accelerations need both. Give those too.")
    shape, values = (len(seconds), len(joints)), np.zeros((len(seconds), 3, len(joints)))
    for order, (name, field) in enumerate(zip(FIELDS, given)):
        rows = _numbers(field, name)
        # One joint or one point needs no rows within rows.
        if rows.shape != shape and not (rows.ndim < 2 and rows.size == max(shape) and 1 in shape):
            raise Refusal(
                f"The {name} have the shape {rows.shape}, and not {shape}. Give one row per time, "
                f"with a value each for {', '.join(joints)}."
            )
        values[:, order] = rows.reshape(shape)
    require_finite(list(values.swapaxes(0, 1)), 0, joints)
    points = Waypoints(seconds, values, np.full(len(seconds), len(given), np.int8))
    return Trajectory(stamp, points, finish(measure_extent(points)), np.ones(len(joints), bool))


def _numbers(values: Any, name: str) -> Array:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise Refusal(f"The {name} are not an array of numbers. Give one row per point.") from None
