"""What a good engineer would build for the joint: a profile, feedforward, and PID or ADRC.

A tuning is a row of numbers of order one, which are mostly logarithms about a sensible guess.
Rivals know the joint's true damping and gravity, and the search sets how much inertia and friction
they feed forward.
"""

from __future__ import annotations

import math

import numpy as np

from benchmarks.rivals import feedback, profiles
from benchmarks.rivals.search import MOST_SENSITIVITY, minimise
from mfr_controller.arrays import Array

from .plant import EMPTY, LOADED, SEARCHED_GOALS, Joint, Run, move_times, run

_PROFILE_SIZE = 6
_BANDWIDTH = 0.06  # a likely one, in rad per period


def _pid(joint: Joint, z: Array) -> feedback.Feedback:
    w, (p, d, i, speed, tracking, clamp, zone) = _BANDWIDTH / joint.dt, np.exp(z)
    gains = np.array([2 * p * w**2, 0.2 * p * i * w**3, 3 * d * w]) / joint.gain
    pole, tracking = math.exp(-2 / speed), min(0.1 * tracking**2, 1.0)
    limits = {"clamp": 0.3 * joint.u_max * clamp, "zone": 0.3 * zone**2}
    return feedback.pid(tuple(gains), pole, tracking, joint.dt, np.eye(2), **limits)


def _adrc(joint: Joint, z: Array) -> feedback.Feedback:
    w, (inertia, stiffness, damping, observer) = _BANDWIDTH / joint.dt, np.exp(z)
    gain, root = joint.gain / (1.5 * math.sqrt(inertia)), math.sqrt(stiffness)
    numbers = gain, w * root, damping / root, 3 * w * observer
    return feedback.adrc(*numbers, joint.dt, np.eye(2)[0], late=True)


# The law, how many numbers it has, and the inertia with which the joint can follow its profile.
RIVALS = {
    "PID, feasible profile": (_pid, 7, LOADED[0]),
    "PID, any profile": (_pid, 7, None),
    "ADRC, any profile": (_adrc, 4, None),
}


class Rival:
    """Runs one copy of the joint for each row of `tunings`."""

    def __init__(self, joint: Joint, name: str, tunings: Array) -> None:
        (build, _, inertia), z, full = RIVALS[name], tunings.T, joint.gain * joint.u_max
        rates = np.minimum(0.4 * full * np.exp(z[:2] / 2), full / inertia if inertia else math.inf)
        self._joint, self._limits = joint, (np.sqrt(full) * np.exp(z[2] / 2), *rates)
        self._inertia, self._friction = 2 * np.exp(z[3] / 2), np.maximum(1 + z[4], 0.0)
        self._lead = joint.dt * (1 + z[5])  # of the feedforward, for the delay
        self._law = feedback.side_by_side([build(joint, row[_PROFILE_SIZE:]) for row in tunings])
        self._inner, self._goal = np.zeros(self._law.A.shape[:2]), 0.0
        self._plan = iter(np.zeros((round(joint.hold / joint.dt), 3, len(tunings))))

    def __call__(self, q: Array, v: Array, goal: float) -> Array:
        joint, law = self._joint, self._law
        if goal != self._goal:
            self._plan, self._goal = zip(*self._planned(self._goal, goal)), goal
        position, velocity, planned = next(self._plan)
        planned, e = planned + joint.weight * np.cos(q), np.array([q - position, v - velocity]).T
        u = (planned + law.command(self._inner, e)[:, 0]).clip(-joint.u_max, joint.u_max)
        self._inner = law.advance(self._inner, e, (u - planned)[:, None])
        return u

    def _planned(self, start: float, goal: float) -> tuple[Array, Array, Array]:
        """Return the position, the velocity and the feedforward, by step and copy."""
        joint, way = self._joint, np.sign(goal - start)
        t = np.arange(round(joint.hold / joint.dt))[:, None] * joint.dt
        # The plant answers late, so the feedback compares it with the profile of that much earlier.
        (q, v), (_, now), (_, later) = (
            profiles.trapezoid(t + shift, abs(goal - start), *self._limits)
            for shift in (-self._lead, 0.0, joint.dt)
        )
        force = self._inertia * (later - now) / joint.dt + joint.damping * (now + later) / 2
        u = force / joint.gain + self._friction * joint.friction * (now + later > 0)
        return start + way * q, way * v, way * u


def run_rival(joint: Joint, name: str, tunings: Array, loads: tuple, goals: tuple) -> Run:
    """Run each tuning under each load."""
    rival = Rival(joint, name, np.repeat(tunings, len(loads), axis=0))
    return run(joint, rival, np.tile(loads, (len(tunings), 1)).T, goals)


def peak_sensitivity(joint: Joint, name: str, tuning: Array) -> float:
    """Return Ms, the worse of empty and loaded."""
    law = RIVALS[name][0](joint, tuning[_PROFILE_SIZE:])
    return max(law.robustness(joint.linear(inertia))[0] for inertia, _ in (EMPTY, LOADED))


def search(joint: Joint, name: str, evaluations: int = 7680) -> list[float]:
    """Return the tuning with the least mean time, empty and loaded, within the limit on Ms."""

    def costs(tunings: Array) -> Array:
        made = run_rival(joint, name, tunings, (EMPTY, LOADED), SEARCHED_GOALS)
        times = move_times(joint, made, SEARCHED_GOALS).T.reshape(len(tunings), -1).mean(axis=1)
        peaks = np.minimum([peak_sensitivity(joint, name, z) for z in tunings], 100)
        excess = np.log(peaks / MOST_SENSITIVITY)
        return times + np.where(excess > 0, joint.hold * (0.1 + excess), 0.0)

    guess = np.zeros(_PROFILE_SIZE + RIVALS[name][1])
    return minimise(costs, guess, (0.3, 0.6, 0.9), evaluations, popsize=96).tolist()
