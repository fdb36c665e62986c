"""Planned moves of plants that are not joints."""

import numpy as np
import pytest
from motion.moves import DT, arrival, move, overshoot, servo

UPRIGHT = {"simulation.x0": 0}
TILT = {"controller.x_max": ["inf", "inf", 0.2, "inf"]}
WHEEL = servo() | {"model.A": -6, "model.B": 30, "controller.u_max": 6}


@pytest.mark.parametrize("reference", ["5", "5 - 7*step(t, 1.5)"])
def test_the_pendulum_keeps_its_tilt_on_a_long_move_and_when_turned_round(reference):
    run = move("pendulum", reference, 11, UPRIGHT | TILT)
    assert 0.19 < abs(run.x[:, 2]).max() <= 0.2 + 1e-6
    assert run.x[-1] == pytest.approx([run.r[-1, 0], 0, 0, 0], abs=1e-9)


@pytest.mark.parametrize("step", [6.4, 30])
def test_with_no_keys_the_pendulum_does_not_fall_on_a_long_move(step):
    run = move("pendulum", step, 14, UPRIGHT)
    assert overshoot(run) < 0.02 and run.x[-1, 0] == pytest.approx(step)


def test_the_pendulum_leaves_a_limit_on_which_it_rests_and_reaches_the_other():
    ends = {
        "controller.x_min": [0, "-inf", "-inf", "-inf"],
        "controller.x_max": [1, "inf", 1, "inf"],
    }
    run = move("pendulum", 1, 14, UPRIGHT | ends)
    assert (
        run.x[-1, 0] == pytest.approx(1) and -1e-3 < run.x[:, 0].min() < run.x[:, 0].max() < 1.001
    )


def test_a_stated_time_is_met():
    assert arrival(move("pendulum", 0.5, 4, UPRIGHT | {"controller.move_time": 3})) == (
        pytest.approx(3, abs=0.03)
    )


@pytest.mark.parametrize("delay", [0, 0.0053])
def test_a_wheel_keeps_its_acceleration_up_to_a_speed_that_takes_most_of_its_input(delay):
    run = move(WHEEL, 28, 2.5, {"controller.rate_max": 40, "controller.delay": delay})
    assert np.diff(run.x[:, 0]).max() <= 40 * DT * 1.001 and abs(run.u).max() < 6
    assert arrival(run) < 28 / 40 + 0.6


def test_the_quadrotor_keeps_its_speed():
    limits = {"controller.rate_max": [0.5] * 3 + ["inf"] * 9, "simulation.disturbance": None}
    run = move("quadrotor", "3; -1; 1; 0.3", 10, limits)
    assert abs(run.x[:, 6:9]).max() <= 0.501 and run.x[-1, 0] == pytest.approx(3)
