"""simulation.waypoints and the `trajectory` keys."""

import numpy as np
import pytest
from loops import SERVO, configure, trace
from numpy.testing import assert_allclose

from mfr_controller.errors import InputError
from mfr_controller.simulation.simulate import Simulation, simulate

KEY = "simulation.waypoints"


@pytest.mark.parametrize("changes", [{}, {"controller.delay": 0.005}, {"model.measured": ["x1"]}])
def test_positions_alone_are_points_of_rest(changes):
    run = trace(SERVO, {KEY: "0.5, 2; 1, -1", "simulation.x0": [1, 0], **changes})
    assert run.t[-1] == 2.5
    assert_allclose(run.x[[0, 250, 500, -1]], [[1, 0], [2, 0], [-1, 0], [-1, 0]], atol=0.01)
    assert_allclose(run.x[:, :1], run.r, atol=1e-3)


def test_velocities_are_passed_through_and_the_plan_is_kept_for_the_plot():
    run = Simulation(configure(SERVO, {KEY: "0, 0, 0; 1, 1, 3; 2, 2, 0"})).run(errors=True)
    assert run.trace.r[250, 0] == pytest.approx(0.5**3)  # the cubic t³
    assert run.plan[500] == pytest.approx([1, 3], abs=1e-3) and run.predicted is None
    assert_allclose(run.trace.x[:, 0], run.plan[:, 0], atol=1e-4)


def test_an_arm_follows_waypoints_and_keeps_to_its_urdf():
    pytest.importorskip("pinocchio")
    run = trace("arm", {KEY: [0.8, 0.5, 0.4, 0.3, -0.2], "simulation.duration": 1})
    assert_allclose(run.x[:, ::2], run.r, atol=1e-3)
    assert np.array_equal(run.r[-1], [0.5, 0.4, 0.3, -0.2])
    with pytest.raises(InputError, match=r"simulation.waypoints: It moves \w+ at a speed of"):
        Simulation(configure("arm", {KEY: [0.05, 0.5, 0.4, 0.3, -0.2]}))


def test_an_aborted_trajectory_fails_the_run():
    changes = {KEY: "0.2, 10", "controller.u_max": 2, "trajectory.path_tolerance": 0.1}
    assert "The path was left: the position of x1" in simulate(configure(SERVO, changes)).failure


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({KEY: "1, 2, 0, 0, 0"}, "rows of 5 values"),
        ({KEY: 1}, "rows of 1 values"),
        ({KEY: "1; 2; 3"}, "rows of 1 values"),
        ({KEY: "1, 2; 1, 3"}, "row 2 is due at 1 s"),
        ({KEY: "-1, 2"}, "times outside"),
        ({KEY: "1, 2, 3"}, "ends in motion"),
        ({KEY: "1, 2", "simulation.reference": 1}, "both set"),
        ({KEY: "1, 2", "simulation.derivatives": 1}, "applies to simulation.reference"),
        ({KEY: "1, 2", "controller.track": None}, "no state follows it"),
        ({KEY: "1, 2; 2, 0", "safety.x_max": "1, inf"}, "waypoints: It takes x1 to 2"),
        ({"trajectory.goal_time": 1, "controller.track": None}, "needs a tracked state"),
        ({"trajectory.path_tolerance": -1}, "path_tolerance is not positive"),
    ],
)
def test_a_mistake_is_named_before_the_run(changes, reason):
    with pytest.raises(InputError, match=reason):
        Simulation(configure(SERVO, changes))
