"""Each law as a function of the numbers that are searched.

The numbers are of order one, most of them decimal logarithms, and zero is a sensible guess.
All laws run in the same Regulator, with the same clipping and friction feedforward.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.design import design
from mfr_controller.config.load import Config, make_config
from mfr_controller.control.design import Design
from mfr_controller.control.laws.base import Law
from mfr_controller.errors import DesignError
from mfr_controller.plant.scaling import reach

from .cases import Case
from .mpc import Mpc, TerminalMpc
from .pid import Gains, Pid


class Entrant(NamedTuple):
    name: str
    size: int  # how many numbers are searched
    build: Callable[[Array], Design]
    windowed: bool = False  # whether the first number sets a window or a deadline
    starts: tuple[float, ...] = (0.0,)  # one search from each, added to the first number


def window_steps(case: Case, number: float) -> int:
    """Return the window that a number stands for: ±1 doubles or halves the nominal time."""
    return int(np.clip(round(case.config.steps * 2.0**number), 8, len(case.steps) * 3 // 4))


def entrants(case: Case) -> list[Entrant]:
    """Return the laws that compete on a case."""
    laws = _Laws(case)
    n, m = case.config.model.n, case.config.model.m
    diagonal, full = n + m - 1, n * (n + 1) // 2 + m - 1
    friction = int(case.mujoco)  # one more number, the last, sets the share fed forward
    every = [
        Entrant("exact", 1, laws.exact, windowed=True),
        Entrant("exact, tuned", 2 + diagonal + friction, laws.tuned_exact, windowed=True),
        Entrant("trapezoid", 1, laws.trapezoid, windowed=True),
        Entrant("LQR", full + len(case.config.signals.track) + friction, laws.lqr, starts=(0,) * 3),
        # The PID has good tunings far apart: gentle ones, and stiff ones that lean on the clip.
        Entrant("PID", 5 + friction, laws.pid, starts=(0, 0.5, 1, 1, 1.5, 1.5)),
        Entrant("MPC", 1 + full + friction, laws.mpc),
        Entrant("MPC, terminal", 2 + diagonal + friction, laws.terminal_mpc, windowed=True),
    ]
    return [entrant for entrant in every if case.pid or entrant.name != "PID"]


class _Laws:
    def __init__(self, case: Case) -> None:
        self._case, steps = case, case.config.steps
        A, B, _ = case.steps[0]
        self._n, self._m = B.shape
        self._scale = reach(A, B, steps) * np.sqrt(steps / 10)
        self._plain = self._config({"controller.window": case.nominal})

    def exact(self, z: Array) -> Design:
        return design(self._config(self._window(z[0])))

    def tuned_exact(self, z: Array) -> Design:
        Q, R, _ = self._weights(z[2:], full=False)
        taper = f"(1 - s)^{min(abs(0.5 + z[1]), 4):.3f}"
        values = {"controller.Q": Q / 10, "controller.R": R, "controller.taper": taper}
        return design(self._config(self._window(z[0]) | values | self._friction(z)))

    def trapezoid(self, z: Array) -> Design:
        kernel = {"controller.kernel": self._case.kernel} if self._case.kernel else {}
        return design(self._config(self._window(z[0]) | kernel | {"controller.law": "trapezoid"}))

    def lqr(self, z: Array) -> Design:
        Q, R, rest = self._weights(z, full=True)
        track = list(self._plain.signals.track)
        Qi = np.diag(
            100 ** rest[: len(track)] * (10 / self._case.nominal / self._scale[track]) ** 2
        )
        values = {"controller.law": "lqr", "lqr.Q": Q, "lqr.R": R, "lqr.Qi": Qi}
        return design(self._config(values | self._friction(z)))

    def pid(self, z: Array) -> Design:
        case = self._case
        assert case.pid is not None
        p = 10 ** z[0] * abs(case.cheapest).max() / abs(case.start[case.pid[0]])
        gains = Gains(
            p=p,
            i=p * 10 ** z[1] / case.nominal,
            d=p * 10 ** z[2] * case.nominal / 10,
            i_clamp=case.peak * 10 ** (z[3] - 0.5),
            tracking_time=case.config.dt * 30 ** z[4] if z[4] > 0 else None,
        )
        return self._around(Pid(gains, case.config.dt, self._n, *case.pid), z)

    def mpc(self, z: Array) -> Design:
        return self._around(self._mpc(z, full=True), z)

    def terminal_mpc(self, z: Array) -> Design:
        case = self._case
        steps = case.steps[: window_steps(case, z[0])]
        law = TerminalMpc(steps, case.sampled.whole, case.peak, self._mpc(z[1:], full=False))
        return self._around(law, z)

    def _mpc(self, z: Array, full: bool) -> Mpc:
        case = self._case
        Q, R, _ = self._weights(z[1:], full)
        alpha = 1 - np.exp(-5 * 10 ** z[0] / case.config.steps)
        try:
            return Mpc(case.sampled, Q, R, alpha, case.peak)
        except (np.linalg.LinAlgError, ValueError) as error:
            raise DesignError(str(error)) from None

    def _weights(self, z: Array, full: bool) -> tuple[Array, Array, Array]:
        """Return Q, with cross terms if it is `full`, a diagonal R, and the numbers not used."""
        n, m = self._n, self._m
        cross = n * (n - 1) // 2 if full else 0
        sizes, efforts, below, rest = np.split(z, np.cumsum([n, m - 1, cross]))
        root = np.eye(n)
        if full:
            root[np.tril_indices(n, -1)] = below
        root *= 10**sizes / self._scale[:, None]
        return root @ root.T, np.diag([1.0, *10**efforts]), rest

    def _window(self, number: float) -> dict[str, Any]:
        return {"controller.window": window_steps(self._case, number) * self._case.config.dt}

    def _friction(self, z: Array) -> dict[str, Any]:
        if not self._case.mujoco:
            return {}
        return {"model.friction": self._case.values["model.friction"] * max(1 + z[-1], 0.0)}

    def _config(self, values: dict[str, Any]) -> Config:
        return make_config({**self._case.values, "controller.u_max": self._case.peak, **values})

    def _around(self, law: Law, z: Array) -> Design:
        config = self._plain
        if self._case.mujoco:
            config = self._config(self._window(0.0) | self._friction(z))
        return replace(design(config), law=law, feedback_key="")
