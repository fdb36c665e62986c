"""Setpoints, loads, limits, delay, missing sensors and feedforward, on a constant model."""

import numpy as np
import pytest
from loops import SERVO, close_loop, configure, trace, worst_from, zoh
from numpy.testing import assert_allclose

from mfr_controller import InputError, build_controller, load_controller, shortest_window

STEP = {**SERVO, "controller.u_max": 12, "simulation.reference": 1}
LOAD = {"simulation.reference": 0, "simulation.disturbance": "0; -100*step(t, 0.1)"}
DELAYS = [0, 0.002, 0.01, 0.0007, 0.0053]


def error(run):
    return run.x[:, 0] - run.r[:, 0]


@pytest.mark.parametrize("delay", DELAYS)
def test_a_setpoint_is_reached_at_the_window_with_little_overshoot(delay):
    run = trace(STEP, {"controller.delay": delay})
    assert worst_from(run, 0.3, error(run)) < 1e-9
    assert worst_from(run, 0.29, error(run)) > 1e-6
    assert run.x[:, 0].max() < 1.012


@pytest.mark.parametrize("delay", DELAYS)
def test_a_load_is_gone_one_window_after_it_shows(delay):
    run = trace(STEP, {**LOAD, "controller.delay": delay})
    assert abs(error(run)).max() > 0.01
    assert worst_from(run, 0.1 + 0.3, error(run)) < 1e-9
    assert run.u[-1, 0] == pytest.approx(2)


@pytest.mark.parametrize("delay", [0, 0.01, 0.0053])
def test_a_clipped_step_is_exact_one_window_after_the_last_clip(delay):
    run = trace(STEP, {"simulation.reference": 20, "controller.delay": delay})
    last = run.t[abs(run.u[:, 0]) == 12][-1]
    assert abs(run.u).max() == 12
    assert worst_from(run, last + 0.3, error(run)) < 20e-9
    assert last <= 0.358 + 1e-9
    assert run.x[:, 0].max() < 20 * 1.02


@pytest.mark.parametrize("law", ["exact", "lqr"])
def test_a_long_overload_winds_nothing_up(law):
    def after(seconds):
        """The plant is a speed loop, so the same state follows however long the overload."""
        speed = {"model.A": -10, "model.B": 50, "controller.law": law}
        load = {"simulation.disturbance": f"-900*pulse(t, 1, {1 + seconds})"}
        run = trace(STEP, {**speed, **load, "simulation.duration": seconds + 3})
        assert run.u[round((1 + seconds) / 0.002) - 1, 0] == 12
        return run.x[-1000:]

    assert_allclose(after(20), after(4), atol=1e-6)


def test_a_stream_of_references_is_met_one_window_after_it_stops():
    run = trace(STEP, {"simulation.reference": "sin(5*t)*(1 - step(t, 1)) + sin(5)*step(t, 1)"})
    assert worst_from(run, 1.3, error(run)) < 1e-9


def test_a_reference_beyond_the_input_limit_is_refused_and_changes_nothing():
    values = {key: value for key, value in STEP.items() if key.startswith("controller.")}
    ours, twin = (build_controller(([[-10]], [[50]]), values) for _ in range(2))
    assert ours.step([0], 0, [5]) == twin.step([0], 0, [5])
    with pytest.raises(InputError, match=r"u1 = 20, outside its limits"):
        ours.step([0.1], 0.002, [100])
    assert ours.step([0.1], 0.002) == twin.step([0.1], 0.002)


def test_a_reference_that_is_no_rest_is_refused_with_the_nearest():
    controller = load_controller("servo", {"controller.track": "motor/position, motor/velocity",
                                           "simulation.reference": None})  # fmt: skip
    with pytest.raises(InputError, match="motor/velocity = 0"):
        controller.step([0, 0], 0, [1, 2])


@pytest.mark.parametrize("delay", [0, 0.0053])
def test_with_no_velocity_sensor_the_loop_is_exact_after_both_windows(delay):
    changes = {"model.measured": ["x1"], "simulation.x0": [0.5, 3], "controller.delay": delay}
    run = trace(STEP, changes)
    assert worst_from(run, 0.45, error(run)) < 1e-9
    loaded = trace(STEP, {**changes, **LOAD})
    assert worst_from(loaded, 0.55, error(loaded)) < 1e-9


def test_the_observer_gives_no_kick_while_its_window_fills():
    resting = {"model.measured": ["x1"], "simulation.x0": [40, 0], "simulation.reference": 40}
    assert abs(trace(STEP, resting).u).max() < 1e-9
    moving = {"model.measured": ["x1"], "simulation.x0": [40, 0], "simulation.reference": 41}
    assert_allclose(trace(STEP, moving).u, trace(STEP).u, atol=1e-7)


def test_a_tracked_state_with_no_sensor_is_held_against_a_load():
    motor = {"model.A": "-10, 1; -0.02, -2", "model.B": "0; 2", "model.measured": ["x1"]}
    changes = {**motor, "controller.track": ["x2"], "controller.u_max": None}
    run = trace(STEP, {**changes, "simulation.disturbance": "0; 3*step(t, 0.1)"})
    assert worst_from(run, 1.0, run.x[:, 1] - 1) < 1e-8


def test_a_known_offset_is_cancelled_without_a_transient():
    assert_allclose(trace(STEP, {"model.offset": 1.5}).x, trace(STEP).x, atol=1e-12)


def test_friction_feedforward_brings_the_move_close_to_the_frictionless_one():
    ideal = trace(STEP).x[:, 0]
    fed = trace(STEP, {"model.friction": 0.3}).x[:, 0]
    unfed = trace(STEP, {"simulation.friction": 0.3}).x[:, 0]
    assert abs(fed - ideal).max() < abs(unfed - ideal).max() / 5


@pytest.mark.parametrize("step", [1, 20])
def test_the_shortest_window_does_not_clip_and_one_step_less_does(step):
    window = shortest_window("servo", [step])
    quiet = {"simulation.reference": step, "simulation.disturbance": None, "controller.u_max": None}
    peaks = [
        abs(trace("servo", {**quiet, "controller.window": T}).u).max()
        for T in (window, window - 0.002)
    ]
    assert peaks[0] <= 12 < peaks[1]


def test_reset_gives_a_fresh_controller():
    controller, plant = load_controller("servo"), zoh([[0, 1], [0, -10]], [[0], [50]], 0.002)
    first = close_loop(controller, *plant, [1, 2], 100, [3])
    controller.reset()
    assert np.array_equal(close_loop(controller, *plant, [1, 2], 100, [3]), first)
    assert configure("servo").dt == controller.dt
