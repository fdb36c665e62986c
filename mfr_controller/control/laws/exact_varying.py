"""The exact law for a time-varying model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from mfr_controller.arrays import Array, frozen
from mfr_controller.control.laws import exact_design
from mfr_controller.control.laws.base import Law
from mfr_controller.control.laws.exact import window_taps
from mfr_controller.control.laws.exact_design import ExactSpec
from mfr_controller.control.laws.lookahead import Lookahead
from mfr_controller.control.predictor import Predictor
from mfr_controller.control.settling import Response, Settling, Unsettled
from mfr_controller.control.window import Taps, Window
from mfr_controller.errors import DesignError
from mfr_controller.motion.steady_states import SteadyStates, Target
from mfr_controller.plant.sampling import SampledModel, Step

_LEAST_PIVOT = 1e-13  # of G φ Gᵀ with a unit diagonal


class ExactVarying(Law):
    """Keeps a plan of the next N inputs, and at each step corrects it at least cost:

    miss = Φ(k+N, k) xₖ + G·plan − xr,    plan −= φ Gᵀ (G φ Gᵀ)⁻¹ miss
    """

    finds_steady_state = True

    def __init__(self, sampled: SampledModel, spec: ExactSpec, targets: SteadyStates) -> None:
        self._sampled, self._targets = sampled, targets
        self._n, self._m = sampled.model.n, sampled.model.m
        self._N, self._delay = N, d = spec.steps, sampled.whole
        self._holds = len(targets.outputs) > 0
        if d >= N:
            raise exact_design.explain(sampled, N, 0)
        self._taper = frozen(spec.tapered(N - d))
        self._spec = replace(spec, kernel=None, Q=None, taper=np.ones_like)
        self._spread = frozen(np.linalg.inv(spec.R))
        # φ by slot, stored twice so that any rotation of the ring is one slice. Commands that are
        # on their way cannot change; after a clip, neither can the newest.
        phi = np.pad(self._taper, (d, 0))
        self._phi = frozen(np.tile(phi, 2))
        phi[d] = 0.0
        self._phi_after_clip = frozen(np.tile(phi, 2))

        # The load is a mean over half a window, modulated so that it sets in smoothly.
        s = (np.arange(max(N // 2, 1)) + 0.5) / max(N // 2, 1)
        self._mean = Taps((s * (1 - s) / (s * (1 - s)).sum())[:, None, None] * np.eye(self._n))
        self._loads = Window(len(s), self._n)

        self._first = self._ahead = Lookahead(sampled, N, 0.0, loads=self._holds)
        self._plan = np.zeros((self._m, N))
        self._require_sound_start()
        self._shape = self._design_shape(spec)

    def start(self, x: Array, t: float, held: Array) -> None:
        self._look_from(t)
        self._plan[:] = held[:, None]
        self._acting = held  # the input of the step that is past
        self._loads.clear()
        self._load = np.zeros(self._n)
        self._target: Target | None = None
        self._end = x  # where the plan leads

    def command(self, x: Array, t: float, target: Target) -> Array:
        N, plan, first = self._N, self._plan, self._target is None
        if not first:
            self._acting = plan[:, self._ahead.head].copy()
            past = self._ahead.advance()
            if self._holds:
                self._estimate_load(x, past)
            if abs(t - self._ahead.time()) > 0.75 * self._sampled.dt:
                plan[:] = np.roll(plan, -self._ahead.head, axis=1)
                self._look_from(t)
        ahead, head = self._ahead, self._ahead.head
        acts = ahead.time(N - 1) + self._sampled.rest  # when the last input of the plan begins
        end = self._targets.at(acts, target.reference, self._load)
        if first:
            plan[:, self._delay :] = end.u[:, None]
        plan[:, head - 1] = end.u
        if target is not self._target and self._shape is not None:
            move = self._end - end.x
            plan[:, (head + np.arange(self._delay, N)) % N] += (self._shape @ move).T
        self._target, self._end = target, end.x

        self._z: Array = self._sampled.lift(x, self._acting)
        self._free = ahead.of_state().dot(self._z)
        if self._holds:
            self._free += ahead.of_load().dot(self._load) - self._sampled.lift(end.x, end.u)
        if not self._correct(self._phi):
            raise self._lost_control(t)
        if first:  # a refinement, since this correction is the largest
            self._correct(self._phi)
        return plan[:, (head + self._delay) % N].copy()

    def applied(self, u: Array, excess: Array | None) -> None:
        self._plan[:, (self._ahead.head + self._delay) % self._N] = u
        if excess is not None:
            self._correct(self._phi_after_clip)

    def error(self) -> Array:
        return -self._miss()[: self._n]

    def taps(self, t: float) -> Array:
        """Measure the response to w of the same law on the frozen model."""
        sampled, n, d = self._sampled.frozen_at(t), self._n, self._delay
        spec = replace(self._spec, taper=lambda _: self._taper)
        law = ExactVarying(sampled, spec, self._targets.frozen(sampled))
        A, B, _ = sampled.step()
        predictor, origin = Predictor(sampled), self._targets.origin
        length = self._N + self._holds * len(self._mean.taps)
        response = Response(np.zeros((length, sampled.size, n)), np.zeros((length, self._m, n)))
        for i, impulse in enumerate(np.eye(sampled.size)[:n]):
            law.start(origin.x, 0.0, origin.u)
            law.applied(law.command(origin.x, 0.0, origin), None)
            z, p = impulse, predictor.spread[d, :, i]
            for k in range(length):
                u = law.command(z[:n], (k + 1) * sampled.dt, origin)
                law.applied(u, None)
                response.states[k, :, i], response.inputs[k, :, i] = p, u
                z = A @ z + B @ (response.inputs[k - d, :, i] if k >= d else origin.u)
                p = A @ p + B @ u
        H = self._N - d
        K = exact_design.stabilising_gain(sampled, spec, spec.scale(A, B, H), H)
        return window_taps(predictor, response, K)

    def _look_from(self, t: float) -> None:
        if t == 0.0:
            self._ahead = self._first.copy()
        else:
            self._ahead = Lookahead(self._sampled, self._N, t, loads=self._holds)

    def _estimate_load(self, x: Array, past: Step) -> None:
        w = x - (past.A.dot(self._z) + past.B.dot(self._acting))[: self._n]
        self._loads.push()[:] = lapack.dgesv(past.E[: self._n], w)[2]
        self._load = self._mean(self._loads)

    def _miss(self) -> Array:
        return self._free + self._ahead.of_inputs() @ self._plan.ravel()

    def _correct(self, phi: Array) -> bool:
        """Remove the miss from the plan. Return False if the inputs cannot."""
        N, head, G = self._N, self._ahead.head, self._ahead.of_inputs()
        weighted = G.reshape(len(G), self._m, N) * phi[N - head : 2 * N - head]
        if self._m > 1:
            weighted = self._spread @ weighted
        weighted = weighted.reshape(G.shape)
        gramian = weighted @ G.T
        factor, multipliers, failed = lapack.dposv(gramian, self._miss())
        pivots = zip(factor.diagonal().tolist(), gramian.diagonal().tolist())
        if failed or not all(pivot * pivot > _LEAST_PIVOT * entry for pivot, entry in pivots):
            return False
        self._plan -= multipliers.dot(weighted).reshape(self._m, N)
        return True

    def _require_sound_start(self) -> None:
        """Plan from each unit start, and require that the plan reaches zero."""
        G = self._ahead.of_inputs()
        with np.errstate(all="ignore"):
            scale = np.linalg.norm(G, axis=1)
            for column in self._ahead.of_state().T:
                self._plan[:], self._free = 0.0, column
                if not (self._correct(self._phi) and self._correct(self._phi)):
                    raise self._lost_control(0.0)
                if not abs(self._miss() / scale).max() <= 1e-12 * abs(column / scale).max():
                    raise self._lost_control(0.0)

    def _lost_control(self, t: float) -> DesignError:
        sampled = self._sampled
        if self._N - self._delay < sampled.size:
            return exact_design.explain(sampled, self._N, 0)
        with np.errstate(all="ignore"):
            G = np.nan_to_num(self._ahead.of_inputs(), posinf=1e150, neginf=-1e150)
            G = G / np.maximum(abs(G).max(axis=1), 1e-300)[:, None]
        weakest = abs(np.linalg.eigh(G @ G.T)[1][: self._n, 0]).argmax()
        return DesignError(
            f"In the window from t = {t:g} s, the input cannot move a mode (mostly "
            f"{sampled.model.states[weakest]}) apart from the others, or too weakly to compute "
            "with. Check model.B; lengthen controller.window, or shorten it if the plant is very "
            "unstable; or use law: lqr."
        )

    def _design_shape(self, spec: ExactSpec) -> Array | None:
        """Return the inputs that follow the user's kernel and Q from t = 0, as a first guess."""
        if spec.kernel is None and spec.Q is None:
            return None
        steps, size, n = self._first.steps[self._delay :], self._sampled.size, self._n
        A, B, H = np.array([s.A for s in steps]), np.array([s.B for s in steps]), len(steps)
        scale = np.linalg.norm(self._first.of_inputs(), axis=1) * np.sqrt(self._spread.max())
        Q = spec.state_weight(scale, n, H, exact_design.KERNEL_WEIGHT)
        wanted = spec.wanted(H, size)
        try:
            problem = Settling(A, B, Q, spec.R, self._taper, scale)
            inputs = problem.solve(np.diag(scale), None if wanted is None else wanted * scale)[1]
        except Unsettled:
            raise self._lost_control(0.0) from None
        return frozen((inputs / scale)[:, :, :n])
