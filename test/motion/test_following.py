"""References with derivatives, bare streams, and the end of a motion."""

from copy import deepcopy

import numpy as np
import pytest
from loops import zoh
from motion.moves import DT, T, heavier, move, overshoot, servo, sine_error

from mfr_controller import InputError, build_controller

TWO = {"simulation.derivatives": 2}
STREAM = {"controller.stream": True}
SLOW = STREAM | {"simulation.reference_period": 1 / 30}
A, B = [[0, 1], [0, -4]], [[0], [30]]


@pytest.mark.parametrize(
    ("changes", "most"),
    [
        (TWO, 2e-5),
        (TWO | {"controller.delay": 0.0053}, 1e-4),
        (TWO | {"controller.law": "lqr", "lqr.Q": [1000, 1], "lqr.Qi": 1e5}, 2e-5),
        (TWO | {"model.A": "0, 1; 0, -4 - t", "controller.delay": 0.004}, 1e-4),
        (TWO | {"model.measured": ["x1"]}, 2e-5),
        (TWO | heavier(4, 30, 1.2), 3e-3),
        (TWO | {"simulation.reference_period": 0.02}, 1e-3),
        (STREAM, 0.012),
        (SLOW, 0.05),
    ],
)
def test_a_sine_is_followed(changes, most):
    assert sine_error(servo(), changes) <= most


@pytest.mark.parametrize("delay", [0, 0.02, 0.013])
def test_a_polynomial_is_followed_exactly_by_a_plant_of_higher_order(delay):
    changes = {"simulation.derivatives": 4, "simulation.x0": 0, "controller.delay": delay}
    run = move("pendulum", "0.1*t + 0.02*t^2 - 1e-3*t^4", 4, changes)
    error = abs(run.x[:, 0] - run.r[:, 0])[run.t > 2.3].max()
    assert error < (1e-6 if delay == 0.013 else 1e-9)


def test_a_jump_in_the_highest_derivative_makes_no_spike():
    run = move(servo(), "5*max(t - 0.2, 0)^2", 0.5, TWO | {"controller.delay": 0.01})
    assert abs(run.u).max() < 1.5 * (10 + 4 * 3) / 30


@pytest.mark.parametrize("changes", [STREAM, SLOW])
def test_a_step_in_a_stream_does_not_overshoot(changes):
    assert overshoot(move(servo(), "step(t, 0.2)", 0.8, changes)) < 1e-6
    assert overshoot(move(servo(0.5), "60*step(t, 0.2)", 1.6, changes)) < 1e-3
    run = move(servo(), "t + step(t, 0.7)", 1.3, changes)
    assert (run.x - run.r)[run.t > 0.7, 0].max() < 1e-3


@pytest.mark.parametrize(("changes", "most"), [(STREAM, 0.024), (SLOW, 0.14)])
def test_a_stream_that_stops_dead_is_passed_by_little(changes, most):
    run = move(servo(), "2*min(t, 0.8)", 1.5, changes)
    assert run.x[:, 0].max() - 1.6 < max(most, 0.08) and run.x[-1, 0] == pytest.approx(1.6)


def drive(parameters, arguments, steps):
    """Close the loop through the public interface. Return the positions and `settled`."""
    values = {key: value for key, value in servo().items() if not key.startswith("model.")}
    controller, (Ad, Bd) = build_controller((A, B), values | parameters), zoh(A, B, DT)
    x, rows = np.zeros(2), []
    for k in range(steps):
        u = controller.step(x, k * DT, **arguments(k, k * DT))
        rows.append((x[0], controller.settled))
        x = Ad @ x + Bd @ u
    return np.array(rows).T


@pytest.mark.parametrize("derivatives", [None, [[2.0]], [2.0, 0.0]])
def test_when_a_stream_falls_silent_its_last_value_is_held(derivatives):
    def arguments(k, t):
        return {"reference": [2 * t], "derivatives": derivatives} if k <= 400 and not k % 10 else {}

    position, settled = drive(STREAM, arguments, 700)
    assert position[395] == pytest.approx(2 * 395 * DT, abs=1e-6)
    assert (
        position[-1] == pytest.approx(1.6, abs=1e-9) and settled[-1] and not settled[30:500].any()
    )


@pytest.mark.parametrize(
    ("parameters", "ends"),
    [({}, T), ({"controller.move_time": 0.6}, 0.6), ({"controller.tolerance": 1e-6}, T)],
)
def test_settled_comes_when_the_motion_has_ended_and_goes_with_a_new_goal(parameters, ends):
    _, settled = drive(parameters, lambda k, t: {"reference": [1.0 + (k >= 400)]}, 402)
    assert ends - 3 * DT <= settled.argmax() * DT <= ends + T / 10
    assert settled[settled.argmax() : 400].all() and not settled[400:].any()


@pytest.mark.parametrize(
    "arguments",
    [
        {"derivatives": [[1.0]]},
        {"reference": [1.0], "derivatives": [[np.nan]]},
        {"reference": [1.0], "derivatives": [[1.0, 2.0]]},
        {"reference": [1.0], "derivatives": "fast"},
    ],
)
def test_malformed_derivatives_are_refused(arguments):
    with pytest.raises(InputError, match="derivatives"):
        drive({}, lambda k, t: arguments, 1)


def test_a_copy_of_a_running_controller_goes_on_like_the_original():
    def step(controller, k):
        x, t = [0.001 * k, 0.4], k * DT
        return controller.step(x, t, [np.sin(t)], [np.cos(t), -np.sin(t)])

    values = {key: value for key, value in servo().items() if not key.startswith("model")}
    original = build_controller((A, B), values | {"controller.delay": 0.005})
    for k in range(20):
        step(original, k)
    copy = deepcopy(original)
    assert all(step(copy, k) == step(original, k) for k in range(20, 60))
