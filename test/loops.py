"""Closed loops for the tests."""

import numpy as np
from scipy.signal import cont2discrete

from mfr_controller.analysis.metrics import summarise
from mfr_controller.config.load import load_config, make_config
from mfr_controller.simulation.simulate import simulate

SERVO = {
    "model.A": "0, 1; 0, -10",
    "model.B": "0; 50",
    "controller.window": 0.3,
    "controller.dt": 0.002,
    "controller.track": ["x1"],
}


def configure(base, changes=None):
    """`base` is a shipped name, or the values themselves."""
    if isinstance(base, str):
        return load_config(base, changes)
    return make_config({**base, **(changes or {})})


def trace(base, changes=None):
    run = simulate(configure(base, changes))
    assert not run.failure
    return run.trace


def figures(base, changes=None):
    return summarise(simulate(configure(base, changes)))


def zoh(A, B, dt):
    """SciPy's discretisation, as an oracle."""
    A, B = np.array(A, float), np.array(B, float)
    return cont2discrete((A, B, np.eye(len(A)), np.zeros_like(B)), dt)[:2]


def close_loop(controller, Ad, Bd, x0, steps, reference=None):
    """Return the states of a loop that uses only the public interface."""
    states = [np.array(x0, float)]
    for k in range(steps):
        u = controller.step(states[-1], k * controller.dt, reference)
        states.append(Ad @ states[-1] + Bd @ u)
    return np.array(states)


def worst_from(run, time, error):
    return abs(error[run.t >= time - 1e-9]).max()
