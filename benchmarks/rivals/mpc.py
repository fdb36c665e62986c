"""Two kinds of offset-free MPC with input constraints, on OSQP."""

import copy
from collections.abc import Sequence

import numpy as np
import osqp
from scipy import sparse
from scipy.linalg import solve_discrete_are

from mfr_controller.arrays import Array
from mfr_controller.control.laws.base import Law, RunningLaw
from mfr_controller.control.predictor import Predictor, RunningPredictor
from mfr_controller.errors import DesignError
from mfr_controller.motion.target import Target
from mfr_controller.plant.sampling import SampledModel, Step

HORIZON = 30  # steps with constraints; the cost runs for ever


class Mpc(Law, RunningLaw):
    """Minimises Σ xᵀQx + vᵀRv with |v − d| ≤ peak, and sends u = v − d.

    The load d on the inputs is estimated by d += α (B†w − d). Writing v = −Kx + c, with K the
    LQR's gain, leaves the cost Σ cᵀ(R + BᵀPB)c, which is well scaled even on an unstable plant.
    """

    def __init__(self, sampled: SampledModel, Q: Array, R: Array, alpha: float, peak: float):
        self._predictor = predictor = Predictor(sampled.frozen_at(0.0))
        A, B = predictor.A, predictor.B
        self._n, self._m = n, m = B.shape
        self._alpha, self._peak, self._inverse = alpha, peak, np.linalg.pinv(B)
        self._drift = predictor.spread[:-1].sum(axis=0) @ B  # what d adds during the delay
        P = solve_discrete_are(A, B, Q, R)
        curvature = R + B.T @ P @ B
        self._K = K = np.linalg.solve(curvature, B.T @ P @ A)
        self._curvature = curvature / np.trace(curvature)

        free = [-K]
        for _ in range(HORIZON - 1):
            free.append(free[-1] @ (A - B @ K))
        self._free = np.reshape(free, (HORIZON * m, n))
        self._solver: osqp.OSQP | None = None

    def start(self, x: Array, t: float, held: Array, load: Array | None = None) -> RunningLaw:
        self._running = RunningPredictor(self._predictor, held)
        self._load = np.zeros(self._m)
        return copy.copy(self)

    def command(self, x: Array, t: float, target: Target) -> Array:
        both, m = self._running(x), self._m
        self._load += self._alpha * (self._inverse.dot(both[: self._n]) - self._load)
        error = both[self._n :] + self._drift.dot(self._load) - target.x
        plan = self._free.dot(error).reshape(-1, m) + (target.u - self._load)
        if abs(plan).max() <= self._peak:  # then c = 0 is the optimum
            return plan[0]
        return plan[0] + self._peak * self._correction(plan.ravel() / self._peak)[:m]

    def applied(self, u: Array, excess: Array | None) -> None:
        self._running.applied(u)

    def taps(self, t: float) -> Array:
        n, m, known = self._n, self._m, self._predictor.taps
        taps = np.zeros((len(known), 2 * m, n + 2 * m))
        taps[:, :m, :-m] = -self._K @ known[:, n:]
        taps[0, :m, -m:] = -self._K @ self._drift - np.eye(m)
        taps[:, m:, :-m] = self._alpha * self._inverse @ known[:, :n]
        taps[1, m:, -m:] = (1 - self._alpha) * np.eye(m)
        return taps

    def _correction(self, plan: Array) -> Array:
        """Return the cheapest c that brings a plan within ±1."""
        if self._solver is None:
            m = self._m
            response = np.vstack((np.eye(m), self._free[:-m] @ self._predictor.B))
            effect = np.zeros((len(plan), len(plan)))
            for j in range(0, len(plan), m):
                effect[j:, j : j + m] = response[: len(plan) - j]
            cost = np.kron(np.eye(HORIZON), self._curvature)
            self._solver = _program(cost, effect, -1 - plan, 1 - plan, 1e-5)
        self._solver.update(l=-1 - plan, u=1 - plan)
        return self._solver.solve(raise_error=False).x


class TerminalMpc(Law, RunningLaw):
    """Tube MPC whose nominal state must be at rest by a deadline, for the least input energy.

    As the horizon shrinks, the rest of the nominal plan stays optimal, so it is solved once, at
    the first step. `feedback` acts on the plant's departure from it.
    """

    def __init__(self, steps: Sequence[Step], delay: int, peak: float, feedback: Law) -> None:
        self._steps, self._delay, self._peak, self._feedback = steps, delay, peak, feedback

    def start(self, x: Array, t: float, held: Array, load: Array | None = None) -> RunningLaw:
        self._running = self._feedback.start(x, t, held)
        self._count = 0
        return copy.copy(self)

    def command(self, x: Array, t: float, target: Target) -> Array:
        if not self._count:
            self._states, self._inputs = self._plan(x - target.x)
        k, last = self._count, len(self._steps)
        self._count += 1
        self._planned = self._inputs[min(k + self._delay, last)]
        return self._planned + self._running.command(x - self._states[min(k, last)], t, target)

    def applied(self, u: Array, excess: Array | None) -> None:
        self._running.applied(u - self._planned, excess)

    def taps(self, t: float) -> Array:
        return self._feedback.taps(t)

    def _plan(self, error: Array) -> tuple[Array, Array]:
        m = self._steps[0].B.shape[1]
        rows, wanted = resting_condition(self._steps, self._delay, error)
        count, wanted = rows.shape[1], wanted / self._peak
        inputs = rows.T @ wanted
        if abs(inputs).max() > 1:
            low, high = (np.concatenate((wanted, np.full(count, side))) for side in (-1.0, 1.0))
            program = _program(np.eye(count), np.vstack((rows, np.eye(count))), low, high, 1e-8)
            result = program.solve(raise_error=False)
            if result.info.status != "solved":
                raise DesignError("No input within the limit meets the deadline.")
            inputs = result.x
        inputs = np.pad(self._peak * inputs.reshape(-1, m), ((self._delay, 1), (0, 0)))
        states = [error]
        for (A, B, _), u in zip(self._steps[:-1], inputs):
            states.append(A @ states[-1] + B @ u)
        return np.array([*states, 0 * error]), inputs


def resting_condition(steps: Sequence[Step], delay: int, start: Array) -> tuple[Array, Array]:
    """Return orthonormal rows G and h, where G u = h says that the steps end at zero.

    The input of least energy is then Gᵀh. The first `delay` steps have no input.
    """
    ahead, effects = np.eye(len(start)), []
    for A, B, _ in reversed(steps):
        effects.append(ahead @ B)
        ahead = ahead @ A
    basis, triangle = np.linalg.qr(np.hstack(effects[::-1][delay:]).T)
    return basis.T, -np.linalg.solve(triangle.T, ahead @ start)


def _program(cost: Array, rows: Array, low: Array, high: Array, accuracy: float) -> osqp.OSQP:
    solver = osqp.OSQP()
    solver.setup(
        sparse.csc_matrix(np.triu(cost)),
        np.zeros(len(cost)),
        sparse.csc_matrix(rows),
        low,
        high,
        eps_abs=accuracy,
        eps_rel=accuracy,
        adaptive_rho_interval=25,  # by count and not by the clock, so that runs repeat
        verbose=False,
    )
    return solver
