"""A joint PID and computed torque with a PID, and the search for their gains."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import mujoco
import numpy as np
from scipy.linalg import eigh

from benchmarks.manipulators import rig
from benchmarks.manipulators.rig import DT, Case
from benchmarks.rivals import feedback, transfer
from benchmarks.rivals.search import minimise
from benchmarks.rivals.transfer import Ratio
from mfr_controller.arrays import Array
from mfr_controller.config.design import design
from mfr_controller.config.load import make_config

_SAMPLES = 2048
_BACK = np.exp(-2j * np.pi * np.arange(1, _SAMPLES // 2 + 1) / _SAMPLES)  # 1/z
# Signals are faded by this per sample before their FFT, so that no response wraps round.
_FADE = 1e-4 ** (1 / _SAMPLES)
_FADED_BACK = _FADE * np.append(1, _BACK)
_FADING = _FADE ** np.arange(len(rig.TIMES))[:, None]
_PLANT = Ratio(DT**2 / 2 * np.array([0, 0, 1, 1]), np.array([1, -2, 1]))  # q̈ = u, a sample late


@dataclass(frozen=True)
class Gains:
    """The PID of a = p e + i ∫e + d ė / (1 + lag·s).

    A joint PID adds `inertias`·a to the inverse dynamics of the reference. Computed torque, which
    has none, passes r̈ + a through the inverse dynamics of the measured state.
    """

    pid: tuple[float, float, float]
    pole: float
    inertias: tuple[float, ...]

    @classmethod
    def of(cls, tuning: Sequence[float]) -> Gains:
        p, i, d, lag, *inertias = tuning
        return cls((p, i, d), lag / (lag + DT), tuple(inertias))

    @cached_property
    def law(self) -> Ratio:
        return transfer.pid(self.pid, self.pole, DT)

    def stable(self, gain: float) -> bool:
        return abs(np.roots(self.law.closed(Ratio(gain * _PLANT.top, _PLANT.bottom)))).max() < 1


class Pid:
    """It knows the model and the delay as our controller does, and stops integrating at a limit."""

    def __init__(self, case: Case, gains: Gains) -> None:
        self._case, self._gains, self._robot = case, gains, make_config(case.values()).robot
        self._law = feedback.pid(gains.pid, gains.pole, 0.0, DT, np.eye(2))
        self._inner = np.zeros((len(case.joints), 3))

    def __call__(self, x: Array, t: float) -> Array:
        gains, robot, reference = self._gains, self._robot, self._case.reference
        q, v, acting = x[::2], x[1::2], reference(t + 1.5 * DT)
        e = np.column_stack((q - reference(t)[0], v - reference(t - DT / 2)[1]))
        a = self._law.command(self._inner, e)[:, 0]
        before, self._inner = self._inner, self._law.advance(self._inner, e, a[:, None])
        if gains.inertias:
            q, v, a, extra = *acting, gains.inertias * a
        else:
            q, v, a, extra = q + 1.5 * DT * v, v + 2 * DT * acting[2], acting[2] + a, 0.0
        wanted = robot.inertia(q) @ a + robot.bias(q, v) + robot.damping * v + extra
        effort = np.clip(wanted, -robot.effort, robot.effort)
        winding = (effort - wanted) * e[:, 0] > 0
        self._inner[winding, 0] = before[winding, 0]
        return effort


def our_law(case: Case, *, smooth: bool) -> Ratio:
    return transfer.exact(design(make_config(case.values(smooth=smooth))))


class LinearArm:
    """The arm frozen at the start, the middle and the end of the move, and split into modes.

    With the effort J a, each eigenvalue λ of M⁻¹J has the sensitivity 1/(1 + λ C P).
    """

    def __init__(self, case: Case) -> None:
        robot, model = make_config(case.values()).robot, rig.true_model(case)
        poses = [case.reference(rig.START + share * rig.MOVE)[0] for share in (0, 0.5, 1)]
        self.inertias = [robot.inertia(q) for q in poses]
        # The load is the effort that the true arm takes along the reference, beyond the model's.
        model.dof_frictionloss[:] = 0
        data, loads, self._true = mujoco.MjData(model), [], np.zeros((model.nv, model.nv))
        for t in rig.TIMES:
            data.qpos[:], data.qvel[:], data.qacc[:] = q, v, a = case.reference(t)
            mujoco.mj_inverse(model, data)
            known = robot.inertia(q) @ a + robot.bias(q, v) + robot.damping * v
            loads.append(data.qfrc_inverse + rig.FRICTION * np.sign(v) - known)
            if t <= rig.START + rig.MOVE / 2:
                for row, unit in zip(self._true, np.eye(model.nv)):
                    mujoco.mj_mulM(model, data, row, unit)
        self._loads = np.fft.rfft(loads * _FADING, _SAMPLES, axis=0)

    def robustness(self, law: Ratio, inertias: tuple[float, ...] = ()) -> tuple[float, Array]:
        """Return Ms, broken at one joint at a time, and each joint's RMS effort per unit of noise.

        Both are on the model, and the worst of the three poses.
        """
        peaks, noises, response = [], [], law.at(_BACK)
        for M in self.inertias:
            J = np.diag(inertias) if inertias else M
            gains, V = eigh(J, M)  # S = M V diag(S_mode) Vᵀ
            modes = 1 / (1 + np.outer(response * _PLANT.at(_BACK), gains))
            peaks.append(abs(modes @ (M @ V * V).T).max())
            efforts = response[:, None] * modes  # from noise to effort: J V diag(these) Vᵀ M
            power = (efforts.conj().T @ efforts).real / len(response) * (V.T @ M @ M @ V)
            noises.append(np.sqrt(np.einsum("ik,kl,il->i", J @ V, power, J @ V)))
        return float(max(peaks)), np.max(noises, axis=0)

    def errors(self, gains: Gains) -> Array | None:
        """Return the errors under the run's load, on the true inertia; None if it is unstable."""
        J = np.diag(gains.inertias) if gains.inertias else self.inertias[1]
        factors, V = eigh(J, self._true)
        every = [*factors, *(f for M in self.inertias for f in eigh(J, M)[0] if gains.inertias), 1]
        if not (gains.stable(min(every)) and gains.stable(max(every))):
            return None
        plant = _PLANT.at(_FADED_BACK)
        modes = plant[:, None] / (1 + np.outer(gains.law.at(_FADED_BACK) * plant, factors))
        spectrum = (self._loads @ V * modes) @ V.T
        return np.fft.irfft(spectrum, axis=0)[: len(rig.TIMES)] / _FADING


def search(case: Case, *, per_joint: bool, effort: int = 600) -> list[float]:
    """Minimise the product of the three errors, within the Ms and the noise of our smooth law."""
    arm = LinearArm(case)
    most_peak, most_noise = arm.robustness(our_law(case, smooth=True))
    first = [2000.0, 30_000.0, 60.0, 0.002]
    if per_joint:
        first += (1 / np.diag(np.linalg.inv(arm.inertias[1]))).tolist()

    def cost(logs: Array) -> float:
        gains = Gains.of(first * np.exp(logs))
        if (errors := arm.errors(gains)) is None:
            return 1e3 + float(logs @ logs)
        peak, noise = arm.robustness(gains.law, gains.inertias)
        beyond = np.log([peak / most_peak, *(noise / most_noise)]).clip(0).sum()
        return float(np.log(rig.figures(errors)).sum() + 30 * beyond)

    guess, options = np.zeros(len(first)), {"tolfun": 1e-3, "bounds": [-20, 20]}
    best = minimise(partial(map, cost), guess, [0.4] * 2, effort * len(first), **options)
    return [float(f"{value:.5g}") for value in first * np.exp(best)]
