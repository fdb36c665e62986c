"""Where a plant that has just been measured can be left standing."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space

from mfr_controller.arrays import Array
from mfr_controller.plant.joints import continuous
from mfr_controller.plant.model import LinearModel
from mfr_controller.plant.scaling import influence

RANK = 1e-10  # a singular value below this, among scaled states, counts as zero
_SPEED = re.compile(r"/effort$|(^|[\W_])(vel|velocity|speed|omega|rpm)\d*$", re.IGNORECASE)


def state_scale(A: Array, B: Array) -> Array:
    """Return a positive scale for each state of ẋ = Ax + Bu."""
    scale = influence(A, B)
    return np.where(scale > 0, scale, 1.0)


def scaled_dynamics(A: Array, B: Array, scale: Array) -> tuple[Array, Array]:
    """Return [A, B] with scaled states and rows of size one, and the size that each row had."""
    both = np.hstack((A * scale, B))
    rows = abs(both).max(axis=1)
    rows[rows == 0] = 1.0
    return both / rows[:, None], rows


def positions(model: LinearModel, speeds: Sequence[int] = ()) -> Array:
    """Mark the states that may be held where they are. The others are brought to zero.

    A state is a position if it stays put with no input, or if it only integrates other states, as
    on a spring. The model alone cannot tell a wheel with no damping from an axis that is commanded
    in velocity, so a name that says what a state is overrules it, and so do the known `speeds`.
    """
    A, B = continuous(model)
    scale = state_scale(A, B)
    free = abs(null_space(scaled_dynamics(A, 0 * B, scale)[0][:, : model.n], RANK)).sum(axis=1)
    held = (free > 1e-6) | ((np.diag(A) == 0) & ~B.any(axis=1))
    for i, name in enumerate(model.states):
        if i in speeds or _SPEED.search(name):
            held[i] = False
        held[i] |= name.endswith("/position")
    return held


def rest_map(model: LinearModel, measured: Sequence[int], held: Array, t: float = 0.0) -> Array:
    """Return the matrix that takes a measurement to the state of rest that fits it.

    `held` marks the positions. Those that are measured stay as they read. The other states come
    from the equilibrium, Ax + Bu = 0, that is nearest to those readings and needs the least input.
    """
    n, (A, B) = model.n, continuous(model, t)
    scale = state_scale(A, B)
    rests = null_space(scaled_dynamics(A, B, scale)[0], RANK)
    sensors = [i for i, state in enumerate(measured) if held[state]]
    states = [measured[i] for i in sensors]
    matrix = np.zeros((n, len(measured)))
    if sensors and rests.size:
        fit = _inverse(rests[states])
        undecided = np.eye(rests.shape[1]) - fit @ rests[states]
        fit -= _inverse(rests[n:] @ undecided) @ rests[n:] @ fit
        fit = rests[:n] @ fit
        fit[abs(fit) < 1e-12] = 0.0
        matrix[:, sensors] = scale[:, None] * fit / scale[states]
    matrix[states] = np.eye(len(measured))[sensors]
    return matrix


def _inverse(matrix: Array) -> Array:
    """Return the pseudo-inverse of a matrix whose entries are of size one or are round-off."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = values > RANK
    return right[kept].T / values[kept] @ left[:, kept].T
