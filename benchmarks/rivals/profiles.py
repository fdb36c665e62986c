"""The motion profiles that the rivals track. Each is the model's input for a move to zero."""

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


def trapezoid(model: Model, distance: float, steps: float, up: float, down: float) -> Array:
    """Return the inputs that move a servo, with no delay, along a trapezoid of velocity.

    It accelerates for the share `up` of the steps, and brakes for the share `down`.
    """
    A, B = model
    s = np.arange(np.ceil(steps) + 1) / steps
    velocity = np.minimum(s / up, (1 - s) / down).clip(0, 1)
    inputs = (velocity[1:] - A[1, 1] * velocity[:-1]) / B[1, 0]
    travel = A[0, 1] * velocity.sum() + B[0, 0] * inputs.sum()
    return (distance / travel * inputs)[:, None]


def states_under(models: Sequence[Model], start: Array, inputs: Array) -> Array:
    """Return the state at each step, where the inputs end at zero and the plant then rests."""
    states = np.zeros((len(models), len(start)))
    for k, ((A, B), u) in enumerate(zip(models, inputs)):
        states[k], start = start, A.dot(start) + B.dot(u)
    return states
