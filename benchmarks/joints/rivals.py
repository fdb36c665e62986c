"""What a good engineer would build for the joint: a profile, feedforward, and PID or ADRC.

Each class runs many tunings side by side. A tuning is a row of numbers of order one, which are
mostly logarithms about a sensible guess. Rivals know the joint's true damping and gravity, and the
search sets how much inertia and friction they feed forward.
"""

from __future__ import annotations

import numpy as np
from scipy.signal import cont2discrete

from mfr_controller.arrays import Array

from .plant import EMPTY, LOADED, Joint


class Profiled:
    """A trapezoid with its own rates up and down, and the command that the model needs for it."""

    SIZE = 6

    def __init__(self, joint: Joint, z: Array) -> None:
        full = joint.gain * joint.u_max
        self.joint, self.inertia = joint, 2 * np.exp(z[3] / 2)
        self._up, self._down = 0.4 * full * np.exp(z[:2] / 2)
        self._top = np.sqrt(full) * np.exp(z[2] / 2)
        self._friction = joint.friction * np.maximum(1 + z[4], 0.0)
        self._lead = joint.dt * (1 + z[5])  # of the feedforward, for the delay
        self._goal, self._step = 0.0, 0
        self._rows = np.zeros((3, round(joint.hold / joint.dt), z.shape[1]))

    def target(self, goal: float) -> Array:
        """Return the position, the velocity and the feedforward for the next step."""
        if goal != self._goal:
            self._plan(goal)
        self._step += 1
        return self._rows[:, self._step - 1]

    def _plan(self, goal: float) -> None:
        joint, start = self.joint, self._goal
        t = np.arange(len(self._rows[0]))[:, None] * joint.dt
        # The plant answers late, so the feedback compares it with the profile of that much earlier.
        q, v = self._profile(abs(goal - start), t - self._lead)
        now, later = (self._profile(abs(goal - start), t + i * joint.dt)[1] for i in (0, 1))
        force = self.inertia * (later - now) / joint.dt + joint.damping * (now + later) / 2
        force += self._friction * (now + later > 0)
        self._rows = np.sign(goal - start) * np.array([q, v, force / joint.gain])
        self._rows[0] += start
        self._goal, self._step = goal, 0

    def _profile(self, distance: float, t: Array) -> tuple[Array, Array]:
        up, down = self._up, self._down
        peak = np.minimum(self._top, np.sqrt(2 * distance / (1 / up + 1 / down)))
        cruise = distance / peak - peak / 2 * (1 / up + 1 / down)
        rising = np.clip(t, 0, peak / up)
        level = np.clip(t - peak / up, 0, cruise)
        falling = np.clip(t - peak / up - cruise, 0, peak / down)
        q = up * rising**2 / 2 + peak * (level + falling) - down * falling**2 / 2
        v = up * rising - down * falling
        return q, np.where(v > 1e-9, v, 0.0)


class Pid(Profiled):
    """A filtered derivative, and an integral with back-calculation, a clamp and a zone."""

    SIZE = Profiled.SIZE + 7

    def __init__(self, joint: Joint, z: Array) -> None:
        super().__init__(joint, z)
        z, w = z[Profiled.SIZE :], 0.06 / joint.dt
        self._p, self._d = np.array([[2 * w**2], [3 * w]]) / joint.gain * np.exp(z[:2])
        self._i = self._p * w / 10 * np.exp(z[2])
        self._pole = np.exp(-2 * np.exp(-z[3]))
        self._tracking = np.minimum(0.1 * np.exp(2 * z[4]), 1.0)
        self._clamp, self._zone = 0.3 * joint.u_max * np.exp(z[5]), 0.3 * np.exp(2 * z[6])
        self._integral = self._slope = np.zeros(z.shape[1])

    def __call__(self, q: Array, v: Array, goal: float) -> Array:
        joint, (position, velocity, feedforward) = self.joint, self.target(goal)
        error = position - q
        self._slope = self._pole * self._slope + (1 - self._pole) * (velocity - v)
        wanted = self._p * error + self._d * self._slope + self._integral + feedforward
        wanted += joint.gravity / joint.gain * np.cos(q)
        u = np.minimum(np.maximum(wanted, -joint.u_max), joint.u_max)
        grown = self._integral + joint.dt * self._i * error * (abs(error) < self._zone)
        grown += self._tracking * (u - wanted)
        self._integral = np.minimum(np.maximum(grown, -self._clamp), self._clamp)
        return u

    def linear(self) -> tuple[Array, Array, Array, Array]:
        """Return the feedback from q to u as A, B, C and D, by tuning. Its states: I, slope, q₋."""
        dt, pole, zero = self.joint.dt, self._pole, 0 * self._p
        slope = np.array([zero, pole, (1 - pole) / dt, -(1 - pole) / dt])
        out = self._d * slope + np.array([zero + 1, zero, zero, -self._p])
        rows = [[zero + 1, zero, zero, -dt * self._i], slope, [zero, zero, zero, zero + 1], out]
        return _split(np.moveaxis(np.array(rows), 2, 0))


class GentlePid(Pid):
    """The same with a profile that the loaded joint can follow, as it is usually built."""

    def __init__(self, joint: Joint, z: Array) -> None:
        super().__init__(joint, z)
        most = joint.gain * joint.u_max / LOADED[0]
        self._up, self._down = np.minimum(self._up, most), np.minimum(self._down, most)


class Adrc(Profiled):
    """Linear active disturbance rejection: an observer of q, v and the total disturbance, and PD.

    The observer is told the clipped command, so nothing winds up. It also knows the delay.
    """

    SIZE = Profiled.SIZE + 4

    def __init__(self, joint: Joint, z: Array) -> None:
        super().__init__(joint, z)
        z, dt, w = z[Profiled.SIZE :], joint.dt, 0.06 / joint.dt
        b = self._b = joint.gain / (1.5 * np.exp(z[0] / 2))
        self._kp, self._kd = w**2 * np.exp(z[1]) / b, 2 * w * np.exp(z[2]) / b
        pole = np.exp(-3 * w * np.exp(z[3]) * dt)  # the observer has it three times
        self._l = np.array([
            1 - pole**3, 1.5 / dt * (1 - pole) ** 2 * (1 + pole), (1 - pole) ** 3 / dt**2
        ])  # fmt: skip
        self._A = np.array([[1, dt, dt**2 / 2], [0, 1, dt], [0, 0, 1]])
        self._B = np.array([[dt**2 / 2], [dt], [0]])
        self._x, self._last = np.zeros((3, z.shape[1])), np.zeros(z.shape[1])

    def __call__(self, q: Array, v: Array, goal: float) -> Array:
        """The observer follows the error from the profile, under the command less feedforward."""
        joint, (position, _, feedforward) = self.joint, self.target(goal)
        feedforward = feedforward + joint.gravity / joint.gain * np.cos(q)
        x = self._x + self._l * (q - position - self._x[0])
        self._x = x = self._A @ x + self._B * (self._b * self._last)
        wanted = feedforward - self._kp * x[0] - self._kd * x[1] - x[2] / self._b
        u = np.minimum(np.maximum(wanted, -joint.u_max), joint.u_max)
        self._last = u - feedforward
        return u

    def linear(self) -> tuple[Array, Array, Array, Array]:
        """Return the feedback from q to u as A, B, C and D, by tuning. Its states: x̂ and u₋."""
        gain = self._A @ self._l
        rows = np.zeros((len(self._b), 5, 5))
        rows[:, :3, :3] = self._A
        rows[:, :3, 0] -= gain.T
        rows[:, :3, 3], rows[:, :3, 4] = (self._B * self._b).T, gain.T
        weights = np.array([self._kp, self._kd, 1 / self._b]).T
        rows[:, 3] = rows[:, 4] = -np.einsum("ki,kij->kj", weights, rows[:, :3])
        return _split(rows)


RIVALS: dict[str, type[Pid] | type[Adrc]] = {
    "PID, feasible profile": GentlePid,
    "PID, any profile": Pid,
    "ADRC, any profile": Adrc,
}


def _split(rows: Array) -> tuple[Array, Array, Array, Array]:
    return rows[:, :-1, :-1], rows[:, :-1, -1:], rows[:, -1:, :-1], rows[:, -1:, -1:]


def angles(count: int = 150) -> Array:
    return np.geomspace(1e-3, np.pi, count)


def linear_joint(joint: Joint, inertia: float) -> tuple[Array, Array]:
    """Return A and B for the states q, v and the command that is on its way."""
    A, B = (
        np.array([[0, 1], [0, -joint.damping / inertia]]),
        np.array([[0], [joint.gain / inertia]]),
    )
    A, B, *_ = cont2discrete((A, B, np.eye(2), np.zeros((2, 1))), joint.dt)
    return np.block([[A, B], [np.zeros((1, 3))]]), np.eye(3)[:, 2:]


def joint_response(joint: Joint, inertia: float, z: Array) -> Array:
    """Return the transfer function from the command to the position, at these z."""
    A, B = linear_joint(joint, inertia)
    return np.linalg.solve(z[:, None, None] * np.eye(3) - A, B[None])[:, 0, 0]


def peak_sensitivity(rival: Pid | Adrc) -> Array:
    """Return Ms by tuning: the worse of empty and loaded, and huge if either is unstable."""
    A, B, C, D = rival.linear()
    z = np.exp(1j * angles())
    inner = np.linalg.solve(z[:, None, None, None] * np.eye(A.shape[1]) - A, B[None])
    law, worst = (C @ inner + D)[:, :, 0, 0], np.zeros(len(A))
    for inertia, _ in (EMPTY, LOADED):
        peak = abs(1 / (1 - law * joint_response(rival.joint, inertia, z)[:, None])).max(axis=0)
        (F, G), H = linear_joint(rival.joint, inertia), np.eye(3)[:1]
        radius = abs(np.linalg.eigvals(np.block([[F + G @ D @ H, G @ C], [B @ H, A]]))).max(axis=1)
        worst = np.maximum(worst, np.where(radius < 1, peak, 100 * radius))
    return worst
