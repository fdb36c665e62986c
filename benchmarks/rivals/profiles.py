"""The motion profiles that the rivals track."""

from collections.abc import Sequence

import numpy as np

from mfr_controller.arrays import Array

Model = tuple[Array, Array]  # A and B of one step, x⁺ = A x + B u


def least_energy(models: Sequence[Model], start: Array) -> Array:
    """Return the inputs, by step, with the least Σ ‖u‖² that end these steps at zero."""
    ahead, effects = np.eye(len(start)), []
    for A, B in reversed(models):
        effects.append(ahead @ B)
        ahead = ahead @ A
    inputs = np.linalg.lstsq(np.hstack(effects[::-1]), -ahead @ start, rcond=None)[0]
    return inputs.reshape(len(models), -1)


def trapezoid(t: Array, distance: float, top: Array, up: Array, down: Array) -> tuple[Array, Array]:
    """Return the position and the velocity, under a top speed and a rate for each ramp."""
    peak = np.minimum(top, np.sqrt(2 * distance / (1 / up + 1 / down)))
    cruise = distance / peak - peak / 2 * (1 / up + 1 / down)
    rising, level = np.clip(t, 0, peak / up), np.clip(t - peak / up, 0, cruise)
    falling = np.clip(t - peak / up - cruise, 0, peak / down)
    q = up * rising**2 / 2 + peak * (level + falling) - down * falling**2 / 2
    v = up * rising - down * falling
    return q, np.where(v > 1e-9, v, 0.0)


def trapezoid_inputs(model: Model, distance: float, steps: float, up: float, down: float) -> Array:
    """Return the inputs that move a servo, with no delay, along a trapezoid.

    It accelerates for the share `up` of the steps, and brakes for the share `down`.
    """
    (A, B), s, peak = model, np.arange(np.ceil(steps) + 1) / steps, min(1, 1 / (up + down))
    velocity = trapezoid(s, peak * (1 - peak * (up + down) / 2), 1.0, 1 / up, 1 / down)[1]
    inputs = (velocity[1:] - A[1, 1] * velocity[:-1]) / B[1, 0]
    travel = A[0, 1] * velocity.sum() + B[0, 0] * inputs.sum()
    return (distance / travel * inputs)[:, None]


def states_under(models: Sequence[Model], start: Array, inputs: Array) -> Array:
    """Return the state at each step, where the inputs end at zero and the plant then rests."""
    states = np.zeros((len(models), len(start)))
    for k, ((A, B), u) in enumerate(zip(models, inputs)):
        states[k], start = start, A.dot(start) + B.dot(u)
    return states
