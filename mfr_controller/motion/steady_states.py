"""Steady states: where the plant must rest for its tracked states to equal a reference."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack, null_space

from mfr_controller.arrays import Array, frozen
from mfr_controller.errors import DesignError, InputError
from mfr_controller.motion.target import Target
from mfr_controller.plant.equilibria import RANK, scaled_dynamics, state_scale
from mfr_controller.plant.sampling import SampledModel


class SteadyStates:
    """Solves A x + B u + d = 0 and C x = r, with the least uᵀRu and then the least x."""

    def __init__(self, sampled: SampledModel, track: Sequence[int], R: Array) -> None:
        self._sampled, model = sampled, sampled.model
        n, m = model.n, model.m
        self._n, self._track = n, list(track)
        self._names = [model.states[index] for index in track]
        self._effort = np.linalg.cholesky(R).T
        self.varying = model.varying and bool(track)
        self.track = tuple(track)
        r, x, u, z = (frozen(np.zeros(size)) for size in (len(track), n, m, sampled.size))
        self.origin = Target(r, x, u, z)
        self.outputs = np.zeros((0, n))  # the combinations of tracked states that can be held
        if not track:
            return

        A, B = self._drift(0.0)
        self._scale = state_scale(A, B)
        rests = null_space(scaled_dynamics(A, B, self._scale)[0], RANK)[self._track]
        left, values, _ = np.linalg.svd(rests, full_matrices=False)
        basis = left[:, values > RANK]
        if not basis.size:
            raise DesignError(
                f"The plant cannot rest with {' or '.join(self._names)} away from zero, so "
                "controller.track cannot follow a reference. Track another state; for a speed "
                "loop, leave the position out of the model."
            )
        if basis.shape[1] == len(track):
            basis = np.eye(len(track))
        self._basis = basis
        self._rows = basis.T / self._scale[self._track]
        self.outputs = self._rows @ np.eye(n)[self._track]
        self._system = np.zeros((n + len(self.outputs), n + m))
        self._system[n:, :n] = self.outputs
        self._square = len(self.outputs) == m
        self._inverse = self._invert(A, B)
        self._gain = np.column_stack(
            [self._solve(0.0, column, np.zeros(n)) for column in np.eye(len(track))]
        )

    def at(self, t: float, reference: Array, load: Array | None = None) -> Target:
        """Return the steady state for the step at t, under a load that adds to ẋ."""
        if not self._track:
            return self.origin
        if self.varying or load is not None:
            both = self._solve(t, reference, self.origin.x if load is None else load)
        else:
            both = self._gain.dot(reference)
        x, u = both[: self._n], both[self._n :]
        return Target(reference, x, u, self._sampled.lift(x, u))

    def moves(self, state: int) -> bool:
        """Return whether this state's value at rest depends on the reference."""
        sizes = abs(self._gain[: self._n]).max(axis=1) / self._scale
        return bool(sizes[state] > RANK * sizes.max())

    @property
    def effortless(self) -> bool:
        """Whether the plant rests at every reference, and with no input."""
        if self.varying or not self.track or len(self.outputs) < len(self.track):
            return False
        states = abs(self._gain[: self._n] / self._scale[:, None]).max()
        return bool(abs(self._gain[self._n :]).max() <= RANK * states)

    def frozen(self, sampled: SampledModel) -> SteadyStates:
        """Return the same targets for a frozen copy of the model."""
        return SteadyStates(sampled, self._track, self._effort.T @ self._effort)

    def nearest(self, reference: Array) -> Array:
        """Return the closest reference at which the plant can rest."""
        if len(self.outputs) == len(self._track):
            return reference
        return self._scale[self._track] * (self._basis @ (self._rows @ reference))

    def require_rest(self, reference: Array) -> None:
        """Raise InputError if the tracked states cannot all rest at these values."""
        if len(self.outputs) == len(self._track):
            return
        nearest, scale = self.nearest(reference), self._scale[self._track]
        if np.linalg.norm((nearest - reference) / scale) > 1e-9 * np.linalg.norm(reference / scale):
            pairs = ", ".join(f"{name} = {value:.6g}" for name, value in zip(self._names, nearest))
            raise InputError(
                f"The plant cannot rest at the reference {reference.tolist()}: its tracked states "
                f"depend on each other. The nearest rest has {pairs}. Use that, or track fewer."
            )

    def _drift(self, t: float) -> tuple[Array, Array]:
        """Return A and B such that a steady state of the step at t has Ax + Bu = 0."""
        model = self._sampled.model
        A, B = model.at(self._sampled.instant(t))
        return ((A - np.eye(model.n)) / model.dt, B / model.dt) if model.dt else (A, B)

    def _invert(self, A: Array, B: Array) -> Array:
        """Return the matrix that takes [−d; outputs] to [x; u]."""
        n, m = B.shape
        dynamics, rows = scaled_dynamics(A, B, self._scale)
        system = np.vstack((dynamics, np.pad(self.outputs * self._scale, ((0, 0), (0, m)))))
        inverse, free = np.linalg.pinv(system, RANK), null_space(system, RANK)
        if free.size:
            cost = self._effort @ free[n:]
            if (size := np.linalg.norm(cost, 2)) > RANK * np.linalg.norm(self._effort):
                cut = RANK * np.linalg.norm(self._effort) / size
                inverse = inverse - free @ np.linalg.pinv(cost, cut) @ self._effort @ inverse[n:]
        inverse[:, :n] /= rows
        inverse[:n] *= self._scale[:, None]
        return inverse

    def _solve(self, t: float, reference: Array, load: Array) -> Array:
        n, system = self._n, self._system
        system[:n, :n], system[:n, n:] = A, B = self._drift(t)
        wanted = np.concatenate((-load, self._rows.dot(reference)))
        if self.varying and self._square:
            *_, both, singular = lapack.dgesv(system, wanted)
            if not singular:
                return both
        inverse = self._invert(A, B) if self.varying else self._inverse
        both = inverse.dot(wanted)
        for _ in range(2):  # refine, so that round-off leaves no input where none is needed
            both += inverse.dot(wanted - system.dot(both))
        return both
