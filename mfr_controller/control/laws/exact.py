"""The exact law for a constant model."""

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.control.laws.base import Law, RunningLaw, add, convolve
from mfr_controller.control.laws.exact_design import ExactSpec, design_kernels
from mfr_controller.control.predictor import Predictor, RunningPredictor
from mfr_controller.control.settling import Response
from mfr_controller.control.window import Taps, Window
from mfr_controller.motion.target import Target
from mfr_controller.plant.sampling import SampledModel


class Exact(Law):
    """uₖ = ur + Σⱼ Uⱼ wₖ₋ⱼ + K eₖ, with eₖ = Σⱼ Ψⱼ wₖ₋ⱼ − (pₖ − zr).

    Ψ and U are a kernel's states and inputs, by lag j. p is the state at which the command will
    act, and (zr, ur) is the target. e is zero but for round-off, which the gain K keeps small.

    The sums run over two windows, each with kernels of its own. `loads` holds what the model did
    not predict. `moves` holds what the controller caused: the initial error, the jumps of the
    target, and the clipped part of each command. Collecting terms gives what is computed:

        uₖ = (ur + K zr) − K pₖ + Σⱼ (Uⱼ + K Ψⱼ) wₖ₋ⱼ
    """

    def __init__(self, sampled: SampledModel, spec: ExactSpec, outputs: Array) -> None:
        """`outputs` are the combinations of states that are held against a constant load."""
        self.predictor = Predictor(sampled)
        self.kernels = kernels = design_kernels(sampled, self.predictor, spec, outputs)
        K, load = frozen(kernels.K), kernels.load
        own = Response(*(np.dstack(parts) for parts in zip(kernels.move, kernels.clip)))
        self.K, self.horizon = K, len(load.states)
        # From each window to its part of the command, Σ (U + KΨ) w, and of the state, Σ Ψ w.
        self.on_loads, self.on_moves = (Taps(r.inputs + K @ r.states) for r in (load, own))
        self.from_loads, self.from_moves = Taps(load.states), Taps(own.states)
        # on_target [zr; ur] = [A zr + B ur; ur + K zr]
        A, B = self.predictor.A, self.predictor.B
        self.on_target = frozen(np.block([[A, B], [K, np.eye(len(K))]]))

    def start(self, x: Array, t: float, held: Array, load: Array | None = None) -> RunningLaw:
        return _RunningExact(self, held, load)

    def transient(self) -> Array:
        waiting, n = self.predictor.spread, self.predictor.n
        moving = self.kernels.move.states @ waiting[-1]
        return np.concatenate((waiting[:-1, :n], moving[:, :n], np.zeros((1, n, n))))

    def taps(self, t: float) -> Array:
        return window_taps(self.predictor, self.kernels.load, self.K)


class _RunningExact(RunningLaw):
    """Rows that are known to be zero are left out of the sums. At a setpoint, `moves` is all zeros
    from one window after the last step or clip, so only the sum over `loads` remains.
    """

    def __init__(self, law: Exact, held: Array, load: Array | None) -> None:
        self._law, self._predictor = law, RunningPredictor(law.predictor, held, load)
        self._n, self._size = law.predictor.n, len(law.predictor.A)
        self._loads = Window(law.horizon, self._n)
        self._moves = Window(law.horizon, self._size + len(held))
        self._target: Target | None = None
        self._expected: Array | None = None  # z⁺: where the last target leads on the model
        self._excess: Array | None = None  # the last command's clipped part
        self._moves_left = 0  # steps until `moves` is all zeros
        self._loads_age = self._moves_age = 0  # in each window, the oldest lag that is in use
        if load is not None:
            self._loads.fill(load)
            self._loads_age = law.horizon

    def command(self, x: Array, t: float, target: Target) -> Array:
        law, (w, p) = self._law, self._predictor(x)
        self._loads.push()[...] = w
        self._p = p
        if self._moves_left or target is not self._target or self._excess is not None:
            self._push_move(p, target)
            # The lag of the newest row that is not zero.
            newest = law.horizon - (self._moves_left or 1)
            own = law.on_moves(self._moves, newest, self._moves_age)
            own += self._feedforward
        else:
            own = self._feedforward
        u = law.on_loads(self._loads, 0, self._loads_age)
        self._loads_age += 1
        u -= law.K.dot(p)
        u += own
        return u

    def applied(self, u: Array, excess: Array | None) -> None:
        self._predictor.applied(u)
        self._excess = excess

    def error(self) -> Array:
        law = self._law
        e = law.from_loads(self._loads) + law.from_moves(self._moves) - self._p + self._z
        return e[: self._n]

    def load(self) -> Array:
        return self._loads.rows()[: max(self._loads_age, 1)].mean(axis=0)

    def abandon_move(self) -> Array | None:
        """Clear `moves`, and return where it would lead: z⁺ + Σⱼ Ψⱼ₊₁ movesₖ₋ⱼ + B·excess."""
        if self._expected is None:
            return None
        law, z = self._law, self._expected.copy()
        if self._moves_left:
            z = z + np.einsum("jik,jk->i", law.from_moves.taps[1:], self._moves.rows()[:-1])
            self._moves.fill(0.0)
        if self._excess is not None:
            z = z + law.predictor.B.dot(self._excess)
        self._expected, self._target, self._excess, self._moves_left = z, None, None, 0
        return z

    def _push_move(self, p: Array, target: Target) -> None:
        """Add the row [z⁺ − zr; excess] to `moves`. Its first part is the target's jump."""
        law, size, row = self._law, self._size, self._moves.push()
        row[...] = 0.0
        self._moves_age = self._moves_age + 1 if self._moves_left else 0
        self._moves_left -= 1
        if target is not self._target:
            if self._expected is None:  # the initial error, less what a known load accounts for
                self._expected = p - law.from_loads(self._loads, 0, self._loads_age)
            row[:size] = self._expected - target.z
            both = law.on_target.dot(np.concatenate((target.z, target.u)))
            self._expected = both[:size] if target.moving else target.z
            self._target, self._z, self._moves_left = target, target.z, law.horizon
            self._feedforward: Array = both[size:]
        if self._excess is not None:
            row[size:] = self._excess
            self._moves_left = law.horizon


def window_taps(predictor: Predictor, load: Response, K: Array) -> Array:
    """Write uₖ = Σⱼ (Uⱼ + KΨⱼ) wₖ₋ⱼ − K pₖ in terms of past states and inputs."""
    n = load.inputs.shape[2]
    on_loads = convolve(load.inputs + K @ load.states, predictor.taps[:, :n])
    return add(on_loads, -K @ predictor.taps[:, n:])
