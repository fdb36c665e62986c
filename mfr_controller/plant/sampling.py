"""Exact zero-order-hold discretisation, with a delay that need not be whole steps."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import DesignError
from mfr_controller.plant.model import LinearModel
from mfr_controller.plant.scaling import balance


class Step(NamedTuple):
    """One step, z⁺ = A z + B u + E d, where d adds to ẋ.

    z is x, followed by the previous input if that still acts for a part of the step.
    """

    A: Array
    B: Array
    E: Array


class SampledModel:
    """A model with its input held over each step. A varying one is read at the step's middle."""

    def __init__(self, model: LinearModel, dt: float, delay: float = 0.0) -> None:
        self.model, self.dt, self.delay = model, dt, delay
        self.whole = math.floor(delay / dt + 1e-9)  # whole steps of delay
        self.rest = delay - self.whole * dt if delay / dt - self.whole > 1e-9 else 0.0
        self.size = model.n + (model.m if self.rest else 0)
        scale = balance(model.at(0.0)[0])
        self._balance, self._identity = scale / scale[:, None], np.eye(model.n)
        with np.errstate(all="ignore"):
            self.first = self._compute(0.0)
        if not all(np.isfinite(matrix).all() for matrix in self.first):
            raise DesignError(
                "The model overflows within one step. Check model.A, or shorten controller.dt."
            )

    def step(self, t: float = 0.0) -> Step:
        """Return the step from t to t + Δt."""
        return self._compute(t) if self.model.varying else self.first

    def frozen_at(self, t: float) -> SampledModel:
        """Return the constant model that repeats the step at t."""
        return SampledModel(self.model.frozen_at(self.instant(t)), self.dt, self.delay)

    def instant(self, t: float) -> float:
        """Return the time at which the model is read for the step that starts at t."""
        return t if self.model.dt else t + self.dt / 2

    def step_response(self, steps: int) -> Array:
        """Return the state, by input, after a unit input has acted for so many steps from rest."""
        (A, B, _), m = self.first, self.model.m
        both = np.block([[A, B], [np.zeros((m, self.size)), np.eye(m)]])
        return np.linalg.matrix_power(both, steps)[: self.size, self.size :]

    def input_effect(self, step: Step) -> Array:
        """Return what an input that stays the same adds to x in this step, whatever the delay."""
        n = self.model.n
        return step.B[:n] + step.A[:n, n:] if self.rest else step.B

    def second_difference_weights(self) -> tuple[float, float, float]:
        """Return the shares of three inputs in a row, newest first, in a position's Δ²."""
        late = self.rest / self.dt
        return (1 - late) ** 2 / 2, 0.5 + late - late**2, late**2 / 2

    def lift(self, x: Array, u: Array) -> Array:
        """Return z for the state x and the previous input u."""
        return np.concatenate((x, u)) if self.rest else x

    def _compute(self, t: float) -> Step:
        n, m = self.model.n, self.model.m
        A, B = self.model.at(self.instant(t))
        if self.model.dt:
            return Step(A, B, self.dt * np.eye(n))
        Ad, E = self._hold(A, self.dt)
        if not self.rest:
            return Step(Ad, E.dot(B), E)
        late = self._hold(A, self.dt - self.rest)[1] @ B
        step = Step(np.zeros((n + m, n + m)), np.eye(n + m, m, -n), np.zeros((n + m, n)))
        step.A[:n, :n], step.A[:n, n:], step.B[:n], step.E[:n] = Ad, E @ B - late, late, E
        return step

    def _hold(self, A: Array, duration: float) -> tuple[Array, Array]:
        """Return e^(Ah) and ∫₀ʰ e^(As) ds, by a Taylor series on h / 2ᵏ and k doublings.

        It uses products alone. SciPy's expm solves a linear system, which wakes BLAS's threads,
        and a time-varying model needs this at every control step.
        """
        identity = self._identity
        size = duration * float(np.vdot(abs(A), self._balance))  # bounds the balanced norm of Ah
        if not size < 1e30:
            raise DesignError("The model overflows within one step. Check model.A.")
        doublings = max(math.frexp(size)[1] + 1, 0)
        h, size = duration / 2**doublings, size / 2**doublings
        terms = 1
        while size**terms > 1e-17 * math.factorial(terms + 1):
            terms += 1
        integral = start = identity * h
        for k in range(terms + len(A) - 1, 1, -1):  # a chain of n states needs n terms to fill in
            integral = A.dot(integral)
            integral *= h / k
            integral += start
        change = A.dot(integral)  # e^(Ah) − I, which keeps the digits of slow modes
        for _ in range(doublings):
            both = change + 2 * identity
            integral, change = both.dot(integral), both.dot(change)
        return change + identity, integral
