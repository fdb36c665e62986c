"""The exact law for a constant model."""

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.control.laws.base import Law, add, convolve
from mfr_controller.control.laws.exact_design import ExactSpec, design_kernels
from mfr_controller.control.predictor import Predictor
from mfr_controller.control.settling import Response
from mfr_controller.control.window import Taps, Window
from mfr_controller.motion.steady_states import SteadyStates, Target
from mfr_controller.plant.sampling import SampledModel


class Exact(Law):
    """uₖ = ur + Σⱼ Uⱼ wₖ₋ⱼ + K eₖ, with eₖ = Σⱼ Ψⱼ wₖ₋ⱼ − (pₖ − zr).

    There are two windows. `loads` holds what the model did not predict. `moves` holds what we did
    ourselves: the initial error, steps of the reference, and the clipped part of each command.
    """

    def __init__(self, sampled: SampledModel, spec: ExactSpec, targets: SteadyStates) -> None:
        self._sampled, self._predictor = sampled, Predictor(sampled)
        self._n, self._size, m = sampled.model.n, sampled.size, sampled.model.m
        kernels = design_kernels(sampled, self._predictor, spec, targets.outputs)
        K = self._K = frozen(kernels.K)
        self._load = load = kernels.load
        own = Response(*(np.dstack(parts) for parts in zip(kernels.move, kernels.clip)))
        self._on_loads, self._on_moves = (Taps(r.inputs + K @ r.states) for r in (load, own))
        self._from_loads, self._from_moves = Taps(load.states), Taps(own.states)
        self._horizon = len(load.states)
        self._loads = Window(self._horizon, self._n)
        self._moves = Window(self._horizon, self._size + m)

    def start(self, x: Array, t: float, held: Array) -> None:
        self._predictor.start(held)
        self._loads.clear()
        self._moves.clear()
        self._target: Target | None = None
        self._rest = np.zeros(self._size)
        self._excess: Array | None = None
        self._moving = 0  # steps until `moves` is all zeros, when it can be left out
        self._age = self._moves_age = 0  # the lags of the oldest rows that may not be zero

    def command(self, x: Array, t: float, target: Target) -> Array:
        both = self._predictor(x)
        self._loads.push()[:] = both[: self._n]
        p = self._p = both[self._n :]
        if self._moving or target is not self._target or self._excess is not None:
            self._push_move(p, target)
            newest = min(self._horizon - self._moving, self._horizon - 1)
            own = self._on_moves(self._moves, newest, self._moves_age)
            own += self._steady
        else:
            own = self._steady
        u = self._on_loads(self._loads, 0, self._age)
        self._age += 1
        u -= self._K.dot(p)
        u += own
        return u

    def applied(self, u: Array, excess: Array | None) -> None:
        self._predictor.applied(u)
        self._excess = excess

    def error(self) -> Array:
        e = self._from_loads(self._loads) + self._from_moves(self._moves) - self._p + self._rest
        return e[: self._n]

    def transient(self) -> Array:
        waiting, n = self._predictor.spread, self._n
        moving = self._from_moves.taps[:, :, : self._size] @ waiting[-1]
        return np.concatenate((waiting[:-1, :n], moving[:, :n], np.zeros((1, n, n))))

    def taps(self, t: float) -> Array:
        return window_taps(self._predictor, self._load, self._K)

    def _push_move(self, p: Array, target: Target) -> None:
        row = self._moves.push()
        row[:] = 0.0
        self._moves_age = self._moves_age + 1 if self._moving else 0
        self._moving -= 1
        if target is not self._target:
            before = p if self._target is None else self._rest
            self._target, self._rest = target, self._sampled.lift(target.x, target.u)
            self._steady: Array = target.u + self._K.dot(self._rest)
            row[: self._size] = before - self._rest
            self._moving = self._horizon
        if self._excess is not None:
            row[self._size :] = self._excess
            self._moving = self._horizon


def window_taps(predictor: Predictor, load: Response, K: Array) -> Array:
    """Write uₖ = Σⱼ (Uⱼ + KΨⱼ) wₖ₋ⱼ − K pₖ in terms of past states and inputs."""
    n = load.inputs.shape[2]
    on_loads = convolve(load.inputs + K @ load.states, predictor.taps[:, :n])
    return add(on_loads, -K @ predictor.taps[:, n:])
