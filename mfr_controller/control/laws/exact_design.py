"""From a model and a window to the kernels of the exact law."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.diagnosis import require_controllable, unsettled
from mfr_controller.control.knots import KernelKnots, Knots
from mfr_controller.control.laws.smooth_design import MOST_KNOTS, SmoothDesign
from mfr_controller.control.observers.base import Observer
from mfr_controller.control.predictor import Predictor
from mfr_controller.control.settling import Response, Settling, Unsettled, receding_gain
from mfr_controller.errors import DesignError
from mfr_controller.modulation.kernel import Kernel
from mfr_controller.plant.sampling import SampledModel
from mfr_controller.plant.scaling import reach

# The default weights on the states: in a move, under a load, and on the distance from a kernel that
# the user gives. Each state's unit is how far an input of unit energy moves it within the window.
# docs/method.md gives the reasons for these values.
MOVE_WEIGHT = 0.0
LOAD_WEIGHT = 20.0
KERNEL_WEIGHT = 100.0


@dataclass(frozen=True, eq=False)
class ExactSpec:
    """All that shapes an exact design, apart from the model."""

    steps: int
    R: Array
    taper: Callable[[Array], Array]  # φ of s
    Q: Array | None = None
    kernel: Kernel | None = None
    smooth: bool = False
    observer: Observer | None = None  # with `smooth`, its lag counts in the load kernel's margins

    def tapered(self, horizon: int) -> Array:
        """Return φ at each of `horizon` steps."""
        return self.taper(np.arange(max(horizon, 0)) / max(horizon, 1))

    def wanted(self, horizon: int, size: int) -> Array | None:
        """Return the user's gᵀ, fitted into `horizon` steps and padded to `size` states."""
        if self.kernel is None:
            return None
        g = self.kernel(np.arange(horizon) / horizon * self.kernel.window)
        extra = size - self.kernel.n
        return np.pad(np.swapaxes(g, 1, 2), ((0, 0), (0, extra), (0, extra)))

    def state_weight(self, scale: Array, n: int, horizon: int, default: float) -> Array:
        """Return the user's Q, or else diag(default / (horizon scale²)), for all lifted states."""
        Q = np.diag(default / horizon / scale[:n] ** 2) if self.Q is None else self.Q
        return np.pad(Q, (0, len(scale) - n))

    def scale(self, A: Array, B: Array, horizon: int) -> Array:
        """Return how far an input with Σ ‖u‖²_R = 1 can move each state in `horizon` steps."""
        return reach(A, B @ np.linalg.inv(np.linalg.cholesky(self.R)).T, max(horizon, len(A)))


@dataclass(frozen=True, eq=False)
class Kernels:
    """The responses (Ψ, U) of the predicted state and the input to a unit of each cause.

    All three have the same length: the window, less the whole steps of delay.
    """

    load: Response  # to w, the part of a step that the model did not predict
    move: Response  # to the initial error and to steps of the reference
    clip: Response  # to the part of a command that was not applied
    K: Array  # a stabilising gain, which keeps round-off from growing
    knots: KernelKnots | None = None  # with `smooth`: the taps U + KΨ of each kernel, on knots


def design_kernels(
    sampled: SampledModel, predictor: Predictor, spec: ExactSpec, outputs: Array
) -> Kernels:
    """Design the kernels of a constant model. Each obeys Ψⱼ₊₁ = A Ψⱼ + B Uⱼ and ends at zero:

        move:  Ψ₀ = I,   Ψ_H = 0
        clip:  Ψ₀ = B,   Ψ_{H−1} = 0
        load:  Ψ₀ = Aᵈ,  Ψ_H = 0,   C (Σᵢ Aⁱ + Σⱼ Ψⱼ) = 0,  with i < d

    d is the delay in whole steps, H = N − d, and C is `outputs`. The last condition says that a
    constant load leaves no error in the outputs.
    """
    A, B, n, size = predictor.A, predictor.B, sampled.model.n, sampled.size
    H = spec.steps - sampled.whole
    require_controllable(sampled, spec.steps)
    scale = spec.scale(A, B, H)

    def settling(horizon: int, weight: float, sums: Array | None = None) -> Settling:
        Q = spec.state_weight(scale, n, max(H, 1), weight)
        return Settling(A, B, Q, spec.R, spec.tapered(horizon), scale, sums)

    def by_column(problem: Settling, wanted: Array | None = None) -> Response:
        # Start each state at its typical size, so that one tolerance suits them all.
        states, inputs = problem.solve(np.diag(scale), None if wanted is None else wanted * scale)
        return Response(states / scale, inputs / scale)

    try:
        problem = settling(H, MOVE_WEIGHT)
        plain = move = by_column(problem)
        if spec.kernel is not None:
            problem = problem if spec.Q is not None else settling(H, KERNEL_WEIGHT)
            move = by_column(problem, spec.wanted(H, size))
        del problem
        arrival = predictor.spread[-1]
        if len(outputs):
            C = np.pad(outputs, ((0, 0), (0, size - n)))
            passed = C @ predictor.spread[:-1].sum(axis=0)  # summed during the input delay
            load = settling(H, LOAD_WEIGHT, C).solve(arrival * scale[:n], None, passed * scale[:n])
            load = Response(load.states / scale[:n], load.inputs / scale[:n])
        else:
            load = Response(move.states @ arrival, move.inputs @ arrival)
    except Unsettled:
        raise explain(sampled, spec.steps, len(outputs)) from None

    try:  # A clip shows one step after it happens, so its kernel is one step shorter.
        short = settling(H - 1, MOVE_WEIGHT).solve(B)
        clip = Response(*(np.pad(part, ((0, 1), (0, 0), (0, 0))) for part in short))
    except Unsettled:  # The window has no step to spare, so a clip is undone one step later.
        clip = Response(plain.states @ B, plain.inputs @ B)
    kernels = Kernels(load, move, clip, stabilising_gain(sampled, spec, scale, H))
    return _smoothed(kernels, predictor, spec, scale, outputs) if spec.smooth else kernels


def _smoothed(
    plain: Kernels, predictor: Predictor, spec: ExactSpec, scale: Array, outputs: Array
) -> Kernels:
    """Put the move and clip kernels on knots, and design the load kernel anew on knots."""
    H, n = len(plain.move.states), predictor.n
    taper = spec.tapered(H)
    design = SmoothDesign(predictor, plain.K, spec.R, scale, outputs, spec.observer)
    Q = spec.state_weight(scale, n, H, MOVE_WEIGHT)
    plain_Q = spec.state_weight(scale, n, H, LOAD_WEIGHT) if len(outputs) else Q
    shaping = Q if spec.kernel is None else spec.state_weight(scale, n, H, KERNEL_WEIGHT)
    clip_steps = H if plain.clip.states[-1].any() or plain.clip.inputs[-1].any() else max(H - 1, 1)
    try:
        move_knots, move = design.fit(plain.move, shaping, taper)
        clip_knots, clip = design.fit(plain.clip, Q, spec.tapered(clip_steps))
        if len(outputs) or spec.kernel is None:
            load_knots, load = design.load(plain.load, Q, plain_Q, taper, move_knots)
        else:  # No output is tracked, so the user's kernel also shapes the response to w.
            arrival = predictor.spread[-1]
            load_knots = Knots(move_knots.lags, move_knots.values @ arrival)
            load = Response(move.states @ arrival, move.inputs @ arrival)
    except Unsettled:
        raise DesignError(
            f"controller.smooth cannot settle this plant with {MOST_KNOTS} knots: a mode is too "
            "fast for so long a window, or too weakly driven. Shorten controller.window, or set "
            "controller.smooth to false."
        ) from None
    return Kernels(load, move, clip, plain.K, KernelKnots(load_knots, move_knots, clip_knots))


def stabilising_gain(sampled: SampledModel, spec: ExactSpec, scale: Array, horizon: int) -> Array:
    """Return the gain K of `Kernels`, or explain why there is none."""
    A, B, _ = sampled.step()
    try:
        return receding_gain(A, B, spec.R, scale, horizon)
    except Unsettled:
        raise explain(sampled, spec.steps, 0) from None


def explain(sampled: SampledModel, steps: int, held: int) -> DesignError:
    """Say why the window has no accurate kernel, with `held` outputs held against a load."""
    A, B, _ = sampled.step()
    needed = sampled.size + held
    return unsettled(A, B, sampled.model.states, steps, needed, "controller.window", sampled.whole)
