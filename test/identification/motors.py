"""Logs of known plants, made by small steps of integration that share no code with the package."""

import numpy as np
from scipy.linalg import expm

MOTOR = {"gain": 20.0, "time_constant": 0.1, "friction": 0.5, "offset": 0.2, "delay": 0.006}
PERIOD = 0.004


def steps(samples=1000, hold=40, seed=0, low=-6.0, high=6.0):
    levels = np.random.default_rng(seed).uniform(low, high, samples // hold + 1)
    return np.repeat(levels.round(2), hold)[:samples]


def drive(u, t=None, substeps=20, **changes):
    """Return the times, speeds and positions of a motor that starts at rest."""
    gain, time_constant, friction, offset, delay = {**MOTOR, **changes}.values()
    t = PERIOD * np.arange(len(u)) if t is None else t
    fine = np.interp(np.arange((len(t) - 1) * substeps + 1) / substeps, np.arange(len(t)), t)
    middles = (fine[1:] + fine[:-1]) / 2
    applied = u[np.maximum(np.searchsorted(t, middles - delay) - 1, 0)]
    shares = -np.expm1(-np.diff(fine) / time_constant)
    speeds = [0.0]
    for share, level in zip(shares.tolist(), applied.tolist()):
        free = speeds[-1] + share * (gain * (level + offset) - speeds[-1])
        grip = share * abs(gain) * friction
        speeds.append(free - min(max(free, -grip), grip))
    speed = np.array(speeds)
    position = np.r_[0, np.cumsum((speed[1:] + speed[:-1]) / 2 * np.diff(fine))]
    return t, speed[::substeps], position[::substeps]


def noisy(values, deviation, seed=1):
    return values + np.random.default_rng(seed).normal(0, deviation, np.shape(values))


def linear_log(A, B, feedback=None, samples=1200, noise=0.005, excitation=1.0):
    """Return the columns of a linear plant with one sample of delay."""
    A, B = np.array(A, float), np.array(B, float)
    n, m = B.shape
    step = expm(np.block([[A, B], [np.zeros((m, n + m))]]) * PERIOD)[:n]
    gain = np.zeros((m, n)) if feedback is None else np.array(feedback)
    signal = excitation * np.column_stack([steps(samples, seed=j) for j in range(m)])
    states, inputs = [np.full(n, 0.1)], []
    for k in range(samples):
        inputs.append(signal[k] - gain @ states[k])
        states.append(step @ np.r_[states[k], inputs[max(k - 1, 0)]])
    x = noisy(np.array(states[:-1]), noise * np.std(states, axis=0))
    return {
        "t": PERIOD * np.arange(samples),
        **{f"x{i + 1}": column for i, column in enumerate(x.T)},
        **{f"u{j + 1}": column for j, column in enumerate(np.transpose(inputs))},
    }


def save(path, columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, "%.17g", ",", header=",".join(columns), comments="", encoding="utf-8")
    return path
