"""The controllers that compete: ours from its keys, and each rival from its searched numbers.

A rival's numbers are of order one, most of them decimal logarithms, and zero is a sensible guess.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from benchmarks.rivals import feedback, profiles
from benchmarks.rivals.mpc import HORIZON, Mpc
from mfr_controller.analysis import margins
from mfr_controller.analysis.polynomials import ClosedLoop
from mfr_controller.arrays import Array
from mfr_controller.config.design import design
from mfr_controller.config.load import make_config
from mfr_controller.plant.sampling import SampledModel
from mfr_controller.plant.scaling import reach
from mfr_controller.runtime.loop import ControlLoop

from .cases import Case

# From a step's number and its sample of the state, or None if that is lost, to the command.
Control = Callable[[int, Array | None], Array]


class Ours:
    """The regulator as the node runs it, with the case's model and these keys of `controller`."""

    def __init__(self, case: Case, keys: dict[str, Any]) -> None:
        own = {f"controller.{key}": value for key, value in {"u_max": case.peak, **keys}.items()}
        if keys.get("law") == "trapezoid" and case.kernel:
            own["controller.kernel"] = case.kernel
        self._case, self._config = case, make_config(case.values | own)
        self._design = design(self._config)

    def start(self, moving: bool) -> Control:
        case, loop = self._case, ControlLoop(self._config, self._design)
        origin = np.array(case.start) * (moving and case.is_step)  # a step begins at zero
        loop.offer(-origin[case.track])
        return lambda k, x: loop.step(None if x is None else x - origin, k * loop.dt).command

    def robustness(self) -> tuple[float, float]:
        """Return Ms and the noise, as `Feedback.robustness` does."""
        loop = ClosedLoop(self._design)
        if loop.poles_outside(1 - 1e-6):
            return math.inf, math.inf
        found = margins.robustness(loop)
        return found.margins.peak_sensitivity, float(np.linalg.norm(found.noise))


class Rival:
    """u = clip(feedforward + feedback on the departure from a profile)."""

    def __init__(self, case: Case, name: str, profile: Sequence[float], gains: Sequence[float]):
        self._case, self.feedback = case, LAWS[name].build(case, np.array(gains))
        self._states, self._planned = _plan(case, name, np.array(profile))

    def start(self, moving: bool) -> Control:
        law, peak = self.feedback, self._case.peak
        states, planned = self._states * moving, self._planned * moving
        inner, e = np.zeros(len(law.A)), np.zeros(states.shape[1])

        def control(k: int, x: Array | None) -> Array:
            nonlocal inner, e
            if x is not None:  # after a lost sample, the profile goes on with the last error
                e = x - states[k]
            u = np.minimum(np.maximum(planned[k] + law.command(inner, e, planned[k:]), -peak), peak)
            inner = law.advance(inner, e, u - planned[k])
            return u

        return control

    def robustness(self) -> tuple[float, float]:
        return self.feedback.robustness(self._case.models[0])


def uses_trapezoid(case: Case, name: str) -> bool:
    """A trapezoid suits a servo at rest. The MPC plans for the least energy on every plant."""
    return case.motor and case.is_step and name != "MPC"


def profile_size(case: Case, name: str) -> int:
    """Count the numbers: the length, a trapezoid's two ramps, and two shares fed forward."""
    return 1 + 2 * uses_trapezoid(case, name) + 2 * case.mujoco


def _plan(case: Case, name: str, z: Array) -> tuple[Array, Array]:
    """Return the profile's states and its feedforward, for as long as any run needs them."""
    models, n, length = case.models, case.config.model.n, 2 * len(case.models) + HORIZON
    steps = np.clip(case.config.steps * 2 ** z[0], 8, len(models) / 2)
    if uses_trapezoid(case, name):
        undelayed = SampledModel(case.config.model, case.config.dt).step()[:2]
        inputs = profiles.trapezoid_inputs(undelayed, -case.start[0], steps, *expit(z[1:3] - 1))
        inputs = np.pad(inputs, ((0, len(case.first_state) - n), (0, 0)))
    else:
        inputs = profiles.least_energy(models[: round(steps)], case.first_state)
    states = profiles.states_under(models, case.first_state, inputs)[:, :n]
    if case.mujoco:  # the search sets how much of the inertia and of the friction is fed forward
        friction = case.values["model.friction"] * (1 + 2 * z[-1])
        inputs = (1 + z[-2] / 3) * inputs + friction * (abs(inputs) > 1e-9)
    return tuple(np.pad(rows, ((0, length - len(rows)), (0, 0))) for rows in (states, inputs))


def _weights(case: Case, z: Array) -> tuple[Array, Array, Array]:
    """Return a full Q, a diagonal R, and each state's unit."""
    n, m, steps = case.config.model.n, case.config.model.m, case.config.steps
    unit = reach(*case.models[0], steps)[:n] * math.sqrt(steps / 10)
    sizes, efforts, below, _ = np.split(z, np.cumsum([n, m - 1, n * (n - 1) // 2]))
    root = np.eye(n)
    root[np.tril_indices(n, -1)] = below
    root *= 10 ** (1 + sizes) / unit[:, None]
    return root @ root.T, np.diag([1.0, *10**efforts]), unit


def _weight_count(case: Case) -> int:
    n = case.config.model.n
    return n * (n + 1) // 2 + case.config.model.m - 1


def _lqr(case: Case, z: Array) -> feedback.Feedback:
    (Q, R, unit), track = _weights(case, z), case.track
    Qi = np.diag(10 ** (1 + z[-1 - len(track) : -1]) * 10 / case.nominal / unit[track]) ** 2
    rows = case.config.dt * np.eye(len(Q))[track]
    return feedback.integral_lqr(case.models[0], Q, R, rows, Qi, expit(2 * z[-1] - 2))


def _mpc(case: Case, z: Array) -> Mpc:
    Q, R, _ = _weights(case, z)
    return Mpc(case.models[0], Q, R, expit(2 * z[-1] - 2), case.peak)


def _motor(case: Case) -> tuple[Array, float, float]:
    """Return the row that picks the output, the gain CAB from u to ÿ, and a likely bandwidth."""
    (A, B), y = case.config.model.at(0.0), np.eye(case.config.model.n)[case.track[0]]
    return y, (y @ A @ B).item(), 0.1 / case.config.dt


def _pid(case: Case, z: Array) -> feedback.Feedback:
    y, gain, w = _motor(case)
    gains = np.array([3 * w**2, w**3, 3 * w]) / gain * 10 ** (z[:3] / 2)
    rows = np.eye(2) if case.is_step else y[None]  # a servo has a sensor on its velocity
    return feedback.pid(tuple(gains), *expit(2 * z[3:] - 2), case.config.dt, rows)


def _adrc(case: Case, z: Array) -> feedback.Feedback:
    y, gain, w = _motor(case)
    return feedback.adrc(*np.array([gain, w, 1, 4 * w]) * 10 ** (z / 3), case.config.dt, y)


class Law(NamedTuple):
    build: Callable[[Case, Array], feedback.Feedback]
    size: Callable[[Case], int]  # how many numbers are searched
    motors_only: bool = False


LAWS = {
    "LQR": Law(_lqr, lambda case: _weight_count(case) + len(case.track) + 1),
    "PID": Law(_pid, lambda _: 5, motors_only=True),
    "ADRC": Law(_adrc, lambda _: 4, motors_only=True),
    "MPC": Law(_mpc, lambda case: _weight_count(case) + 1),
}
