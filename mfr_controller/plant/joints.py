"""Recognising velocities, positions and independent joints in a linear model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import logm

from mfr_controller.arrays import Array
from mfr_controller.plant.model import LinearModel


class Joint(NamedTuple):
    """q̇ = v and v̇ = −damping·v + gain·u, with the indices of q, v and u in the model."""

    position: int
    velocity: int
    input: int
    damping: float
    gain: float


def continuous(model: LinearModel, t: float = 0.0) -> tuple[Array, Array]:
    """Return A and B in continuous time, where a model's structure shows as zeros.

    A discrete model is taken back through the zero-order hold, if one can have made it.
    """
    A, B = model.at(t)
    if not model.dt:
        return A, B
    n, values = model.n, np.linalg.eigvals(A)
    if (abs(values) < 1e-8).any() or (abs(np.angle(values)) > 3).any():
        return (A - np.eye(n)) / model.dt, B / model.dt
    step = np.vstack((np.hstack((A, B)), np.eye(model.m, n + model.m, n)))
    both = np.real(logm(step))[:n]
    both[abs(both) < 1e-8 * abs(step[:n]) + 1e-13] = 0.0
    return both[:, :n] / model.dt, both[:, n:] / model.dt


def integrals(model: LinearModel) -> dict[int, int]:
    """Map each velocity to its position: the state q whose whole equation is q̇ = v."""
    A, B = continuous(model)
    return {
        int(row.argmax()): i
        for i, row in enumerate(A)
        if np.count_nonzero(row) == 1 and abs(row.max() - 1) < 1e-6 and not (row[i] or B[i].any())
    }


def velocities(model: LinearModel) -> list[int]:
    """Find the velocities by name, or as the driven states whose integrals are states too.

    Where each input acts on one of them, they are in the order of the inputs.
    """
    if model.n == 1:
        return [0] * model.m
    A, B = continuous(model)
    named = [i for i, name in enumerate(model.states) if name.endswith("/velocity")]
    found = named or [i for i in integrals(model) if B[i].any()]
    if len(found) != model.m:
        return found
    moved = _first_moved(A, B, found) != 0
    if (moved.sum(axis=0) == 1).all() and (moved.sum(axis=1) == 1).all():
        return [found[row] for row in moved.argmax(axis=0)]
    return found


def directions(model: LinearModel, states: list[int]) -> Array:
    """Return the sign with which input i first moves the state `states[i]`."""
    A, response = continuous(model)
    signs = np.zeros(model.m)
    for _ in range(model.n):  # B, AB, A²B, …: the first that reaches the state decides
        signs = np.where(signs, signs, np.sign(response[states, range(model.m)]))
        response = A @ response / max(abs(A).max(), 1.0)
    return np.where(signs, signs, 1.0)


def independent_joints(model: LinearModel) -> tuple[Joint, ...]:
    """Return the joints by input, if the model at t = 0 is nothing but uncoupled joints."""
    A, B = continuous(model)
    joints = []
    for velocity, position in integrals(model).items():
        inputs = np.flatnonzero(B[velocity])
        if len(inputs) == 1 and not np.delete(A[velocity], velocity).any():
            i = int(inputs[0])
            joints.append(
                Joint(position, velocity, i, -float(A[velocity, velocity]), float(B[velocity, i]))
            )
    joints.sort(key=lambda joint: joint.input)
    whole = model.n == 2 * model.m and [joint.input for joint in joints] == list(range(model.m))
    return tuple(joints) if whole else ()


def _first_moved(A: Array, B: Array, states: list[int]) -> Array:
    """Return, by state and input, the first of B, AB, A²B, … in which that input reaches any."""
    first = np.zeros((len(states), B.shape[1]))
    for _ in range(len(A)):
        first = np.where(first.any(axis=0), first, B[states])
        B = A @ B / max(abs(A).max(), 1.0)
    return first
