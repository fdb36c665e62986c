"""`controller.smooth`: still at rest at T, on knots, and stiffer against loads."""

import json
import tracemalloc

import numpy as np
import pytest
from loops import SERVO, configure, trace, worst_from, zoh
from numpy.testing import assert_allclose

from mfr_controller import DesignError, build_controller
from mfr_controller.analysis.check import check_design
from mfr_controller.config.design import design
from mfr_controller.control.knots import Knots

SMOOTH = {"controller.smooth": True}
TWO_INPUTS = {
    **SERVO,
    "model.A": "0, 1, 0, 0; -30, -2, 30, 0; 0, 0, 0, 1; 10, 0, -10, -1",
    "model.B": "0, 0; 40, 5; 0, 0; -3, 20",
    "controller.track": ["x1", "x3"],
    "controller.R": [1, 4],
}
PLANTS = {
    "servo": SERVO,
    "whole delay": {**SERVO, "controller.delay": 0.02},
    "broken delay": {**SERVO, "controller.delay": 0.005},
    "observer": {**SERVO, "model.measured": ["x1"], "controller.delay": 0.003},
    "wheel": {**SERVO, "model.A": -5, "model.B": 40},
    "unstable": {**SERVO, "model.A": "0, 1; 40, 0"},
    "two inputs": {**TWO_INPUTS, "controller.delay": 0.003},
    "two wheels": {
        **SERVO,
        "model.A": "-5, 0; 0, -2",
        "model.B": "40, 0; 0, 10",
        "controller.window": 0.012,
    },
    "eight steps": {**SERVO, "controller.window": 0.016},
    "3000 steps": {**SERVO, "controller.dt": 0.0001},
    "own kernel": {**SERVO, "controller.kernel": "(1 - s)^2, 0; 0, (1 - s)^2"},
    "own weights": {**SERVO, "controller.Q": [300, 1], "controller.taper": 1},
}
SHIPPED = ["servo", "pendulum", "quadrotor", "mujoco_arm", "unstable_lti"]


def run(controller, Ad, Bd, x0, steps, reference=None, load=0.0):
    """Return the states and commands of a loop with a load on its inputs from the first step."""
    states, commands = [np.array(x0, float)], []
    for k in range(steps):
        commands.append(controller.step(states[-1], k * controller.dt, reference))
        states.append(Ad @ states[-1] + Bd @ (commands[-1] + load))
    return np.array(states), np.array(commands)


def load_step(base, size, time):
    """Return the scenario in which a load of this size joins every input at this time."""
    rates = size * configure(base).model.at()[1].sum(axis=1)
    return {"simulation.disturbance": "; ".join(f"{rate}*step(t, {time})" for rate in rates)}


def left_from_window(system, dt, window, random, discrete=False):
    values = {"controller.dt": dt, "controller.window": window, **SMOOTH}
    controller = build_controller(system, values | ({"model.dt": dt} if discrete else {}))
    Ad, Bd = map(np.array, system) if discrete else zoh(*system, dt)
    steps, x0 = round(window / dt), random.normal(size=len(Ad))
    states, _ = run(controller, Ad, Bd, x0, 2 * steps)
    return np.linalg.norm(states[steps:], axis=1).max() / np.linalg.norm(x0)


@pytest.mark.parametrize("name", PLANTS)
def test_a_step_and_then_a_load_are_each_gone_after_the_window(name):
    config = configure(PLANTS[name], SMOOTH)
    window, track = config.steps * config.dt, list(config.signals.track)
    deadline = window * (1.5 if name == "observer" else 1) + config.dt
    scenario = {
        "simulation.reference": "; ".join(["0.7"] * len(track)),
        **load_step(PLANTS[name], 3, 2 * window),
        "simulation.duration": 4.5 * window,
    }
    found = trace(PLANTS[name], SMOOTH | scenario)
    error = found.x[:, track] - 0.7
    assert abs(error[(found.t > window - 1e-9) & (found.t < 2 * window)]).max() < 1e-9
    assert worst_from(found, 2 * window, error) > 1e-5
    assert worst_from(found, 2 * window + deadline + config.delay, error) < 1e-9


@pytest.mark.parametrize("name", SHIPPED)
def test_the_shipped_plants_pass_the_check_with_margins_like_the_plain_ones(name):
    law = {"controller.law": "exact"}
    plain, smooth = (check_design(configure(name, law | more), quick=True) for more in ({}, SMOOTH))
    assert smooth.passed and not smooth.left_over
    assert smooth.margins.peak_sensitivity < max(1.8, 1.1 * plain.margins.peak_sensitivity)
    assert smooth.margins.gain_high > min(4, 0.8 * plain.margins.gain_high)


def test_every_published_plant_rests_from_the_window_on(shared_data):
    plants, random = json.loads((shared_data / "plants.json").read_text()), np.random.default_rng(0)
    assert plants
    for plant in plants:
        dt, discrete = plant["discrete_dt"] or plant["dt"], bool(plant["discrete_dt"])
        left = left_from_window((plant["A"], plant["B"]), dt, plant["window"], random, discrete)
        assert left < 1e-9, plant["name"]


@pytest.mark.parametrize(
    ("A", "B", "dt", "window", "discrete"),
    [
        ([[0, 1, 0], [0, -1, 8e3], [0, -1e4, -1.5e6]], [[0], [0], [4e5]], 1e-3, 0.1, False),
        ([[0, 1e4], [1e-4, 0]], [[0], [1e-6]], 0.01, 1, False),
        ([[0, 1], [-400, 0]], [[0], [1]], 0.01, 2, False),
        ([[1.1, 1], [0, 0]], [[0], [1]], 0.1, 1, True),
        ([[0, 1], [2, 0]], [[0, 0], [1, 2]], 0.01, 1, False),
        ([[0, 1], [0, 0]], [[0], [1]], 0.1, 0.2, False),
    ],
    ids=["stiff", "badly scaled", "undamped", "discrete", "dependent inputs", "deadbeat"],
)
def test_awkward_plants_rest_from_the_window_on(A, B, dt, window, discrete):
    assert left_from_window((A, B), dt, window, np.random.default_rng(1), discrete) < 1e-9


@pytest.mark.parametrize("seed", range(16))
def test_random_plants_hold_their_outputs_against_a_load_from_the_window_on(seed):
    random = np.random.default_rng(seed)
    n, steps = random.integers(1, 6), random.integers(20, 200)
    m = random.integers(1, min(n, 3) + 1)
    A, B, load = random.normal(size=(n, n)), random.normal(size=(n, m)), random.normal(size=m)
    track = [f"x{i + 1}" for i in range(m)]
    values = {"controller.dt": 2 / steps, "controller.window": 2, "controller.track": track}
    controller, goal = build_controller((A, B), values | SMOOTH), random.normal(size=m)
    plant = zoh(A, B, 2 / steps)
    states, _ = run(controller, *plant, random.normal(size=n), 2 * steps, goal, load)
    assert abs(states[steps + 1 :, :m] - goal).max() < 1e-9 * abs(states).max()


@pytest.mark.parametrize("name", ["servo", "broken delay", "two inputs"])
def test_the_plant_rests_a_window_after_the_last_clip(name):
    config = configure(PLANTS[name])
    track = list(config.signals.track)
    values = {"controller.u_max": 3, "simulation.reference": "; ".join(["0.05"] * len(track))}
    values |= load_step(PLANTS[name], 2.8, 0.5)
    found = trace(PLANTS[name], SMOOTH | values | {"simulation.duration": 2})
    clipped = found.t[abs(found.u).max(axis=1) >= 3]
    assert len(clipped) > 3
    assert worst_from(found, clipped[-1] + 0.3 + 2 * config.dt, found.x[:, track] - 0.05) < 1e-9


def test_a_step_does_not_overshoot_and_takes_little_more_input():
    plain, smooth = (trace(SERVO, {"simulation.reference": 1} | more) for more in ({}, SMOOTH))
    assert smooth.x[:, 0].max() < 1 + 1e-6
    assert abs(smooth.u).max() < 1.05 * abs(plain.u).max()


@pytest.mark.parametrize("name", PLANTS)
def test_the_taps_run_straight_between_the_knots(name):
    kernels = design(configure(PLANTS[name], SMOOTH)).law.kernels
    for knots, kernel in zip(kernels.knots, (kernels.load, kernels.move, kernels.clip)):
        taps = kernel.inputs + kernels.K @ kernel.states
        assert knots.lags[0] == 0 and (np.diff(knots.lags) > 0).all()
        assert (abs(knots.taps(len(taps)) - taps) <= 1e-10 * abs(taps).max(axis=(0, 1))).all()


def test_the_count_of_knots_does_not_grow_with_the_window():
    for name in ("servo", "3000 steps"):
        knots = design(configure(PLANTS[name], SMOOTH)).law.kernels.knots
        assert [len(each.lags) for each in knots] == [17, 9, 9]


def recursive_sum(knots: Knots, rows):
    """Return Σⱼ Hⱼ rowsₖ₋ⱼ for each k, at a cost per step that follows the knots alone."""
    last, changes = knots.lags[-1], knots.slope_changes()
    rows = np.pad(rows, ((last + 1, 0), (0, 0)))
    y, s, sums = 0.0, 0.0, []
    for k in range(last + 1, len(rows)):
        y = y + s + knots.values[0] @ rows[k] - knots.values[-1] @ rows[k - last - 1]
        s = s + np.einsum("imn,in->m", changes, rows[k - knots.lags])
        sums.append(y)
    return np.array(sums)


@pytest.mark.parametrize("name", ["servo", "wheel", "two inputs"])
def test_the_recursion_on_the_knots_gives_the_controllers_commands(name):
    """Random states bring a start, surprises at every step, and clips."""
    values = PLANTS[name] | SMOOTH | {"controller.delay": 0, "controller.u_max": 3}
    config = configure(values)
    kernels, (A, B) = design(config).law.kernels, config.model.at()
    controller = build_controller((A, B), {k: v for k, v in values.items() if "model" not in k})
    x = np.random.default_rng(0).normal(0, 1e-5, (300, len(A))).cumsum(axis=0)
    x[100] += 10 if name == "wheel" else 0.3
    zero = np.zeros(len(config.signals.track))
    (Ad, Bd), u = zoh(A, B, config.dt), np.zeros((len(x), B.shape[1]))
    for k in range(len(x)):
        u[k] = controller.step(x[k], k * config.dt, zero)

    surprises, start = np.zeros_like(x), np.zeros_like(x)
    surprises[1:], start[0] = x[1:] - x[:-1] @ Ad.T - u[:-1] @ Bd.T, x[0]
    wanted = recursive_sum(kernels.knots.load, surprises) - x @ kernels.K.T
    wanted += recursive_sum(kernels.knots.move, start)
    excess = np.zeros((len(x) + 1, u.shape[1]))
    for k in np.flatnonzero(abs(u).max(axis=1) >= 3):
        earlier = recursive_sum(kernels.knots.clip, excess[: k + 1])[-1]
        excess[k + 1] = u[k] - wanted[k] - earlier
    assert excess[:150].any() and (abs(u[150:]) < 3).mean() > 0.5
    wanted += recursive_sum(kernels.knots.clip, excess[:-1])
    assert_allclose(u, np.clip(wanted, -3, 3), atol=1e-9)


@pytest.mark.parametrize(
    ("damping", "window", "dt", "delay"),
    [(0, 0.1, 0.001, 0), (7, 0.3, 0.002, 0.003), (40, 1, 0.004, 0.004)],
)
def test_a_servo_dips_less_under_a_load_and_keeps_its_margins(damping, window, dt, delay):
    servo = {**SERVO, "model.A": f"0, 1; 0, {-damping}", "controller.delay": delay}
    servo |= {"controller.window": window, "controller.dt": dt}
    load = load_step(servo, 1, 0.04) | {"simulation.duration": 2 * window}
    plain, smooth = (abs(trace(servo, load | more).x[:, 0]).max() for more in ({}, SMOOTH))
    assert smooth < 0.7 * plain
    margins = check_design(configure(servo, SMOOTH), quick=True).margins
    assert margins.peak_sensitivity < 1.8 and margins.phase > 35
    assert margins.gain_low < 0.25 and margins.gain_high > 4


def test_the_designs_memory_grows_in_step_with_the_window():
    def peak(steps):
        config = configure(SERVO, SMOOTH | {"controller.dt": 0.3 / steps})
        tracemalloc.start()
        try:
            design(config)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(10_000) < 12 * peak(1000)


@pytest.mark.parametrize("smooth", [False, True])
def test_a_loop_that_barely_bears_a_differenced_velocity_still_bears_it(smooth):
    values = {**SERVO, "model.A": "0, 1; 0, 0", "controller.dt": 0.015, "controller.smooth": smooth}
    law = design(configure(values, {"controller.delay": 2.5 * 0.015})).law
    position, velocity, command = law.taps(0.0)[:, 0].T
    on_position = np.append(position, 0) + np.convolve(velocity, [1, -1]) / 0.015
    # q̈ = 50 u, with a delay of two and a half steps
    plant = 50 * 0.015**2 * np.array([0, 0, 0, 1, 6, 1]) / 8
    inner = np.convolve([1, -2, 1], np.append(1, -command[1:]))
    poles = np.roots(np.polynomial.polynomial.polysub(inner, np.convolve(plant, on_position)))
    assert abs(poles).max() < 1


def test_the_units_of_the_states_and_the_input_do_not_change_the_response():
    scenario = SMOOTH | {"simulation.reference": 0, "simulation.duration": 0.5}
    radians = trace(SERVO, scenario | load_step(SERVO, 1, 0.05))
    other = {"model.A": "0, 1000; 0, -10", "model.B": "0; 0.5"}
    milliradians = trace(SERVO, scenario | other | load_step(SERVO, 1, 0.05))
    assert_allclose(milliradians.x[:, 0], 1000 * radians.x[:, 0], atol=1e-6)


def test_a_time_varying_plant_is_refused_with_the_remedy():
    with pytest.raises(DesignError, match=r"controller\.smooth needs a constant model.* to false"):
        design(configure("dc_motor", SMOOTH | {"controller.law": "exact"}))


def test_a_plant_that_no_knots_settle_is_refused_with_the_remedy():
    """The spring swings 160 times within the window."""
    values = {**SERVO, "model.A": "0, 1; -1e6, 0", "controller.window": 1, "controller.dt": 0.0005}
    design(configure(values))
    with pytest.raises(DesignError, match=r"129 knots.*Shorten controller\.window"):
        design(configure(values, SMOOTH))


def test_the_check_warns_that_another_law_ignores_the_key():
    report = check_design(configure(SERVO, SMOOTH | {"controller.law": "lqr"}), quick=True)
    assert any("lqr ignores controller.smooth" in warning for warning in report.warnings)
