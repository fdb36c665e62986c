"""The robots of example-robot-data."""

from importlib.metadata import files

import numpy as np
import pytest
from loops import trace
from robots import values

from mfr_controller.config.load import make_config


@pytest.mark.parametrize("name", ["kinova", "panda", "so101", "ur10_robot", "xarm7", "z1"])
def test_the_joints_of_a_published_arm_arrive_together_within_their_speed_limits(name):
    path = next(f for f in files("example-robot-data") if f.name == f"{name}.urdf").locate()
    given = values(str(path), controller_window=0.1, controller_dt=0.004, simulation_duration=1.0)
    robot = make_config(given).robot
    low, high = np.maximum(robot.lower, -3), np.minimum(robot.upper, 3)
    start, way = (low + high) / 2, np.minimum(0.2 * (high - low), 0.4)
    x0 = np.column_stack((start, 0 * start)).ravel().tolist()
    run = trace(given, {"simulation.x0": x0, "simulation.reference": (start + way).tolist()})
    arrivals = run.t[(abs(run.x[:, ::2] - run.r) < 0.002 * way).argmax(axis=0)]
    assert arrivals.min() > 0 and np.ptp(arrivals) <= 0.03
    assert (abs(run.x[:, 1::2]) <= 1.002 * robot.speed).all()
    assert abs(run.x[-1, ::2] - run.r[-1]).max() < 1e-4
