"""The auxiliary system g′ = A* g + λ, v = B* g, which is dual to the state equation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import DesignError, InputError
from mfr_controller.modulation.integration import MAX_STEPS, gram_root, solve_linear
from mfr_controller.modulation.kernel import Kernel
from mfr_controller.modulation.operators import (
    Windowed,
    end_time,
    modulate,
    self_modulation,
    window_of,
)
from mfr_controller.modulation.reachability import (
    SOLVER_FLOOR,
    adjoints,
    continuous,
    range_basis,
    reachability_gramian,
    transition_matrix,
)
from mfr_controller.modulation.window import WindowFunction
from mfr_controller.plant.model import LinearModel


@dataclass(frozen=True, eq=False)
class AuxiliarySystem:
    """A solution of g′ = A* g + λ, v = B* g on the window that ends at t1.

    Here M*(τ) = Mᵀ(t1 − τ). With t0 = t1 − T, every trajectory of the model obeys

        gᵀ(0) x(t1) = gᵀ(T) x(t0) + ⟨v, u⟩ − ⟨λ, x⟩.

    Build one with `from_kernel`, `from_dual` or `Feedback.auxiliary`.

    Attributes
    ----------
    model : LinearModel
    t1 : float
    g, dual, v : functions of τ
        The kernel, the dual kernel λ and the output.
    """

    model: LinearModel
    t1: float
    g: Windowed
    dual: Windowed

    @classmethod
    def from_kernel(cls, system: Any, kernel: Kernel, t1: float | None = None) -> AuxiliarySystem:
        """Choose g, and get λ = g′ − A* g.

        Parameters
        ----------
        system : LinearModel, (A, B), or an object with `.A` and `.B`
            A continuous model.
        kernel : Kernel
        t1 : float, optional
            By default T, so that the window starts at zero.
        """
        model = continuous(system)
        if not isinstance(kernel, Kernel):
            raise InputError(
                f"the kernel is a {type(kernel).__name__}. Build it with parse_kernel or Kernel."
            )
        _require_square("the kernel", (kernel.n, kernel.n), model)
        end = end_time(t1, kernel.window)

        def dual(tau: Array) -> Array:
            slope = kernel(tau, 1)
            difference = slope - adjoints(model, 0, end, tau) @ kernel(tau)
            # Where g follows the plant's free motion, the difference is only round-off. Set that to
            # zero, or an adaptive quadrature would refine it without end.
            noise = 1e-13 * np.abs(slope).max(axis=(1, 2), keepdims=True)
            return np.where(np.abs(difference) <= noise, 0.0, difference)

        return cls(model, end, kernel, WindowFunction(dual, kernel.window, vectorized=True))

    @classmethod
    def from_dual(
        cls,
        system: Any,
        dual: Windowed,
        t1: float | None = None,
        *,
        initial: Any = None,
        final: Any = None,
    ) -> AuxiliarySystem:
        """Choose λ, and solve for g from either end.

        Parameters
        ----------
        system, t1
            As in `from_kernel`.
        dual : Kernel or WindowFunction
            λ, n×n.
        initial, final : array, optional
            g(0) or g(T), not both. By default g(0) = I.
        """
        model, window = continuous(system), window_of(dual)
        end = end_time(t1, window)
        samples = dual(np.linspace(0.0, window, 18))
        _require_square("the dual kernel", samples.shape[1:], model)
        if initial is not None and final is not None:
            raise InputError("initial and final are both given, but either fixes g. Give one.")
        given = initial if final is None else final
        first = np.eye(model.n) if given is None else np.array(given, dtype=float, ndmin=2)
        _require_square("the boundary value", first.shape, model)
        if not (np.isfinite(first).all() and np.isfinite(samples).all()):
            raise InputError("the dual kernel or the boundary value is not finite. Check them.")
        g = solve_linear(
            lambda tau, g: model.at(end - tau)[0].T @ g + dual(min(max(tau, 0.0), window)),
            first,
            (0.0, window) if final is None else (window, 0.0),
            np.abs(first).max() or window * np.abs(samples).max() or 1.0,
        )
        return cls(model, end, WindowFunction(g, window, vectorized=True), dual)

    @property
    def window(self) -> float:
        """T, in seconds."""
        return self.g.window

    @property
    def v(self) -> WindowFunction:
        """v = B* g, which is m×n."""
        return WindowFunction(
            lambda tau: adjoints(self.model, 1, self.t1, tau) @ self.g(tau),
            self.window,
            vectorized=True,
        )

    def error(self, x: Any, u: Any) -> Array:
        """Return e = ⟨λ, x⟩ − ⟨v, u⟩ for signals in either form that `modulate` takes."""
        return modulate(self.dual, x, self.t1) - modulate(self.v, u, self.t1)

    def transition(self) -> Array:
        """Return Ψ = g⁻ᵀ(0) gᵀ(T). An input that makes e zero gives x(t1) = Ψ x(t0)."""
        first = self.g(0.0)
        if np.linalg.matrix_rank(first) < self.model.n:
            raise DesignError("g(0) is singular, so it does not fix x(t1). Start from g(0) = I.")
        return np.linalg.solve(first.T, self.g(self.window).T)

    def dual_integral(self, tau: Any) -> Array:
        """Return Λ(τ) = ∫₀^τ Φᵀ(t1 − σ, t1) λ(σ) dσ. From g(0) = I, Λ(T) = −I means g(T) = 0.

        The integrand is the derivative of Φᵀ(t1 − σ, t1) g(σ), so only its ends are evaluated.
        """
        first = self.g(0.0)
        return WindowFunction(
            lambda age: carried_back(self, age, self.g(age)) - first, self.window
        )(tau)

    def self_modulation(self) -> Array:
        """Return S(v) = ∫₀ᵀ vᵀv dτ, whose range is that of u ↦ ⟨v, u⟩."""
        return self_modulation(self.v)

    def bracket(self) -> Array:
        """Return the controllability bracket of Λ and W̄, which for g(0) = I is S(v) − W."""
        if not starts_at_identity(self):
            raise DesignError("the bracket is defined for g(0) = I only. Start the kernel there.")
        gramian = reachability_gramian(self.model, self.t1, self.t1 - self.window)
        return self.self_modulation() - gramian

    def range_condition(self) -> bool:
        """Tell whether ⟨v, u⟩ = ⟨λ, x⟩ has a solution u for every signal x.

        That is so if the range of S(λ) lies in that of S(v).
        """
        wanted = gram_root(self.dual, self.window).T
        basis = range_basis(gram_root(self.v, self.window), SOLVER_FLOOR)
        outside = wanted - basis @ (basis.T @ wanted)
        return bool(np.abs(outside).max() <= 100 * SOLVER_FLOOR * np.abs(wanted).max())


def starts_at_identity(auxiliary: AuxiliarySystem) -> bool:
    """Tell whether g(0) = I."""
    return np.allclose(auxiliary.g(0.0), np.eye(auxiliary.model.n), rtol=0.0, atol=1e-9)


def carried_back(
    auxiliary: AuxiliarySystem, tau: float, g: Array, max_steps: int = MAX_STEPS
) -> Array:
    """Return Φᵀ(t1 − τ, t1) g: the g(0) from which g′ = A* g arrives at this g at τ.

    For g = 0 that is zero, even where Φ would overflow.
    """
    if not g.any():
        return g
    model, t1 = auxiliary.model, auxiliary.t1
    if not model.varying or tau == 0:
        return transition_matrix(model, t1 - tau, t1).T @ g
    back = solve_linear(
        lambda age, y: model.at(t1 - age)[0].T @ y, g, (tau, 0.0), np.abs(g).max(), max_steps
    )
    return back(np.zeros(1))[0]


def _require_square(name: str, shape: tuple[int, ...], model: LinearModel) -> None:
    if shape != (model.n, model.n):
        raise InputError(
            f"{name} has shape {shape}, but A is {model.n}x{model.n}. Give it the shape of A."
        )
