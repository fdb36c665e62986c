"""The exact law's promise: at rest at T, from any start."""

import json

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from loops import SERVO, close_loop, configure, figures, trace, worst_from, zoh
from numpy.testing import assert_allclose

from mfr_controller import DesignError, build_controller

UNSTABLE = ([[4, -3], [1, 0]], [[2], [0]])


def left_from_window(A, B, dt, window, random, discrete=False):
    system = {"model.dt": dt} if discrete else {}
    values = {"controller.dt": dt, "controller.window": window, **system}
    controller = build_controller((A, B), values)
    plant = (np.array(A), np.array(B)) if discrete else zoh(A, B, dt)
    steps, x0 = round(window / dt), random.normal(size=len(A))
    states = close_loop(controller, *plant, x0, 3 * steps)
    return np.linalg.norm(states[steps:], axis=1).max() / np.linalg.norm(x0)


def test_every_published_plant_rests_from_the_window_on(shared_data):
    plants, random = json.loads((shared_data / "plants.json").read_text()), np.random.default_rng(0)
    assert plants
    for plant in plants * 2:
        dt, discrete = plant["discrete_dt"] or plant["dt"], bool(plant["discrete_dt"])
        left = left_from_window(plant["A"], plant["B"], dt, plant["window"], random, discrete)
        assert left < 1e-9, plant["name"]


@pytest.mark.parametrize(
    ("A", "B", "dt", "window", "discrete"),
    [
        (*UNSTABLE, 0.01, 1, False),
        ([[0, 1, 0], [0, -1, 8e3], [0, -1e4, -1.5e6]], [[0], [0], [4e5]], 1e-3, 0.1, False),
        ([[0, 1e4], [1e-4, 0]], [[0], [1e-6]], 0.01, 1, False),
        ([[0, 1], [-400, 0]], [[0], [1]], 0.01, 0.5, False),
        ([[1.1, 1], [0, 0]], [[0], [1]], 0.1, 1, True),
        ([[0, 1], [2, 0]], [[0, 0], [1, 2]], 0.01, 1, False),
    ],
    ids=["unstable", "stiff", "badly scaled", "undamped", "discrete", "dependent inputs"],
)
def test_awkward_plants_rest_from_the_window_on(A, B, dt, window, discrete):
    assert left_from_window(A, B, dt, window, np.random.default_rng(1), discrete) < 1e-9


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(1, 5), st.integers(1, 3), st.integers(20, 80))
def test_random_well_conditioned_plants_rest_from_the_window_on(seed, n, m, steps):
    random = np.random.default_rng(seed)
    A, B = random.normal(size=(n, n)), random.normal(size=(n, m))
    Ad, Bd = zoh(A, B, 2 / steps)
    assume(
        np.linalg.cond(np.hstack([np.linalg.matrix_power(Ad, k) @ Bd for k in range(steps)])) < 1e3
    )
    assert left_from_window(A, B, 2 / steps, 2, random) < 1e-9


def test_round_off_does_not_grow_in_a_million_steps():
    """A reference away from zero keeps round-off alive, and the plant would amplify it."""
    values = {"controller.dt": 0.02, "controller.window": 1, "controller.track": ["x2"]}
    step, (Ad, Bd) = build_controller(UNSTABLE, values).step, zoh(*UNSTABLE, 0.02)
    states = np.empty((1_000_000, 2))
    x = Ad @ [7.0, 3.0] + Bd @ step([7.0, 3.0], 0.0, [1.7])
    for k in range(len(states)):
        states[k] = x
        x = Ad.dot(x) + Bd.dot(step(x, 0.0))
    assert abs(states[49:] - [0, 1.7]).max() < 1e-9


def test_with_no_taper_the_input_is_the_one_of_least_energy():
    (Ad, Bd), x0, steps = zoh(*UNSTABLE, 0.02), np.array([7.0, 3.0]), 50
    G = np.hstack([np.linalg.matrix_power(Ad, steps - 1 - k) @ Bd for k in range(steps)])
    cheapest = -np.linalg.pinv(G) @ np.linalg.matrix_power(Ad, steps) @ x0
    values = {"model.A": UNSTABLE[0], "model.B": UNSTABLE[1], "simulation.x0": x0.tolist()}
    settings = {"controller.dt": 0.02, "controller.window": 1, "controller.taper": 1}
    run = trace(values, {**settings, "controller.Q": 0})
    assert_allclose(run.u[:steps, 0], cheapest, rtol=1e-8)


def test_the_papers_kernel_and_weights_match_an_independent_prototype():
    found = figures("unstable_lti", {"controller.taper": 1})
    assert np.round(found["rms_x"] + found["rms_u"], 3).tolist() == [1.115, 0.412, 3.948]
    assert found["error_from_window"] < 1e-13


def test_a_kernel_that_the_plant_can_follow_is_the_transient():
    values = {"model.A": -1, "model.B": 1, "controller.dt": 0.01, "controller.window": 1}
    kernel = {"controller.kernel": "cos(pi*s/2)^2", "controller.Q": 1e8, "simulation.x0": 1}
    run = trace(values, kernel)
    assert_allclose(run.x[:101, 0], np.cos(np.pi * run.t[:101] / 2) ** 2, atol=1e-5)


def test_dependent_inputs_share_the_effort_at_least_cost():
    values = {**SERVO, "model.B": "0, 0; 1, 2", "simulation.reference": 1}
    u = trace(values).u
    assert_allclose(u[:, 1], 2 * u[:, 0], atol=1e-9 * abs(u).max())


@pytest.mark.parametrize("factor", [0.7, 1.5, 3])
@pytest.mark.parametrize("start", [[7, -3], [7, 3]])
def test_the_unstable_example_converges_with_a_wrong_input_gain(factor, start):
    changes = {"simulation.B": f"{2 * factor}; 0", "simulation.x0": start, "controller.dt": 0.005}
    run = trace("unstable_lti", {**changes, "simulation.duration": 20})
    assert worst_from(run, 19, run.x) < 1e-6


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model.A": "-1, 0; 0, -2", "model.B": "1; 0"}, ["x2", "-2", "model.B"]),
        ({"model.measured": ["x2"]}, ["x1", "model.measured"]),
        ({"controller.window": 0.002}, ["controller.window"]),
        ({"controller.delay": 0.3}, ["controller.window", "delay"]),
        ({"model.A": "1, 0; 0, 1 + 1e-6", "model.B": "1; 1"}, ["ill-conditioned", "mostly x"]),
        ({"model.A": "0, 1; -(500*pi)^2, 0"}, ["controller.dt"]),
        ({"controller.track": ["x2"]}, ["x2", "controller.track"]),
    ],
    ids=["input", "sensor", "order", "delay", "ill-conditioned", "aliased", "cannot rest"],
)
def test_a_plant_that_cannot_be_settled_is_refused_with_the_cause(changes, words):
    with pytest.raises(DesignError) as caught:
        trace({**SERVO, "controller.track": None}, changes)
    assert [word for word in words if word not in str(caught.value)] == []


@pytest.mark.parametrize("name", ["pendulum", "quadrotor", "servo", "mujoco_arm"])
def test_the_shipped_examples_end_on_their_reference(name):

    run = trace(name)
    assert_allclose(
        run.x[-1, configure(name).signals.track], run.r[-1], atol=1e-3 if "arm" in name else 1e-9
    )


def test_a_window_summed_in_pieces_gives_the_same_run(monkeypatch):
    """Steps, clips and a load, with pieces that are skipped while their rows are zero."""
    whole = trace("servo", {"controller.delay": 0.003})
    monkeypatch.setattr("mfr_controller.control.window._LONGEST_PRODUCT", 37)
    assert_allclose(trace("servo", {"controller.delay": 0.003}).u, whole.u, atol=1e-10)
