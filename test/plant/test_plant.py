"""The simulated plant, against SciPy."""

import numpy as np
import pytest
from loops import configure, trace, zoh
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from mfr_controller.plant.sampling import SampledModel
from mfr_controller.simulation.simulate import simulate

LOOP = {
    "model.A": "0, 1; -4, -0.5",
    "model.B": "0; 2",
    "controller.law": "gain",
    "gain.K": "1, 1",
    "controller.dt": 0.05,
    "simulation.x0": [1, -1],
    "simulation.duration": 1,
}


def integrate(run, slope, delay=0.0):
    """Integrate the run's commands, in pieces that end wherever the input changes."""
    x, states = run.x[0], [run.x[0]]
    for t in run.t[:-1]:
        for begin, end in ((t, t + delay % 0.05), (t + delay % 0.05, t + 0.05)):
            k = int(np.floor(((begin + end) / 2 - delay) / 0.05))
            u = run.u[k, 0] if k >= 0 else 0.0
            if end > begin:
                x = solve_ivp(slope, (begin, end), x, args=(u,), rtol=1e-12, atol=1e-14).y[:, -1]
        states.append(x)
    return states


@pytest.mark.parametrize("name", ["unstable_lti", "pendulum", "quadrotor"])
def test_the_discretisation_is_scipys(name):
    config = configure(name)
    for ours, theirs in zip(SampledModel(config.model, 0.01).step(), zoh(*config.model.at(), 0.01)):
        assert_allclose(ours, theirs, atol=1e-13)


@pytest.mark.parametrize("delay", [0, 0.02, 0.12])
def test_the_true_plant_has_its_own_matrices_delay_and_disturbance(delay):
    true = {"simulation.A": "0, 1; -5, 0", "simulation.B": "0; 3", "simulation.delay": delay}
    run = trace(LOOP, {**true, "simulation.disturbance": "0.5; 2"})
    expected = integrate(run, lambda t, x, u: [x[1] + 0.5, -5 * x[0] + 3 * u + 2], delay)
    assert_allclose(run.x, expected, atol=1e-9)


def test_a_varying_plant_is_frozen_at_the_middle_of_each_step():
    run = trace(LOOP, {"model.A": "0, 1; -4 - 3*sin(7*t), -t"})

    def slope(t, x, u):
        return [x[1], (-4 - 3 * np.sin(7 * middle)) * x[0] - middle * x[1] + 2 * u]

    for k, t in enumerate(run.t[:-1]):
        middle = t + 0.025
        x = solve_ivp(slope, (0, 0.05), run.x[k], args=(run.u[k, 0],), rtol=1e-12, atol=1e-14)
        assert_allclose(run.x[k + 1], x.y[:, -1], atol=1e-10)


def test_noise_has_its_size_and_follows_the_seed():
    noisy = {"simulation.noise": [0.1, 0.3], "simulation.duration": 200}
    run = trace(LOOP, noisy)
    assert_allclose((run.y - run.x).std(axis=0), [0.1, 0.3], rtol=0.05)
    assert np.array_equal(trace(LOOP, noisy).y, run.y)
    assert not np.array_equal(trace(LOOP, {**noisy, "simulation.seed": 1}).y, run.y)


def test_a_run_that_diverges_ends_early_and_says_so():
    run = simulate(configure(LOOP, {"gain.K": "-50, -50", "simulation.duration": 100}))
    assert "diverged" in run.failure
    assert np.isfinite(run.trace.x).all()
