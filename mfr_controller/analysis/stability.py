"""Whether a design's linear loop is stable, on its own model or on another plant."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mfr_controller.analysis.margins import Margins, Robustness, robustness, worst
from mfr_controller.analysis.polynomials import ClosedLoop
from mfr_controller.analysis.responses import Experiments
from mfr_controller.config.load import WINDOW_LAWS, Config
from mfr_controller.control.design import Design
from mfr_controller.control.regulator import Regulator
from mfr_controller.errors import DesignError
from mfr_controller.plant.sampling import SampledModel

LONGEST_RUN = 20_000  # steps


class Stability(NamedTuple):
    kind: str  # stable, marginal or unstable
    robustness: Robustness | None  # of the first frozen copy that is stable and linear
    margins: Margins | None  # the worst over those copies
    covers: float | None  # for a loop that varies in time, the time up to which it was judged


def switches(config: Config) -> bool:
    """Return whether the law is a relay, which has no margins."""
    sliding = config.sliding
    return config.law == "sliding" and sliding is not None and not sliding.boundary.all()


def judge_stability(
    config: Config,
    designed: Design,
    experiments: Experiments,
    longest: int = LONGEST_RUN,
    *,
    varying_gain: bool = False,
) -> Stability:
    """Judge the loop on the plant of `experiments`, in a run of at most `longest` steps.

    A constant loop is judged by its poles. One that varies in time is frozen at the start, middle
    and end of the run for its margins. Those copies prove nothing of its stability, so it is run.
    A gain that varies on a constant plant is taken at t = 0, unless `varying_gain` is set.
    """
    plant, steps = experiments.plant, config.scenario.steps
    if not (plant.model.varying or config.model.varying or varying_gain):
        kind, found = _frozen(config, designed, plant, 0.0)
        return Stability(kind, found, found.margins if found else None, None)

    frozen = []
    for t in (0.0, steps * config.dt / 2, steps * config.dt):
        with suppress(DesignError):  # a frozen model can be uncontrollable where the true is not
            frozen.append(_frozen(config, designed, plant, t))
    if config.law == "exact" and plant is designed.sampled:
        _require_plans(config, designed)
        kind = "stable"
    else:
        steps = min(max(steps, 30), longest)
        kind = _by_running(experiments, steps, {kind for kind, _ in frozen})
    robust = [found for _, found in frozen if found and kind != "unstable"]
    margins = worst(found.margins for found in robust) if robust else None
    return Stability(kind, robust[0] if robust else None, margins, round(steps * config.dt, 12))


def _frozen(
    config: Config, designed: Design, plant: SampledModel, t: float
) -> tuple[str, Robustness | None]:
    loop = ClosedLoop(designed, t, plant)
    # A window law's pole is marginal if its mode changes by under 0.1 % in a window.
    doubt = 1e-3 / max(config.steps, 100) if config.law in WINDOW_LAWS else 1e-9
    if loop.poles_outside(1 - doubt):
        return "unstable" if loop.poles_outside(1 + doubt) else "marginal", None
    return "stable", None if switches(config) else robustness(loop)


def _require_plans(config: Config, designed: Design) -> None:
    """Start the time-varying exact law throughout the run, at about every half window.

    It settles its model wherever it can plan a window, and raises DesignError where it cannot.
    """
    steps = config.scenario.steps
    count = min(2 * steps // config.steps + 1, max(LONGEST_RUN // config.steps, 2))
    linear = Regulator(designed.linear())
    for k in np.linspace(0, steps, count).round():
        linear.reset()
        linear.propose(np.ones(len(config.signals.measured)), k * config.dt)


def _by_running(experiments: Experiments, steps: int, frozen: set[str]) -> str:
    """Compare the state's size over the thirds of a run from a start in every state."""
    start = np.cos(1.0 + np.arange(experiments.plant.model.n))
    sizes = np.linalg.norm(experiments.run(steps, start).x, axis=1)
    first, middle, last = (part.max() for part in np.array_split(sizes, 3))
    if (frozen == {"unstable"} and last > middle) or not last < 2 * max(middle, 1e-3 * first):
        return "unstable"
    if frozen == {"stable"} or (last < 1e-3 * first and "unstable" not in frozen):
        return "stable"
    return "marginal"
