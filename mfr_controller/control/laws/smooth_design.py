"""The kernels of `controller.smooth`, whose folded taps lie on knots. docs/method.md derives them.

The plain kernels are those designed without the key. The move and clip kernels are fitted to them,
and the load kernel is designed anew, with a cost of its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

from mfr_controller.arrays import Array
from mfr_controller.control.knot_problem import Block, Folded, KnotProblem, Solution, Term
from mfr_controller.control.knots import Knots
from mfr_controller.control.laws.load_rating import LoadRating
from mfr_controller.control.observers.base import Observer
from mfr_controller.control.predictor import Predictor
from mfr_controller.control.settling import Response, Unsettled
from mfr_controller.plant.scaling import reach

MOST_KNOTS = 129
_MOVE_SEGMENTS = 8  # between knots; doubled until the fit is good
# A fit's misfit is the share by which it raises the plain kernel's cost. Below the first value no
# more knots are tried. Above the second the fit is refused.
_GOOD_MISFIT, _LARGEST_MISFIT = 0.05, 1.0
_NO_OVERSHOOT = 1e-6  # of the step. Where the plain kernel stays within it, the fit should too.

# The load kernel is designed for each pair of these weights, and the best rated one is kept.
_STIFFNESSES = 2.0 / 1.4 ** np.arange(16)
_QUIETNESSES = (3e-6, 1e-6)
# The weight on the dip's slope is _DAMPING stiffness^(2/3). With that power, a servo has the same
# damping ratio at every stiffness.
_DAMPING = 3.5


class SmoothDesign:
    """Designs on knots for one plant and gain K. Raises Unsettled where that fails.

    Inside, the states are divided by `scale`, and the inputs are in units in which R = I.
    `outputs` are the combinations of states that are held against a constant load.
    """

    def __init__(
        self,
        predictor: Predictor,
        K: Array,
        R: Array,
        scale: Array,
        outputs: Array,
        observer: Observer | None,
    ) -> None:
        self._predictor, self._scale, self._outputs = predictor, scale, outputs
        self._observer = observer
        self._input_units = units = np.linalg.inv(np.linalg.cholesky(R)).T
        self._plant = Folded(
            predictor.A * scale / scale[:, None],
            predictor.B @ units / scale[:, None],
            np.linalg.solve(units, K * scale),
        )

    def fit(self, plain: Response, Q: Array, taper: Array) -> tuple[Knots, Response]:
        """Return the kernel on knots that is nearest to `plain`, in the cost that designed it.

        It ends after len(taper) steps, and keeps the length of `plain`.
        """
        horizon, effort = len(taper), self._effort(Q, taper)
        states = plain.states[:horizon] / self._scale[:, None]
        inputs = np.linalg.solve(self._input_units, plain.inputs[:horizon])
        sizes = abs(states[0]).max(axis=0)  # of the starts
        sizes[sizes == 0] = 1.0
        states, inputs = states / sizes, inputs / sizes
        wanted = effort(Block(np.arange(horizon), states, inputs, inputs[:0]))

        def misfit(block: Block) -> Array:
            rows = effort(block)
            rows[:, :, -len(sizes) :] -= wanted[block.lags]
            return rows

        # A state that decays by itself costs almost nothing, which would inflate its misfit.
        costs = np.maximum(np.sum(wanted**2, axis=(0, 1)), 1.0)
        monotone = self._overshoots(states) <= _NO_OVERSHOOT
        found, least = None, np.inf
        for lags in _refinements(horizon, _MOVE_SEGMENTS, [_dense_late, _dense_at_both_ends]):
            with suppress(Unsettled):
                fitted = KnotProblem(self._plant, lags, states[0], [misfit]).solve([1.0])
                excess = (fitted.costs / costs).max()
                overshoot = self._overshoots(fitted.response.states)[monotone].max(initial=0.0)
                flaw = max(excess / _GOOD_MISFIT, overshoot / _NO_OVERSHOOT)
                if excess <= _LARGEST_MISFIT and flaw < least:
                    found, least = fitted, flaw
            if least <= 1:
                break
        if found is None:
            raise Unsettled
        knots, response = self._unscaled(found, sizes)
        padding = ((0, len(plain.states) - horizon), (0, 0), (0, 0))
        return knots, Response(*(np.pad(part, padding) for part in response))

    def load(
        self, plain: Response, Q: Array, plain_Q: Array, taper: Array, move: Knots
    ) -> tuple[Knots, Response]:
        """Return the load kernel, on twice the knots that the move kernel needed.

        It minimises, over the H lags,

            Σ ‖Uⱼ‖²_R + ‖Ψⱼ‖²_Q + quietness H³ ‖Δ²Uⱼ‖²_R + stiffness ‖Sⱼ‖² + damping ‖CΨⱼ‖²

        S is the running sum of the outputs CΨ, and so their response to a step load. It must end
        at zero. Both are measured by how far a unit input moves them in a sixth of the window.

        One more candidate minimises the plain kernel's cost, Σ ‖Uⱼ‖²_R / φⱼ + ‖Ψⱼ‖², with Ψ
        weighted by `plain_Q`. It is rated best where margins are scarce, as on a pendulum.
        """
        horizon, size, held = len(taper), len(self._scale), len(self._outputs)
        plant, starts = self._with_sums(horizon)
        early = max(round(horizon / 6), self._fewest_steps())
        typical = np.sqrt(early) * reach(plant.A, plant.B, early)
        C = plant.A[size:, :size]
        C = C / np.linalg.norm(C * typical[:size], axis=1)[:, None]
        terms: list[Term] = [
            self._effort(Q, np.ones(horizon)),
            lambda block: block.bends,
            lambda block: block.states[:, size:] / typical[size:, None],
            lambda block: C @ block.states[:, :size],
            self._effort(plain_Q, taper),
        ]
        choices = [
            [1.0, quietness * horizon**3, stiffness, _DAMPING * stiffness ** (2 / 3), 0.0]
            for quietness, stiffness in product(_QUIETNESSES, _STIFFNESSES if held else [0.0])
        ]
        choices.append([0.0, 0.0, 0.0, 0.0, 1.0])

        rate = LoadRating(self._predictor, self._observer, self._outputs, self._input_units, plain)
        sizes = 1 / self._scale[: self._predictor.n]
        segments = min(2 * max(len(move.lags) - 1, _MOVE_SEGMENTS), MOST_KNOTS - 1)
        for lags in _refinements(horizon, segments, [_dense_early]):
            problem, best, least = KnotProblem(plant, lags, starts, terms), None, np.inf
            for weights in choices:
                with suppress(Unsettled):
                    knots, kernel = self._unscaled(problem.solve(weights), sizes)
                    rating = rate(kernel)
                    if best is None or rating < least - 1e-6:  # round-off must not break a tie
                        best, least = (knots, kernel), rating
            if best is not None:
                return best
        raise Unsettled

    def _fewest_steps(self) -> int:
        """Return how many steps the inputs need to reach all states and the outputs' sums.

        Independent joints are reached side by side, so only the largest coupled group counts.
        """
        (A, B, _), size = self._plant, len(self._scale)
        _, groups = connected_components(abs(A) + abs(B) @ abs(B.T) > 0, directed=False)
        return math.ceil((size + len(self._outputs)) * np.bincount(groups).max() / size)

    def _effort(self, Q: Array, taper: Array) -> Term:
        """Return the term Σ ‖Uⱼ‖²_R / φⱼ + ‖Ψⱼ‖²_Q."""
        values, vectors = np.linalg.eigh(Q * self._scale * self._scale[:, None])
        root = (vectors * np.sqrt(abs(values))).T[values > 0]

        def term(block: Block) -> Array:
            inputs = block.inputs / np.sqrt(taper[block.lags])[:, None, None]
            return np.concatenate((inputs, root @ block.states[:, : len(Q)]), axis=1)

        return term

    def _with_sums(self, horizon: int) -> tuple[Folded, Array]:
        """Return the plant with the further states Sⱼ₊₁ = Sⱼ + CΨⱼ, and [Ψ₀; S₀] for a unit w."""
        (A, B, K), held, n = self._plant, len(self._outputs), self._predictor.n
        spread = self._predictor.spread * self._scale[:n]
        A, B = block_diag(A, np.eye(held)), np.pad(B, ((0, held), (0, 0)))
        size = len(self._scale)
        A[size:, :n] = self._outputs * self._scale[:n]
        units = reach(A, B, max(horizon, len(A)))[size:, None]
        A[size:, :n] /= units
        passed = self._outputs @ spread[:-1, :n].sum(axis=0)  # summed during the input delay
        starts = np.vstack((spread[-1] / self._scale[:, None], passed / units))
        return Folded(A, B, np.pad(K, ((0, 0), (0, held)))), starts

    def _overshoots(self, states: Array) -> Array:
        """Return, for each start in a single tracked state, how far that state passes zero.

        Any other start gets 0.
        """
        own = (abs(states[0]) > 0.999) & ((states[0] != 0).sum(axis=0) == 1)
        own[np.setdiff1d(np.arange(len(own)), np.nonzero(self._outputs)[1])] = False
        return -(states * np.sign(states[0]) * own).min(axis=(0, 1))

    def _unscaled(self, found: Solution, sizes: Array) -> tuple[Knots, Response]:
        """Return to the model's units, for starts that were divided by `sizes`."""
        (lags, values), (states, inputs), _ = found
        states = states[:, : len(self._scale)] * self._scale[:, None] * sizes
        units = self._input_units
        return Knots(lags, units @ values * sizes), Response(states, units @ inputs * sizes)


def _refinements(
    horizon: int, segments: int, spacings: list[Callable[[Array], Array]]
) -> Iterator[Array]:
    """Yield the lags of ever more knots: each spacing in turn, then twice as many segments.

    A spacing maps 0…1 to a knot's place in the window. Knots that would share a lag move apart.
    """
    while segments < MOST_KNOTS:
        if horizon <= segments + 1:
            break
        for spacing in spacings:
            knots = np.arange(segments + 1)
            yield knots + np.round((horizon - 1 - segments) * spacing(knots / segments)).astype(int)
        segments *= 2
    if horizon <= MOST_KNOTS:
        yield np.arange(horizon)


def _dense_early(share: Array) -> Array:
    """Suit a load kernel, whose first lags decide both the dip and the noise."""
    return share**3


def _dense_late(share: Array) -> Array:
    """Suit a servo, whose input bends most where the taper fades it out."""
    return np.sin(np.pi / 2 * share)


def _dense_at_both_ends(share: Array) -> Array:
    """Suit a plant with fast modes, which shape the first lags too."""
    return np.sin(np.pi / 2 * share) ** 2
