"""The regulator on the joint, with no more than a user would set, or with the file of mfr tune."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.design import design
from mfr_controller.config.load import Config, load_config, make_config
from mfr_controller.errors import MfrError
from mfr_controller.runtime.bumpless import BumplessRegulator
from mfr_controller.runtime.supervisor import Supervisor
from mfr_controller.tuning.request import Request
from mfr_controller.tuning.simulated import tune_plant

from .plant import EMPTY, LOADED, SEARCHED_GOALS, Joint, Run, Shafts, run, settling_times
from .rivals import angles, joint_response
from .search import MOST_SENSITIVITY

TRAVEL = 3.2  # rad either way, which mfr tune may use
USER_KEYS = {
    "controller.smooth": True,
    "controller.adapt": True,
    "controller.move_time": 0,
    "controller.input_share": 0.9,
}


def by_hand(joint: Joint, window: float) -> Config:
    """Return the empty joint's model, without gravity, under a window and USER_KEYS."""
    return make_config({
        "model.A": [[0, 1], [0, -joint.damping]],
        "model.B": [[0], [joint.gain]],
        "model.friction": joint.friction / joint.gain,
        "controller.window": window,
        "controller.dt": joint.dt,
        "controller.delay": 1.5 * joint.dt,  # a differenced velocity is half a step old
        "controller.u_max": joint.u_max,
        "controller.track": ["x1"],
        **USER_KEYS,
    })  # fmt: skip


class _EmptyJoint:
    def __init__(self, joint: Joint) -> None:
        self._shafts = Shafts(joint, np.array([EMPTY]))
        self.advance = self._shafts.advance

    def measure(self) -> tuple[float, float]:
        q, v = self._shafts.measure()
        return q.item(), v.item()


def by_tune(joint: Joint, folder: Path) -> Config:
    """Return the file that mfr tune writes for the empty joint."""
    request = Request(joint.u_max, TRAVEL)
    outcome = tune_plant(_EmptyJoint(joint), joint.dt, folder / "joint.yaml", request, plot=False)
    if not outcome.file:
        raise SystemExit(f"mfr tune wrote no file: {outcome.summary}")
    return load_config(outcome.file)


class Node:
    """A file as mfr_node runs it, with the sensor checks."""

    def __init__(self, config: Config) -> None:
        source = BumplessRegulator(design(config), hold=config.safety.hold)
        self._supervisor, self._config = Supervisor(source, config, print), config
        self._t = self._goal = 0.0

    def __call__(self, q: Array, v: Array, goal: float) -> Array:
        supervisor, signals = self._supervisor, self._config.signals
        if goal != self._goal:
            supervisor.reference([goal], self._t)
        self._t, self._goal = self._t + signals.dt, goal
        y = [(q.item(), v.item())[i] for i in signals.measured]
        supervisor.sample(y, round(self._t * 1e9), self._t)
        return supervisor.command * signals.scale


def run_file(joint: Joint, config: Config, loads: Array, goals: tuple[float, ...]) -> Run:
    """Run the joint under each load, from a fresh start."""
    runs = [run(joint, Node(config), load[None], goals) for load in loads]
    return Run(*(np.concatenate(parts, axis=2) for parts in zip(*runs)))


def peak_sensitivity(joint: Joint, config: Config) -> float:
    """Return Ms on the true empty joint, as for the rivals. `adapt` keeps that loop under load."""
    made, z = design(config), np.exp(1j * angles(600))

    def response(taps: Array) -> Array:
        return np.einsum("kj,jab->kab", z[:, None] ** -np.arange(len(taps)), taps)

    law = response(made.law.taps(0.0))[:, 0]
    sensed = np.array([1 + 0 * z, (1 - 1 / z) / joint.dt]).T[:, config.signals.measured]
    on_position, on_command = law[:, :-1], law[:, -1]
    if made.observer is not None:
        seen = response(made.observer.taps(0.0))
        on_command = on_command + np.einsum("ka,ka->k", on_position, seen[:, :, -1])
        on_position = np.einsum("ka,kab->kb", on_position, seen[:, :, :-1])
    loop = (on_position * sensed).sum(axis=1) / (1 - on_command) * joint_response(joint, 1.0, z)
    return float(abs(1 / (1 - loop)).max())


def best_window(joint: Joint) -> float:
    """Return the longest of a dozen windows that keeps Ms, and is within 2 % of the quickest."""
    times = {}
    for steps in np.unique(np.geomspace(20, 100, 12).round()):
        try:
            config = by_hand(joint, window := round(steps * joint.dt, 6))
            if peak_sensitivity(joint, config) <= MOST_SENSITIVITY:
                made = run_file(joint, config, np.array([EMPTY, LOADED]), SEARCHED_GOALS)
                times[window] = settling_times(joint, made, SEARCHED_GOALS)[1:].mean()
        except MfrError:  # too short for the design
            continue
    return max(window for window, time in times.items() if time <= 1.02 * min(times.values()))
