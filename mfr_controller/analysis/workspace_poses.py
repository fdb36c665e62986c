"""A robot's workspace as poses, and the efforts that the law's accelerations take in them."""

from __future__ import annotations

import math

import numpy as np

from mfr_controller.analysis.responses import headroom
from mfr_controller.arrays import Array
from mfr_controller.config.load import Config
from mfr_controller.control.limits import Limits

_POSES = 200
_FARTHEST = 10.0  # m, for a prismatic joint that has no limit


def as_commands(config: Config, u: Array) -> Array:
    """Return rows of the model's inputs as commands. A robot's are efforts, at its largest |M|."""
    if config.robot is None or not np.isfinite(u).all():
        return u
    return u @ np.max([abs(config.robot.inertia(q)) for q in workspace_poses(config)], axis=0)


def largest_multiple(config: Config, u: Array) -> float:
    """Return the largest multiple of a run's inputs that clips nowhere in the workspace."""
    robot, limits = config.robot, config.limits
    if robot is None:
        return headroom(u, limits, config.friction)
    if not np.isfinite(u).all():
        return 0.0
    each = []
    for q in workspace_poses(config):
        weight = robot.gravity(q)
        spare = Limits(limits.u_min - weight, limits.u_max - weight)
        each.append(headroom(u @ robot.inertia(q), spare, config.friction))
    return min(each)


def joint_ranges(config: Config) -> tuple[Array, Array]:
    """Return each joint's range within the URDF's limits and the safety bounds: at most a turn."""
    robot, measured = config.robot, list(config.signals.measured)
    assert robot is not None
    low, high = np.full(config.model.n, -math.inf), np.full(config.model.n, math.inf)
    low[measured], high[measured] = config.safety.x_min, config.safety.x_max
    low, high = (np.clip(bound[::2], robot.lower, robot.upper) for bound in (low, high))
    sliding = np.array([robot.urdf.joints[name].kind == "prismatic" for name in robot.names])
    widest = np.where(sliding, 2 * _FARTHEST, math.tau)
    low = np.maximum(low, np.minimum(-widest / 2, high - widest))
    return low, np.minimum(high, low + widest)


def workspace_poses(config: Config) -> Array:
    """Return seeded poses from all over the workspace. Some joints stand on a limit in each."""
    low, high = joint_ranges(config)
    shares = np.random.default_rng(0).uniform(-0.1, 1.1, (_POSES, len(low)))
    return low + np.clip(shares, 0.0, 1.0) * (high - low)
