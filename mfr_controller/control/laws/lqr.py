"""The discrete LQR baseline. Its gains are computed once, from the model at t = 0."""

import math

import numpy as np
from scipy.linalg import block_diag, solve_discrete_are

from mfr_controller.arrays import Array, frozen
from mfr_controller.control.diagnosis import growth
from mfr_controller.control.laws.base import Law, add, convolve
from mfr_controller.control.predictor import Predictor
from mfr_controller.control.window import Taps, Window
from mfr_controller.errors import DesignError
from mfr_controller.motion.steady_states import Target
from mfr_controller.plant.modes import modes
from mfr_controller.plant.sampling import SampledModel
from mfr_controller.plant.scaling import reach


class Lqr(Law):
    """uₖ = ur − K (pₖ − zr), on the state p at which the command will act."""

    def __init__(self, sampled: SampledModel, Q: Array, R: Array) -> None:
        sampled = SampledModel(sampled.model.frozen_at(0.0), sampled.dt, sampled.delay)
        self._sampled = sampled
        self._predictor, self._n = Predictor(sampled), sampled.model.n
        for mode in modes(*sampled.model.at(), sampled.model.states):
            if not mode.reachable and growth(mode, sampled) > -1e-12:
                raise DesignError(
                    f"The input cannot move {mode}, which is not stable. "
                    "Check model.B, or add an actuator."
                )
        self._Q = np.pad(Q, (0, sampled.size - self._n))
        self.K = frozen(lqr_gain(self._predictor.A, self._predictor.B, self._Q, R, "lqr.Q"))

    def start(self, x: Array, t: float, held: Array) -> None:
        self._predictor.start(held)

    def command(self, x: Array, t: float, target: Target) -> Array:
        p = self._predictor(x)[self._n :]
        return target.u - self.K.dot(p - self._sampled.lift(target.x, target.u))

    def applied(self, u: Array, excess: Array | None) -> None:
        self._predictor.applied(u)

    def taps(self, t: float) -> Array:
        return -self.K @ self._predictor.taps[:, self._n :]


class IntegralLqr(Lqr):
    """The LQR with integral action, given the same two channels as the exact law.

    A copy of the model under the plain LQR takes the initial error, the reference's moves and the
    clipped commands. Only the plant's departure δ from that copy is integrated:

        u = ur − K ε − K_δ δ − K_ξ ξ,    δ = p − zr − ε,    ξ⁺ = ξ + Δt C δ

    So a setpoint step has the plain LQR's response, and saturation winds nothing up.
    """

    def __init__(
        self, sampled: SampledModel, Q: Array, R: Array, C: Array, Qi: Array | None
    ) -> None:
        super().__init__(sampled, Q, R)
        A, B, dt, size = self._predictor.A, self._predictor.B, sampled.dt, sampled.size
        self._closed = frozen(A - B @ self.K)
        if Qi is None:
            rate = -math.log(max(abs(np.linalg.eigvals(self._closed)).max(), math.exp(-1))) / dt
            Qi = rate**2 * np.linalg.pinv(C).T @ Q @ np.linalg.pinv(C)
        self._C = frozen(dt * np.pad(C, ((0, 0), (0, size - self._n))))
        gain = lqr_gain(
            np.block([[A, np.zeros((size, len(C)))], [self._C, np.eye(len(C))]]),
            np.pad(B, ((0, len(C)), (0, 0))),
            block_diag(self._Q, Qi),
            R,
            "lqr.Qi",
        )
        self._on_departure, self._on_integral = frozen(gain[:, :size]), frozen(gain[:, size:])
        # The integral must see the measured state, so add what p missed during the delay.
        missed = self._C @ self._predictor.spread
        missed[-1] = 0.0
        self._missed, self._loads = Taps(missed), Window(len(missed), self._n)

    def start(self, x: Array, t: float, held: Array) -> None:
        super().start(x, t, held)
        self._loads.clear()
        self._integral = np.zeros(len(self._C))
        self._copy: Array | None = None  # zr + ε

    def command(self, x: Array, t: float, target: Target) -> Array:
        both = self._predictor(x)
        self._loads.push()[:], p = both[: self._n], both[self._n :]
        rest = self._sampled.lift(target.x, target.u)
        copy = p if self._copy is None else self._copy
        error, departure = copy - rest, p - copy
        u = target.u - self.K.dot(error) - self._on_departure.dot(departure)
        u -= self._on_integral.dot(self._integral)
        self._integral += self._C.dot(departure) + self._missed(self._loads)
        self._copy = rest + self._closed.dot(error)
        return u

    def applied(self, u: Array, excess: Array | None) -> None:
        super().applied(u, excess)
        if excess is not None:
            self._copy = self._copy + self._predictor.B.dot(excess)

    def taps(self, t: float) -> Array:
        q, m = len(self._C), len(self.K)
        w, p = self._predictor.taps[:, : self._n], self._predictor.taps[:, self._n :]
        integrand = add(self._C @ p, convolve(self._missed.taps, w))
        taps = np.zeros((len(integrand) + 1, m + q, p.shape[2] + q))
        taps[: len(p), :m, :-q], taps[0, :m, -q:] = -self._on_departure @ p, -self._on_integral
        taps[1:, m:, :-q], taps[1, m:, -q:] = integrand, np.eye(q)
        return taps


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
