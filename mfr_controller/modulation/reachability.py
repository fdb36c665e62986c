"""What the auxiliary system gives for λ = 0: the transition matrix, the gramian and its ranges."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import expm, matrix_balance

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError
from mfr_controller.modulation.integration import (
    MAX_NODES,
    MAX_STEPS,
    IntegrationError,
    gram_root,
    solve_linear,
    triangular,
)
from mfr_controller.modulation.window import checked_time
from mfr_controller.plant.model import LinearModel, as_model

# A singular value of a gramian's square root is round-off if it is below this share of the largest.
DIRECT_FLOOR = 1e-13
SOLVER_FLOOR = 1e-9  # the same, where the root comes from solving a differential equation


def transition_matrix(system: Any, t1: float, t0: float = 0.0) -> Array:
    """Return Φ(t1, t0), which is gᵀ(t1 − t0) for the auxiliary system with λ = 0 and g(0) = I.

    Parameters
    ----------
    system : LinearModel, (A, B), or an object with `.A` and `.B`
        A continuous model.
    t1, t0 : float
        In either order.
    """
    model = continuous(system)
    span = checked_time("t1", t1) - checked_time("t0", t0)
    if model.varying and span:
        return free_kernel(model, t1, span)(np.array([span]))[0].T
    with np.errstate(all="ignore"):
        return _finite(expm(model.at(t1)[0] * span))


def reachability_gramian(system: Any, t1: float, t0: float = 0.0) -> Array:
    """Return W = ∫ Φ(t1, t) B Bᵀ Φᵀ(t1, t) dt over [t0, t1], which is S(v) for λ = 0.

    The parameters are those of `transition_matrix`, with t0 before t1.
    """
    root = gramian_root(continuous(system), t1, _span(t1, t0))
    return root.T @ root


def reachable_set(system: Any, t1: float, t0: float = 0.0) -> Array:
    """Return orthonormal columns that span the states x(t1) reachable from x(t0) = 0.

    This is the range of the gramian. The parameters are those of `reachability_gramian`.
    """
    model, span = continuous(system), _span(t1, t0)
    if not model.varying:
        return _krylov_basis(*model.at())
    return range_basis(gramian_root(model, t1, span), SOLVER_FLOOR)


def controllable_set(system: Any, t1: float, t0: float = 0.0) -> Array:
    """Return orthonormal columns that span the states x(t0) that an input can take to x(t1) = 0.

    These are the states that Φ(t1, t0) takes into the reachable set. The parameters are those of
    `reachability_gramian`.
    """
    model = continuous(system)
    reachable = reachable_set(model, t1, t0)
    if not model.varying or reachable.shape[1] in (0, model.n):
        return reachable
    # If n is normal to the reachable set, Φᵀ(t1, t0) n is normal to this one, so a stiff Φ need not
    # be inverted. The normals go back in short legs and are rescaled after each, since one that
    # decays would otherwise fall below the solver's tolerance.
    normals = _complement(reachable)
    for late, early in pairwise(np.linspace(t1, t0, 17)):
        carried = transition_matrix(model, late, early).T @ normals
        sizes = np.linalg.svd(carried, compute_uv=False)
        if sizes[-1] < SOLVER_FLOOR * max(sizes[0], 1.0):
            raise IntegrationError(
                "a mode that the input cannot move dies out too fast to follow. Shorten the window."
            )
        normals = np.linalg.qr(carried)[0]
    return _complement(normals)


def continuous(system: Any) -> LinearModel:
    """Return the system as a model, or raise InputError if it is discrete."""
    model = as_model(system)
    if model.dt is not None:
        raise InputError(
            "the model is discrete, but modulation works in continuous time. "
            "Give the A and B of dx/dt = A x + B u."
        )
    return model


def adjoints(model: LinearModel, which: int, t1: float, tau: Array) -> Array:
    """Return A*(τ) = Aᵀ(t1 − τ) if `which` is 0, or B* if it is 1.

    A constant matrix is returned once, and one that varies is returned for each τ.
    """
    if not (model.varying_input if which else model.varying):
        return model.at(t1)[which].T
    return np.array([model.at(t1 - age)[which].T for age in tau.tolist()])


def free_kernel(
    model: LinearModel, t1: float, span: float, max_steps: int = MAX_STEPS
) -> Callable[[Array], Array]:
    """Solve g′ = A* g from g(0) = I, which gives τ ↦ Φᵀ(t1, t1 − τ)."""
    return solve_linear(
        lambda tau, g: model.at(t1 - tau)[0].T @ g, np.eye(model.n), (0.0, span), 1.0, max_steps
    )


def gramian_root(
    model: LinearModel,
    t1: float,
    window: float,
    max_steps: int = MAX_STEPS,
    max_nodes: int = MAX_NODES,
) -> Array:
    """Return a square R with RᵀR = W. The limits bound the work on a time-varying model."""
    if model.varying:
        g = free_kernel(model, t1, window, max_steps)
        return gram_root(lambda tau: adjoints(model, 1, t1, tau) @ g(tau), window, max_nodes)
    # Integrate over a step too short to be stiff, then double it: W(2h) = W(h) + Φ(h) W(h) Φᵀ(h).
    A, B = model.at()
    doublings = max(5, math.frexp(2 * np.linalg.norm(A, 1) * window)[1])
    h = math.ldexp(window, -doublings)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    rows = [np.sqrt(w * h / 2) * (expm(A * h * (x + 1) / 2) @ B).T for x, w in zip(nodes, weights)]
    root, step = triangular(np.vstack(rows)), expm(A.T * h)
    with np.errstate(all="ignore"):
        for _ in range(doublings):
            root, step = triangular(_finite(np.vstack([root, root @ step]))), step @ step
        _finite(root.T @ root)
    return root


def range_basis(root: Array, floor: float) -> Array:
    """Return orthonormal columns that span the range of RᵀR."""
    _, sizes, directions = np.linalg.svd(root)
    return directions[sizes > floor * sizes[0]].T


def _krylov_basis(A: Array, B: Array) -> Array:
    """Return an orthonormal basis of B, AB, A²B, ….

    Each block is made orthonormal before A is applied again. The plain powers of a stiff A would
    all point along its fastest mode.
    """
    A, (scales, _) = matrix_balance(A, permute=False, separate=True)
    B = B / scales[:, None]
    lengths = np.linalg.norm(B, axis=0)
    basis, block, size = np.zeros((len(A), 0)), B / np.where(lengths, lengths, 1.0), 1.0
    while block.size and basis.shape[1] < len(A):
        for _ in range(2):  # a second pass removes the round-off that the first leaves
            block = block - basis @ (basis.T @ block)
        directions, sizes, _ = np.linalg.svd(block, full_matrices=False)
        new = directions[:, sizes > 1e-12 * len(A) * size]
        basis, block, size = np.hstack([basis, new]), A @ new, float(np.linalg.norm(A, 2))
    return np.linalg.qr(scales[:, None] * basis)[0] if basis.size else basis


def _complement(basis: Array) -> Array:
    return np.linalg.qr(basis, mode="complete")[0][:, basis.shape[1] :]


def _span(t1: float, t0: float) -> float:
    span = checked_time("t1", t1) - checked_time("t0", t0)
    if span <= 0:
        raise InputError(f"t1 = {t1:g} is not after t0 = {t0:g}. Give the later time first.")
    return span


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise IntegrationError("the solution overflows on this window. Shorten it.")
    return values
