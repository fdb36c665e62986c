"""The exact law on time-varying models."""

import numpy as np
import pytest
from loops import trace, worst_from
from numpy.testing import assert_allclose

from mfr_controller import DesignError, build_controller

WOBBLY = {
    "model.A": "0, 1 + sin(3*t)/2; 4 + 2*cos(5*t), 0.5",
    "model.B": "0.3*sin(t); 1 + cos(2*t)/2",
    "controller.window": 1,
    "controller.dt": 0.02,
    "simulation.x0": [1, -2],
}
MOTOR = {"controller.dt": 0.005, "simulation.disturbance": None}
TRACKING = {**MOTOR, "controller.track": ["x2"], "simulation.reference": 3}


def test_the_papers_motor_rests_from_the_window_on():
    run = trace("dc_motor", {"simulation.duration": 2})
    assert worst_from(run, 0.5, run.x) < 15e-9


def test_an_unstable_plant_stays_at_rest_for_a_minute():
    run = trace(WOBBLY, {"simulation.duration": 60})
    assert worst_from(run, 1, run.x) < 1e-12


@pytest.mark.parametrize("delay", [0, 0.01])
def test_a_setpoint_is_held_while_the_model_drifts(delay):
    run = trace("dc_motor", {**TRACKING, "controller.delay": delay})
    assert worst_from(run, 0.5, run.x[:, 1] - 3) < 1e-9 * 12


def test_part_of_a_step_of_delay_leaves_an_error_of_second_order_in_the_step():
    """Two inputs then share each step, and no single one holds both states of a drifting model."""

    def left(dt):
        run = trace("dc_motor", {**TRACKING, "controller.dt": dt, "controller.delay": 1.5 * dt})
        return worst_from(run, 0.5, run.x[:, 1] - 3)

    assert left(0.0025) < left(0.005) / 3.5


def test_a_load_is_gone_within_one_and_a_half_windows_with_no_ripple():
    run = trace("dc_motor", {**TRACKING, "simulation.disturbance": "0; 24*step(t, 2)"})
    assert worst_from(run, 2, run.x[:, 1] - 3) > 0.1
    assert worst_from(run, 2.75, run.x[:, 1] - 3) < 3e-9
    # The steady input follows the resistance, which is a straight line.
    assert abs(np.diff(run.u[run.t >= 2.75, 0], 2)).max() < 1e-7


def test_it_is_exact_one_window_after_the_last_clip():
    run = trace("dc_motor", {**MOTOR, "controller.u_max": 8})
    last = run.t[abs(run.u[:, 0]) == 8][-1]
    assert worst_from(run, last + 0.505, run.x) < 15e-9


def test_the_virtual_input_shares_the_effort_at_least_cost():
    run = trace(WOBBLY, {"model.A": "0, 1; 0, 0", "model.B": "0, 0; 1, 3*t"})
    assert worst_from(run, 1, run.x) < 1e-9
    assert_allclose(run.u[:, 1], 3 * (run.t + 0.01) * run.u[:, 0], atol=1e-9)


def test_a_state_with_no_sensor_is_observed():
    run = trace(WOBBLY, {"model.measured": ["x1"]})
    assert worst_from(run, 1.5, run.x) < 1e-9


def test_functions_of_time_give_the_same_law_as_expressions():
    def A(t):
        return [[0, 1 + np.sin(3 * t) / 2], [4 + 2 * np.cos(5 * t), 0.5]]

    def B(t):
        return [[0.3 * np.sin(t)], [1 + np.cos(2 * t) / 2]]

    controller = build_controller((A, B), {"controller.window": 1, "controller.dt": 0.02})
    run = trace(WOBBLY)
    assert_allclose([controller.step(x, t) for x, t in zip(run.x, run.t)], run.u, atol=1e-9)


def test_a_plant_that_loses_its_input_gets_an_error_and_no_wild_command():
    values = {"controller.window": 1, "controller.dt": 0.02}
    controller = build_controller((lambda t: [[1.0]], lambda t: [[float(t < 2)]]), values)
    with pytest.raises(DesignError, match="the input cannot move"):
        for k in range(200):
            assert abs(controller.step([1e-3], k * 0.02)[0]) < 10
