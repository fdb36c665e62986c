"""The linear rivals. Each acts on the plant's departure e from a profile."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, solve_discrete_are

from mfr_controller.arrays import Array

from .profiles import Model

_ANGLES = math.pi * np.concatenate((np.geomspace(1e-4, 0.1, 150), np.linspace(0.1, 1, 100)[1:]))


@dataclass(frozen=True, eq=False)
class Feedback:
    """v = C ξ + D e and ξ⁺ = A ξ + B e + W w, where w is what the limit leaves of v.

    A law learns of a clipped command through w, which is its anti-windup. The matrices and the
    signals may have a first axis for copies that run side by side.
    """

    A: Array
    B: Array
    W: Array
    C: Array
    D: Array

    def command(self, inner: Array, e: Array, planned: Array | None = None) -> Array:
        """Return v. `planned` has the feedforward from this step on."""
        return (self.C @ inner[..., None] + self.D @ e[..., None])[..., 0]

    def advance(self, inner: Array, e: Array, w: Array) -> Array:
        return (self.A @ inner[..., None] + self.B @ e[..., None] + self.W @ w[..., None])[..., 0]

    def robustness(self, model: Model) -> tuple[float, float]:
        """Return Ms, the worst over the inputs, and the command's RMS under unit sensor noise.

        Both are infinite unless the loop is stable. The model's first states are measured.
        """
        (A, B), (m, n) = model, self.D.shape
        sense, inner = np.eye(n, len(A)), self.B + self.W @ self.D
        out = np.hstack((self.D @ sense, self.C))
        loop = np.vstack((B, self.W)) @ out + block_diag(A, self.A)
        loop[len(A) :, :n] += self.B
        if not abs(np.linalg.eigvals(loop)).max() < 1 - 1e-6:
            return math.inf, math.inf
        sources = np.block([[B, B @ self.D], [np.zeros((len(inner), m)), inner]])
        z = np.exp(1j * _ANGLES)[:, None, None]
        responses = out @ np.linalg.solve(z * np.eye(len(loop)) - loop, sources[None])
        sensitivity = abs(1 + np.einsum("kii->ki", responses[:, :, :m])).max()
        power = (abs(responses[:, :, m:] + self.D) ** 2).sum(axis=(1, 2))
        noise = math.sqrt(np.diff(_ANGLES) @ (power[1:] + power[:-1]) / (2 * math.pi))
        return float(sensitivity), noise


@dataclass(frozen=True, eq=False)
class _Pid(Feedback):
    rate: float  # Δt i
    clamp: float
    zone: float

    def advance(self, inner: Array, e: Array, w: Array) -> Array:
        inner = super().advance(inner, e, w)
        integral, y = inner[..., 0], inner[..., 2]
        integral = integral - self.rate * y * (abs(y) >= self.zone)
        inner[..., 0] = np.minimum(np.maximum(integral, -self.clamp), self.clamp)
        return inner


def side_by_side(laws: Sequence[Feedback]) -> Feedback:
    return type(laws[0])(*map(np.array, zip(*(vars(law).values() for law in laws))))


def pid(
    gains: tuple[float, float, float],
    pole: float,
    tracking: float,
    dt: float,
    rows: Array,
    clamp: float = math.inf,
    zone: float = math.inf,
) -> Feedback:
    """Return v = −p y − I − d s, with I⁺ = I + Δt i y − tracking (w − v).

    The first of `rows` picks y from e. s is its rate behind a low-pass with this pole. A second
    row picks that rate, which otherwise is the difference quotient of y. I stays within `clamp`,
    and takes in y only within `zone`.
    """
    (p, i, d), y = gains, rows[0]
    # ξ = [I, the last s, the last y], and s = on_inner ξ + on_error e
    on_inner = np.array([0, pole, 0 if len(rows) > 1 else (pole - 1) / dt])
    on_error = (1 - pole) * (rows[1] if len(rows) > 1 else y / dt)
    C, D = -np.eye(3)[0] - d * on_inner, -p * y - d * on_error
    A = np.array([np.eye(3)[0] + tracking * C, on_inner, np.zeros(3)])
    B = np.array([dt * i * y + tracking * D, on_error, y])
    return _Pid(A, B, -tracking * np.eye(3, 1), C[None], D[None], dt * i, clamp, zone)


def adrc(
    gain: float, speed: float, damping: float, observer: float, dt: float, y: Array, late=False
) -> Feedback:
    """Return the linear ADRC of ÿ = gain·w + f, where the row `y` picks y from e.

    An observer with three poles at −`observer` estimates x̂ = [y, ẏ, f] from the newest sample, and
    v = −(ω² ŷ + 2 ζ ω dŷ/dt + f̂) / gain, with ω = `speed`. ξ is the observer's prediction. If the
    commands act a step `late`, ξ ends with the last one, and v acts on the prediction.
    """
    A, B = np.array([[1, dt, dt**2 / 2], [0, 1, dt], [0, 0, 1]]), gain * np.c_[[dt**2 / 2, dt, 0]]
    z = math.exp(-observer * dt)
    L = np.array([[1 - z**3], [1.5 * (1 - z) ** 2 * (1 + z) / dt], [(1 - z) ** 3 / dt**2]])
    kept, read = np.eye(3) - L @ np.eye(1, 3), L * y
    K = np.array([[speed**2, 2 * damping * speed, 1]]) / gain
    if not late:
        return Feedback(A @ kept, A @ read, B, -K @ kept, -K @ read)
    kept, read, rows = np.hstack((A @ kept, B)), A @ read, np.eye(4, 3)
    return Feedback(rows @ kept, rows @ read, np.eye(4)[:, 3:], -K @ kept, -K @ read)


def integral_lqr(
    model: Model, Q: Array, R: Array, rows: Array, Qi: Array, tracking: float
) -> Feedback:
    """Return the LQR of the model and of I⁺ = I + rows·e, with back-calculation on I.

    Q weighs the measured states. The model's others are past commands, which ξ keeps ahead of I.
    """
    (A, B), (q, n) = model, rows.shape
    A, B = block_diag(A, np.eye(q)), np.pad(B, ((0, q), (0, 0)))
    A[-q:, :n] = rows
    K = lqr_gain((A, B), block_diag(np.pad(Q, (0, len(A) - n - q)), Qi), R)[0]
    back = np.zeros_like(B[n:])
    back[-q:] = -tracking * np.linalg.pinv(K[:, -q:])
    both = A[n:] + back @ K
    return Feedback(both[:, n:], both[:, :n], B[n:] + back, -K[:, n:], -K[:, :n])


def lqr_gain(model: Model, Q: Array, R: Array) -> tuple[Array, Array]:
    """Return K, and the curvature R + BᵀPB of the cost in the first input."""
    A, B = model
    P = solve_discrete_are(A, B, Q, R)
    curvature = R + B.T @ P @ B
    return np.linalg.solve(curvature, B.T @ P @ A), curvature
