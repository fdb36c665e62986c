"""The LQR, and the laws gain and sliding."""

import control
import numpy as np
import pytest
from loops import SERVO, trace, worst_from, zoh
from numpy.testing import assert_allclose
from scipy.signal import StateSpace

from mfr_controller import DesignError, build_controller

A, B = np.array([[4.0, -3], [1, 0]]), np.array([[2.0], [0]])
LQR = {**SERVO, "controller.law": "lqr", "lqr.Q": [100, 0.1], "simulation.reference": 1}
FREE = {"model.A": A, "model.B": B, "controller.dt": 0.01, "simulation.x0": [7, 3]}


@pytest.mark.parametrize("kind", [control.ss, StateSpace])
def test_the_gain_is_python_controls(kind):
    Q, R = np.array([[2, 0.5], [0.5, 1]]), 0.3
    values = {"controller.law": "lqr", "controller.dt": 0.01, "lqr.Q": Q, "lqr.R": R}
    controller = build_controller(kind(A, B, np.eye(2), np.zeros((2, 1))), values)
    K = control.dlqr(*zoh(A, B, 0.01), Q, R)[0]
    assert_allclose([controller.step(x, 0)[0] for x in np.eye(2)], -K[0], rtol=1e-9)


def test_integral_action_removes_a_load_and_can_be_turned_off():
    load = {"simulation.disturbance": "0; -100", "simulation.duration": 5}
    assert abs(trace(LQR, load).x[-1, 0] - 1) < 1e-9
    assert abs(trace(LQR, {**load, "lqr.Qi": 0}).x[-1, 0] - 1) > 0.1


def test_a_known_delay_only_postpones_the_response():
    assert_allclose(trace(LQR, {"controller.delay": 0.02}).x[10:], trace(LQR).x[:-10], atol=1e-10)


def test_weights_that_leave_a_pole_on_the_unit_circle_are_refused():
    with pytest.raises(DesignError, match=r"lqr\.Q"):
        trace(LQR, {"lqr.Q": [0, 1]})


def test_a_stable_uncontrollable_mode_suits_the_lqr():
    run = trace(FREE, {"controller.law": "lqr", "model.A": "1, 0; 0, -2", "model.B": "1; 0"})
    assert abs(run.x[-1]).max() < 1e-5


def test_gain_is_state_feedback_or_output_feedback():
    run = trace(FREE, {"controller.law": "gain", "gain.K": "5, 1 + t"})
    assert_allclose(run.u[:, 0], -5 * run.x[:, 0] - (1 + run.t) * run.x[:, 1], atol=1e-12)
    run = trace(FREE, {"controller.law": "gain", "gain.K": 5, "model.measured": ["x1"]})
    assert_allclose(run.u[:, 0], -5 * run.x[:, 0], atol=1e-12)


def test_sliding_reaches_its_surface_and_then_follows_it():
    values = {"controller.law": "sliding", "sliding.surface": "1, 2", "sliding.gain": 60}
    switching = trace(FREE, {**values, "controller.dt": 0.0005, "simulation.duration": 2})
    assert set(switching.u[:, 0]) == {-60, 60}
    assert worst_from(switching, 0.5, switching.x @ [1, 2]) < 0.1
    assert switching.x[3000, 1] / switching.x[1000, 1] == pytest.approx(np.exp(-2), rel=0.05)
    smooth = trace(FREE, {**values, "sliding.boundary": 2})
    assert abs(smooth.u[-1, 0]) < 1e-5
