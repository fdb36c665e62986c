"""The exact law for a time-varying model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from mfr_controller.arrays import Array, frozen
from mfr_controller.control.laws import exact_design
from mfr_controller.control.laws.base import Law, RunningLaw
from mfr_controller.control.laws.exact import window_taps
from mfr_controller.control.laws.exact_design import ExactSpec
from mfr_controller.control.laws.lookahead import Lookahead
from mfr_controller.control.predictor import Predictor
from mfr_controller.control.settling import Response, Settling, Unsettled
from mfr_controller.control.window import Taps, Window
from mfr_controller.errors import DesignError
from mfr_controller.motion.steady_states import SteadyStates
from mfr_controller.motion.target import Target
from mfr_controller.plant.sampling import SampledModel

_LEAST_PIVOT = 1e-13  # of G φ Gᵀ with a unit diagonal


class ExactVarying(Law):
    """Keeps a plan of the next N inputs, and at each step corrects it at least cost:

        miss = Φ(k+N, k) xₖ + G·plan − xr,    plan −= φ Gᵀ (G φ Gᵀ)⁻¹ miss

    Φ is the transition matrix, G takes the plan to the state at step k+N, and φ is the taper.
    """

    finds_steady_state = True

    def __init__(self, sampled: SampledModel, spec: ExactSpec, steady_states: SteadyStates) -> None:
        self.sampled, self.steady_states = sampled, steady_states
        self.N, d, n = spec.steps, sampled.whole, sampled.model.n
        self.holds = len(steady_states.outputs) > 0  # whether it estimates and cancels a load
        if d >= self.N:
            raise exact_design.explain(sampled, self.N, 0)
        self._taper = frozen(spec.tapered(self.N - d))
        self._spec = replace(spec, kernel=None, Q=None, taper=np.ones_like)
        self.inverse_R = frozen(np.linalg.inv(spec.R))
        # φ for each slot of the plan, stored twice so that any rotation of the ring is one slice.
        # A zero keeps a slot from being corrected. That holds for the d commands that are sent but
        # still delayed, and after a clip also for the command that was just sent.
        phi = np.pad(self._taper, (d, 0))
        self.phi = frozen(np.tile(phi, 2))
        phi[d] = 0.0
        self.phi_after_clip = frozen(np.tile(phi, 2))

        # The load is a mean over half a window, weighted by s(1 − s) so that it sets in smoothly.
        s = (np.arange(max(self.N // 2, 1)) + 0.5) / max(self.N // 2, 1)
        self.load_mean = Taps((s * (1 - s) / (s * (1 - s)).sum())[:, None, None] * np.eye(n))

        self.first = Lookahead(sampled, self.N, 0.0, loads=self.holds)
        self._require_sound_start()
        self.shape = self._design_shape(spec)

    def start(self, x: Array, t: float, held: Array, load: Array | None = None) -> RunningLaw:
        return _RunningExactVarying(self, x, t, held, load)

    def taps(self, t: float) -> Array:
        """Freeze the model at t, and find the taps by simulating the response to each unit w."""
        sampled = self.sampled.frozen_at(t)
        n, m, d = sampled.model.n, sampled.model.m, sampled.whole
        spec = replace(self._spec, taper=lambda _: self._taper)
        design = ExactVarying(sampled, spec, self.steady_states.frozen(sampled))
        A, B, _ = sampled.step()
        predictor, origin = Predictor(sampled), self.steady_states.origin
        length = self.N + self.holds * len(self.load_mean.taps)
        response = Response(np.zeros((length, sampled.size, n)), np.zeros((length, m, n)))
        for i, impulse in enumerate(np.eye(sampled.size)[:n]):
            law = design.start(origin.x, 0.0, origin.u)
            law.applied(law.command(origin.x, 0.0, origin), None)
            z, p = impulse, predictor.spread[d, :, i]
            for k in range(length):
                u = law.command(z[:n], (k + 1) * sampled.dt, origin)
                law.applied(u, None)
                response.states[k, :, i], response.inputs[k, :, i] = p, u
                z = A @ z + B @ (response.inputs[k - d, :, i] if k >= d else origin.u)
                p = A @ p + B @ u
        H = self.N - d
        K = exact_design.stabilising_gain(sampled, spec, spec.scale(A, B, H), H)
        return window_taps(predictor, response, K)

    def correct(self, plan: Array, free: Array, ahead: Lookahead, phi: Array) -> bool:
        """Change the plan in place so that it ends on the target. Return False if none does.

            miss = free + G·plan,    plan −= W Gᵀ (G W Gᵀ)⁻¹ miss,    W = φ R⁻¹

        `free` is the error at the end of the window if all inputs were zero.
        """
        N, head, G = self.N, ahead.head, ahead.of_inputs()
        weighted = G.reshape(len(G), len(plan), N) * phi[N - head : 2 * N - head]
        if len(plan) > 1:
            weighted = self.inverse_R @ weighted
        weighted = weighted.reshape(G.shape)
        gramian = weighted @ G.T
        factor, multipliers, failed = lapack.dposv(gramian, free + G @ plan.ravel())
        pivots = zip(factor.diagonal().tolist(), gramian.diagonal().tolist())
        if failed or not all(pivot * pivot > _LEAST_PIVOT * entry for pivot, entry in pivots):
            return False
        plan -= multipliers.dot(weighted).reshape(plan.shape)
        return True

    def lost_control(self, ahead: Lookahead, t: float) -> DesignError:
        """Explain why the window from t has no plan."""
        sampled = self.sampled
        if self.N - sampled.whole < sampled.size:
            return exact_design.explain(sampled, self.N, 0)
        with np.errstate(all="ignore"):
            G = np.nan_to_num(ahead.of_inputs(), posinf=1e150, neginf=-1e150)
            G = G / np.maximum(abs(G).max(axis=1), 1e-300)[:, None]
        weakest = abs(np.linalg.eigh(G @ G.T)[1][: sampled.model.n, 0]).argmax()
        return DesignError(
            f"In the window from t = {t:g} s, the input cannot move a mode (mostly "
            f"{sampled.model.states[weakest]}) apart from the others, or too weakly to compute "
            "with. Check model.B; lengthen controller.window, or shorten it if the plant is very "
            "unstable; or use law: lqr."
        )

    def _require_sound_start(self) -> None:
        """Raise a DesignError unless the first window's plan brings each unit state to zero."""
        ahead, G = self.first, self.first.of_inputs()
        with np.errstate(all="ignore"):
            scale = np.linalg.norm(G, axis=1)
            for free in ahead.of_state().T:
                plan = np.zeros((self.sampled.model.m, self.N))
                planned = all(self.correct(plan, free, ahead, self.phi) for _ in range(2))
                miss = abs((free + G @ plan.ravel()) / scale).max()
                if not (planned and miss <= 1e-12 * abs(free / scale).max()):
                    raise self.lost_control(ahead, 0.0)

    def _design_shape(self, spec: ExactSpec) -> Array | None:
        """Return the inputs that follow the user's kernel and Q from t = 0, as a first guess."""
        if spec.kernel is None and spec.Q is None:
            return None
        sampled = self.sampled
        steps, size, n = self.first.steps[sampled.whole :], sampled.size, sampled.model.n
        A, B, H = np.array([s.A for s in steps]), np.array([s.B for s in steps]), len(steps)
        scale = np.linalg.norm(self.first.of_inputs(), axis=1) * np.sqrt(self.inverse_R.max())
        Q = spec.state_weight(scale, n, H, exact_design.KERNEL_WEIGHT)
        wanted = spec.wanted(H, size)
        try:
            problem = Settling(A, B, Q, spec.R, self._taper, scale)
            inputs = problem.solve(np.diag(scale), None if wanted is None else wanted * scale)[1]
        except Unsettled:
            raise self.lost_control(self.first, 0.0) from None
        return frozen((inputs / scale)[:, :, :n])


class _RunningExactVarying(RunningLaw):
    """The plan is a ring buffer with the same slots as the Lookahead.

    Its first d slots hold the commands that are sent but still delayed.
    """

    def __init__(
        self, law: ExactVarying, x: Array, t: float, held: Array, load: Array | None
    ) -> None:
        self._law, self._sampled, self._n = law, law.sampled, len(x)
        self._look_from(t)
        self._plan = np.repeat(held[:, None], law.N, axis=1)
        self._acting = held  # the input that acted during the last step
        self._load = np.zeros(self._n)  # the estimated load, as a term added to ẋ
        if load is not None and law.holds:
            self._load = np.linalg.solve(self._sampled.step(t).E[: self._n], load)
        self._loads = Window(len(law.load_mean.taps), self._n)
        self._loads.fill(self._load)
        self._target: Target | None = None
        self._abandoned = False  # whether the next step must make a fresh plan
        self._end = law.steady_states.origin._replace(x=x)  # the steady state at the plan's end

    def command(self, x: Array, t: float, target: Target) -> Array:
        """Move the plan on by a step, correct it, and return its first free input.

        With the estimated load d, and (xe, ue) the steady state under d at the end of the window:

            plan's new last input = ue
            miss = Φ(k+N, k) zₖ + G·plan + D d − xe
            plan −= φ Gᵀ (G φ Gᵀ)⁻¹ miss

        D is the effect of a load that lasts the whole window. While the target moves, the plan
        holds the departure from it instead: the reference is then zero, Φ(k+N, k+delay) zr is
        taken from the miss, and ur is added to the command.
        """
        law, sampled, plan, before = self._law, self._sampled, self._plan, self._target
        N, delay = law.N, sampled.whole
        if before is not None:
            self._advance(x, t)
        ahead, head = self._ahead, self._ahead.head
        acts = ahead.time(N - 1) + sampled.rest  # when the last input of the plan begins
        reference = law.steady_states.origin.reference if target.moving else target.reference
        end = law.steady_states.at(acts, reference, self._load)
        if before is None or before.moving != target.moving or self._abandoned:
            plan[:, (head + np.arange(delay, N)) % N] = end.u[:, None]
        plan[:, head - 1], self._abandoned = end.u, False
        was_moving = before is not None and before.moving
        if target is not before and law.shape is not None and not (target.moving or was_moving):
            plan[:, (head + np.arange(delay, N)) % N] += (law.shape @ (self._end.x - end.x)).T
        self._target, self._end, self._slot = target, end, (head + delay) % N

        self._z: Array = sampled.lift(x, self._acting)
        self._free = ahead.of_state().dot(self._z)
        if law.holds:
            self._free += ahead.of_load().dot(self._load) - end.z
        if target.moving:
            self._free -= ahead.of_state(delay).dot(target.z)
        if not law.correct(plan, self._free, ahead, law.phi):
            raise law.lost_control(ahead, t)
        if before is None:  # the first correction is large, so repeat it to remove round-off
            law.correct(plan, self._free, ahead, law.phi)
        return plan[:, self._slot] + target.u if target.moving else plan[:, self._slot].copy()

    def applied(self, u: Array, excess: Array | None) -> None:
        self._plan[:, self._slot] = u
        if self._target is not None and self._target.moving:  # that slot now includes ur
            self._free -= self._ahead.of_inputs()[:, self._slot :: self._law.N].dot(self._target.u)
        if excess is not None:
            self._law.correct(self._plan, self._free, self._ahead, self._law.phi_after_clip)

    def error(self) -> Array:
        return -(self._free + self._ahead.of_inputs() @ self._plan.ravel())[: self._n]

    def load(self) -> Array:
        return self._ahead.steps[self._ahead.head].E[: self._n].dot(self._load)

    def abandon_move(self) -> None:
        self._abandoned = True

    def _advance(self, x: Array, t: float) -> None:
        """Move the window on by a step, and update the load's estimate d:

        w = xₖ − (A zₖ₋₁ + B uₖ₋₁),    d = the weighted mean of E⁻¹w over half a window
        """
        plan = self._plan
        self._acting = plan[:, self._ahead.head].copy()
        past = self._ahead.advance()
        if self._law.holds:
            w = x - (past.A.dot(self._z) + past.B.dot(self._acting))[: self._n]
            self._loads.push()[:] = lapack.dgesv(past.E[: self._n], w)[2]
            self._load = self._law.load_mean(self._loads)
        if abs(t - self._ahead.time()) > 0.75 * self._sampled.dt:  # the caller's time has jumped
            plan[:] = np.roll(plan, -self._ahead.head, axis=1)
            self._look_from(t)

    def _look_from(self, t: float) -> None:
        law = self._law
        if t == 0.0:
            self._ahead = law.first.copy()
        else:
            self._ahead = Lookahead(law.sampled, law.N, t, loads=law.holds)
