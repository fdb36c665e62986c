"""The discrete LQR baseline. Its gains are computed once, from the model at t = 0."""

import math

import numpy as np
from scipy.linalg import block_diag, solve_discrete_are

from mfr_controller.arrays import Array, frozen
from mfr_controller.control.diagnosis import growth
from mfr_controller.control.laws.base import Law, RunningLaw, add, convolve
from mfr_controller.control.predictor import Predictor, RunningPredictor
from mfr_controller.control.window import Taps, Window
from mfr_controller.errors import DesignError
from mfr_controller.motion.target import Target
from mfr_controller.plant.modes import modes
from mfr_controller.plant.sampling import SampledModel
from mfr_controller.plant.scaling import reach

_LOAD_STEPS = 50  # the load that a restart begins from is the mean over so many steps


class Lqr(Law):
    """uₖ = ur − K (pₖ − zr), on the state p at which the command will act."""

    def __init__(self, sampled: SampledModel, Q: Array, R: Array) -> None:
        sampled = SampledModel(sampled.model.frozen_at(0.0), sampled.dt, sampled.delay)
        self.predictor, self.n = Predictor(sampled), sampled.model.n
        for mode in modes(*sampled.model.at(), sampled.model.states):
            if not mode.reachable and growth(mode, sampled) > -1e-12:
                raise DesignError(
                    f"The input cannot move {mode}, which is not stable. "
                    "Check model.B, or add an actuator."
                )
        self._Q = np.pad(Q, (0, sampled.size - self.n))
        self.K = frozen(lqr_gain(self.predictor.A, self.predictor.B, self._Q, R, "lqr.Q"))

    def start(self, x: Array, t: float, held: Array, load: Array | None = None) -> RunningLaw:
        return _RunningLqr(self, held, load)

    def taps(self, t: float) -> Array:
        return -self.K @ self.predictor.taps[:, self.n :]


class _RunningLqr(RunningLaw):
    def __init__(self, law: Lqr, held: Array, load: Array | None) -> None:
        self._K, self._n = law.K, law.n
        self._predictor = RunningPredictor(law.predictor, held, load)
        self._recent = Window(_LOAD_STEPS, law.n)
        if load is not None:
            self._recent.fill(load)

    def command(self, x: Array, t: float, target: Target) -> Array:
        return target.u - self._K.dot(self._predict(x)[1] - target.z)

    def applied(self, u: Array, excess: Array | None) -> None:
        self._predictor.applied(u)

    def load(self) -> Array:
        return self._recent.rows().mean(axis=0)

    def _predict(self, x: Array) -> tuple[Array, Array]:
        """Return w and p of the Predictor, and keep w for `load`."""
        w, p = self._predictor(x)
        self._recent.push()[...] = w
        return w, p


class IntegralLqr(Lqr):
    """The LQR with integral action, which treats setpoints and loads apart, as the exact law does.

    A copy c of the model runs under the plain LQR. It takes the initial error, the moves of the
    reference and the clipped commands. Only the plant's departure δ from that copy is integrated:

        u = ur − K (c − zr) − K_δ δ − K_ξ ξ,    δ = p − c,    ξ⁺ = ξ + Δt C δ

    So a setpoint step has the plain LQR's response, and saturation winds nothing up.
    """

    def __init__(
        self, sampled: SampledModel, Q: Array, R: Array, C: Array, Qi: Array | None
    ) -> None:
        super().__init__(sampled, Q, R)
        A, B, dt, size = self.predictor.A, self.predictor.B, sampled.dt, sampled.size
        self.closed = frozen(A - B @ self.K)
        if Qi is None:  # weigh the integral so that it acts as fast as the plain LQR's slowest pole
            slowest = abs(np.linalg.eigvals(self.closed)).max()
            rate = -math.log(max(slowest, math.exp(-1))) / dt
            Qi = rate**2 * np.linalg.pinv(C).T @ Q @ np.linalg.pinv(C)
        self.C = frozen(dt * np.pad(C, ((0, 0), (0, size - self.n))))
        # The plant of [δ; ξ], whose LQR gain is [K_δ, K_ξ].
        A_both = np.block([[A, np.zeros((size, len(C)))], [self.C, np.eye(len(C))]])
        B_both = np.pad(B, ((0, len(C)), (0, 0)))
        gain = lqr_gain(A_both, B_both, block_diag(self._Q, Qi), R, "lqr.Qi")
        self.on_departure, self.on_integral = frozen(gain[:, :size]), frozen(gain[:, size:])
        # p leaves out the loads that arrive during the delay. The integral must see the measured
        # state, so their effect is added to it.
        missed = self.C @ self.predictor.spread
        missed[-1] = 0.0
        self.missed = Taps(missed)
        # Under a constant w, [δ; ξ] comes to rest at this matrix times w.
        self.under_load = frozen(
            np.linalg.solve(
                np.eye(len(A_both)) - A_both + B_both @ gain,
                np.vstack((self.predictor.spread[-1], missed.sum(axis=0))),
            )
        )

    def start(self, x: Array, t: float, held: Array, load: Array | None = None) -> RunningLaw:
        return _RunningIntegralLqr(self, held, load)

    def taps(self, t: float) -> Array:
        """With a target of zero the copy rests, and δ = p. The rows are those of u and of ξ:

        uₖ = −K_δ pₖ − K_ξ ξₖ,    ξₖ = ξₖ₋₁ + Δt C pₖ₋₁ + Σⱼ missedⱼ wₖ₋₁₋ⱼ
        """
        q, m = len(self.C), len(self.K)
        w, p = self.predictor.taps[:, : self.n], self.predictor.taps[:, self.n :]
        integrand = add(self.C @ p, convolve(self.missed.taps, w))
        taps = np.zeros((len(integrand) + 1, m + q, p.shape[2] + q))
        taps[: len(p), :m, :-q], taps[0, :m, -q:] = -self.on_departure @ p, -self.on_integral
        taps[1:, m:, :-q], taps[1, m:, -q:] = integrand, np.eye(q)
        return taps


class _RunningIntegralLqr(_RunningLqr):
    def __init__(self, law: IntegralLqr, held: Array, load: Array | None) -> None:
        super().__init__(law, held, load)
        self._law, self._loads = law, Window(len(law.missed.taps), law.n)
        load = np.zeros(law.n) if load is None else load
        self._loads.fill(load)
        # Start with the δ and the ξ that have long balanced the known load.
        self._first_departure, self._integral = np.split(law.under_load @ load, [-len(law.C)])
        self._copy: Array | None = None  # c, at the step to come

    def command(self, x: Array, t: float, target: Target) -> Array:
        law = self._law
        self._loads.push()[:], p = self._predict(x)
        copy = p - self._first_departure if self._copy is None else self._copy
        error, departure = copy - target.z, p - copy
        u = target.u - law.K.dot(error) - law.on_departure.dot(departure)
        u -= law.on_integral.dot(self._integral)
        self._integral += law.C.dot(departure) + law.missed(self._loads)
        # c⁺ = A zr + B ur + (A − BK)(c − zr). For a target at rest, the first two terms are zr.
        following = target.z
        if target.moving:
            following = law.predictor.A.dot(target.z) + law.predictor.B.dot(target.u)
        self._copy = following + law.closed.dot(error)
        return u

    def applied(self, u: Array, excess: Array | None) -> None:
        super().applied(u, excess)
        if excess is not None:
            self._copy = self._copy + self._law.predictor.B.dot(excess)

    def abandon_move(self) -> Array | None:
        return self._copy


def lqr_gain(A: Array, B: Array, Q: Array, R: Array, key: str) -> Array:
    """Return K = (R + BᵀPB)⁻¹ BᵀPA, where P solves the discrete Riccati equation."""
    for scale in (np.ones(len(A)), reach(A, B, 1000)):  # the solver may fail in one set of units
        a, b = A * scale / scale[:, None], B / scale[:, None]
        try:
            with np.errstate(all="ignore"):
                P = solve_discrete_are(a, b, Q * scale * scale[:, None], R)
            K = np.linalg.solve(R + b.T @ P @ b, b.T @ P @ a)
            # The solver can succeed and still leave a pole on the unit circle.
            if abs(np.linalg.eigvals(a - b @ K)).max() < 1 - 1e-10:
                return K / scale
        except (np.linalg.LinAlgError, ValueError):
            continue
    raise DesignError(
        "The LQR leaves a mode that does not decay. "
        f"Give every state that can drift, such as a position, a positive weight in {key}."
    )
