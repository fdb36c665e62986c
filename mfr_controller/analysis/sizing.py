"""The shortest window in which the exact law makes a given step within the input limits."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mfr_controller.analysis.responses import Experiments
from mfr_controller.analysis.workspace_poses import largest_multiple
from mfr_controller.arrays import finite_vector
from mfr_controller.config.design import design
from mfr_controller.config.load import Config, load_config, make_config, most_steps
from mfr_controller.control.reach import require_reach
from mfr_controller.errors import DesignError, InputError, located


def shortest_window(
    config: str | Path, step: Any, overrides: Mapping[str, Any] | None = None
) -> float:
    """Return the shortest window, in seconds, with which the exact law never clips on this step.

    `step` has one value per tracked state and starts from rest at zero. With no tracked states it
    is the initial state. The answer is a whole number of steps, and one step less would clip.
    The step is judged as it stands, even where the file asks for planned moves.
    """
    return shortest_for(load_config(config, overrides), step)


def shortest_for(config: Config, step: Any) -> float:
    """Find `shortest_window` for a configuration, by bisection on the window's steps N.

    This relies on the peak input falling with N, as it does but for ripples on a resonant plant.
    """
    track = config.signals.track
    with located(config.source):
        if not config.limits.limited:
            raise InputError("controller.u_max is missing. Set it to find the shortest window.")
        size, per = (len(track), "tracked state") if track else (config.model.n, "state")
        step = finite_vector(step, size, "The step", per)
    values = {k: v for k, v in config.values.items() if not k.startswith("simulation.")}

    def candidate(steps: int) -> Config:
        window = {"controller.law": "exact", "controller.window": steps * config.dt}
        return make_config({**values, **window}, config.source, config.model)

    def fits(steps: int) -> bool:
        trial = candidate(steps)
        try:
            experiments = Experiments(designed := design(trial))
        except DesignError as error:
            failures.append(error)
            return False
        failures.clear()
        if track:
            with located(config.source):
                require_reach(designed, step, 0.0)  # refuses a step that no window could hold
        samples = steps + 2 + (trial.observer_steps if designed.observer else 0)
        start, reference = (None, step) if track else (step, None)
        return largest_multiple(config, experiments.run(samples, start, reference).u) >= 1

    failures: list[DesignError] = []
    low, high = 0, 1
    most = min(most_steps(config.model), max(64 * config.steps, 4096))
    while not fits(high):
        if high == most:
            raise (
                failures[-1]
                if failures
                else DesignError(
                    f"{config.source}No window up to {most * config.dt:g} s keeps this step within "
                    "controller.u_max. Ask for a smaller step, or raise the limit."
                )
            )
        low, high = high, min(2 * high, most)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if fits(middle) else (middle, high)
    return round(high * config.dt, 12)
