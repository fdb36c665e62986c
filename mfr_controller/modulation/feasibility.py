"""The paper's feasibility tests as one report, for any continuous model."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.modulation.auxiliary import AuxiliarySystem, carried_back, starts_at_identity
from mfr_controller.modulation.integration import IntegrationError, gram_root
from mfr_controller.modulation.kernel import Kernel
from mfr_controller.modulation.reachability import DIRECT_FLOOR, SOLVER_FLOOR, gramian_root

# The report must come quickly, so a figure that needs more work than this is left out.
_MAX_STEPS = 4000
_MAX_NODES = 8000


@dataclass(frozen=True, eq=False)
class PaperTests:
    """The figures of `paper_tests`. Norms and condition numbers are in the 2-norm.

    A condition number is infinite if the matrix is singular as far as floats can tell. A figure is
    NaN if it overflows, or if the model varies too fast to integrate quickly.

    Attributes
    ----------
    terminal_residual : float
        ‖Λ(T) + I‖, which is zero if g(0) = I and g(T) = 0.
    self_modulation : array
        S(v).
    self_modulation_rank : int
        Its numerical rank, or 0 if it is NaN.
    self_modulation_condition : float
    gramian : array
        The reachability gramian W over the window.
    gramian_condition : float
    bracket_norm : float
        The norm of the controllability bracket, S(v) − W. NaN unless g(0) = I.
    """

    terminal_residual: float
    self_modulation: Array
    self_modulation_rank: int
    self_modulation_condition: float
    gramian: Array
    gramian_condition: float
    bracket_norm: float


def paper_tests(system: Any, kernel: Kernel, t1: float | None = None) -> PaperTests:
    """Evaluate Λ(T) = −I, the rank of S(v) and the controllability bracket for a kernel.

    Passing them does not show that a law settles the plant: S(v) does not even involve A.

    Parameters
    ----------
    system : LinearModel, (A, B), or an object with `.A` and `.B`
        A continuous model, which may be stiff or unstable.
    kernel : Kernel
    t1 : float, optional
        The end of the window; by default T.
    """
    auxiliary = AuxiliarySystem.from_kernel(system, kernel, t1)
    model, window = auxiliary.model, auxiliary.window
    v_root = w_root = np.full((model.n, model.n), math.nan)
    with np.errstate(all="ignore"):
        with suppress(IntegrationError):
            v_root = gram_root(auxiliary.v, window, _MAX_NODES)
        with suppress(IntegrationError):
            w_root = gramian_root(model, auxiliary.t1, window, _MAX_STEPS, _MAX_NODES)
        S, W = v_root.T @ v_root, w_root.T @ w_root
        rank, condition = _rank_and_condition(v_root, DIRECT_FLOOR)
        # Round-off in A couples the input to every mode by about ε T ‖A‖, so a smaller singular
        # value says nothing of the plant.
        leak = np.finfo(float).eps * window * float(np.linalg.norm(model.at(auxiliary.t1)[0], 1))
        floor = max(leak, SOLVER_FLOOR if model.varying else DIRECT_FLOOR)
        return PaperTests(
            terminal_residual=_terminal_residual(auxiliary),
            self_modulation=frozen(S),
            self_modulation_rank=rank,
            self_modulation_condition=condition,
            gramian=frozen(W),
            gramian_condition=_rank_and_condition(w_root, floor)[1],
            bracket_norm=_norm(S - W) if starts_at_identity(auxiliary) else math.nan,
        )


def _terminal_residual(auxiliary: AuxiliarySystem) -> float:
    g = auxiliary.g(np.linspace(0.0, auxiliary.window, 18))
    # Set round-off in g(T) to zero, such as the 1e-16 of sin(π). Carrying it back along a fast
    # stable mode would magnify it enormously.
    last = np.where(np.abs(g[-1]) <= 1e-13 * np.abs(g).max(axis=0), 0.0, g[-1])
    try:
        carried = carried_back(auxiliary, auxiliary.window, last, _MAX_STEPS)
    except IntegrationError:
        return math.nan
    return _norm(carried + (np.eye(len(last)) - g[0]))


def _rank_and_condition(root: Array, floor: float) -> tuple[int, float]:
    if not np.isfinite(root).all():
        return 0, math.nan
    sizes = np.linalg.svd(root, compute_uv=False)
    rank = int((sizes > floor * sizes[0]).sum())
    return rank, float(sizes[0] / sizes[-1]) ** 2 if rank == len(root) else math.inf


def _norm(matrix: Array) -> float:
    return float(np.linalg.norm(matrix, 2)) if np.isfinite(matrix).all() else math.nan
