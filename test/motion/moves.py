"""Servos and measures for the tests of motion."""

import numpy as np
from loops import trace

from mfr_controller.analysis.metrics import settling_time

DT, T = 0.002, 0.3


def servo(damping=4.0, gain=30.0, u_max=10.0):
    return {
        "model.A": f"0, 1; 0, {-damping}",
        "model.B": f"0; {gain}",
        "controller.window": T,
        "controller.dt": DT,
        "controller.u_max": u_max,
        "controller.track": ["x1"],
    }


def joints(*each):
    """Independent joints, each given as (damping, gain)."""
    A, B = np.zeros((2 * len(each),) * 2), np.zeros((2 * len(each), len(each)))
    for i, (damping, gain) in enumerate(each):
        A[2 * i, 2 * i + 1], A[2 * i + 1, 2 * i + 1], B[2 * i + 1, i] = 1, -damping, gain
    track = [f"x{2 * i + 1}" for i in range(len(each))]
    return {**servo(), "model.A": A, "model.B": B, "controller.track": track}


def heavier(damping, gain, factor):
    return {"simulation.A": f"0, 1; 0, {-damping / factor}", "simulation.B": f"0; {gain / factor}"}


def move(plant, reference, duration, changes=None):
    values = {"simulation.reference": reference, "simulation.duration": duration}
    return trace(plant, {**values, **(changes or {})})


def arrival(run, state=0, column=0, within=1e-8):
    """Return the time from which the state stays at its last reference."""
    time = settling_time(run.t, abs(run.x[:, state] - run.r[-1, column]), within)
    assert time is not None, "it never arrives"
    return time


def overshoot(run):
    return max((run.x[:, 0] / run.r[-1, 0]).max() - 1, 0.0)


def sine_error(plant, changes=None, frequency=0.7):
    run = move(plant, f"sin(2*pi*{frequency}*t)", 1.5 + 1 / frequency, changes)
    return abs(run.x[:, 0] - run.r[:, 0])[run.t > 1.5].max()
