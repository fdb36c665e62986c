"""The regulator on the joint, with no more than a user would set, or with the file of mfr tune."""

from __future__ import annotations

from itertools import count
from pathlib import Path

import numpy as np

from benchmarks.rivals.search import MOST_SENSITIVITY
from mfr_controller.analysis.margins import robustness
from mfr_controller.analysis.polynomials import ClosedLoop
from mfr_controller.config.design import design
from mfr_controller.config.load import Config, load_config, make_config
from mfr_controller.errors import MfrError
from mfr_controller.plant.model import LinearModel
from mfr_controller.plant.sampling import SampledModel
from mfr_controller.runtime.loop import ControlLoop
from mfr_controller.simulation.axis import SimulatedAxis
from mfr_controller.simulation.link import AxisLink
from mfr_controller.tuning.request import Request
from mfr_controller.tuning.tune import tune_over

from .plant import EMPTY, LOADED, SEARCHED_GOALS, Control, Joint, Run, move_times, run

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
        "model.friction": joint.friction,
        "controller.window": window,
        "controller.dt": joint.dt,
        "controller.delay": 1.5 * joint.dt,  # a differenced velocity is half a step old
        "controller.u_max": joint.u_max,
        "controller.track": ["x1"],
        **USER_KEYS,
    })  # fmt: skip


def by_tune(joint: Joint, folder: Path) -> Config:
    """Return the file that mfr tune writes for the empty joint."""
    request, axis = Request(joint.u_max, TRAVEL), SimulatedAxis(joint)
    outcome = tune_over(AxisLink(axis), request, folder / "joint.yaml", plot=False)
    if not outcome.file:
        raise SystemExit(f"mfr tune wrote no file: {outcome.summary}")
    return load_config(outcome.file)


def _control(config: Config) -> Control:
    loop, steps = ControlLoop(config, warn=print), count()

    def control(q: float, v: float, goal: float) -> float:
        y = [(q, v)[i] for i in config.signals.measured]
        return loop.step(y, next(steps) * loop.dt, [goal]).command.item()

    return control


def run_file(joint: Joint, config: Config, loads: tuple, goals: tuple[float, ...]) -> Run:
    """Run the joint under each load, from a fresh start."""
    runs = [run(joint, _control(config), load, goals) for load in loads]
    return Run(*(np.concatenate(parts, axis=2) for parts in zip(*runs)))


def peak_sensitivity(joint: Joint, config: Config) -> float:
    """Return Ms on the true empty joint, as for the rivals. `adapt` keeps that loop under load."""
    plant = SampledModel(LinearModel(*joint.linear(EMPTY[0]), joint.dt), joint.dt)
    return robustness(ClosedLoop(design(config), 0.0, plant)).margins.peak_sensitivity


def best_window(joint: Joint) -> float:
    """Return the longest of a dozen windows that keeps Ms, and is within 2 % of the quickest."""
    times = {}
    for steps in np.unique(np.geomspace(20, 100, 12).round()):
        try:
            config = by_hand(joint, window := round(steps * joint.dt, 6))
            if peak_sensitivity(joint, config) <= MOST_SENSITIVITY:
                made = run_file(joint, config, (EMPTY, LOADED), SEARCHED_GOALS)
                times[window] = move_times(joint, made, SEARCHED_GOALS).mean()
        except MfrError:  # too short for the design
            continue
    return max(window for window, time in times.items() if time <= 1.02 * min(times.values()))
