"""The figures of a design's linear loop on its own model: no limits, friction or planning."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from mfr_controller.analysis.margins import Margins, Robustness
from mfr_controller.analysis.responses import Experiments, Motion
from mfr_controller.analysis.stability import LONGEST_RUN, judge_stability
from mfr_controller.analysis.workspace_poses import as_commands, largest_multiple
from mfr_controller.arrays import Array
from mfr_controller.config.load import WINDOW_LAWS, Config
from mfr_controller.control.design import Design
from mfr_controller.plant.modes import Mode, modes

MOST_LEFT = 0.05  # the share of a start that a fixed-time law may leave at T


@dataclass(frozen=True, eq=False)
class LinearLoop:
    config: Config
    design: Design
    longest: int  # the most steps for which a criterion should run the loop
    controllable: list[Mode]
    observable: list[Mode]
    stability: str  # stable, marginal or unstable
    covers: float | None  # for a model that varies in time, the time up to which it was judged
    deadline: float  # T, plus the observer's window; with no window, the end of the run
    left: Array  # the matrix from a start to the state at the deadline
    starts: list[Motion]  # from a unit start in each state
    steps: list[Motion]  # after a unit step in each tracked state
    robustness: Robustness | None  # at t = 0, for a stable loop
    margins: Margins | None  # for a loop that varies in time, the worst of its frozen copies
    peak_per_start: Array  # by input, for the worst start of norm one
    peak_per_step: Array  # by input and tracked state
    peak_per_load: Array  # by input and loaded input
    largest_step: Array  # by tracked state, or by state as a start if none is tracked

    @property
    def worst_error(self) -> float:
        return float(np.linalg.norm(self.left, 2)) if np.isfinite(self.left).all() else math.inf

    @property
    def left_over(self) -> list[str]:
        """The states that keep more of some start than a fixed-time law may leave."""
        if self.config.law not in WINDOW_LAWS or self.worst_error <= MOST_LEFT:
            return []
        sizes = np.linalg.norm(np.minimum(abs(self.left), 1e100), axis=1)
        names = self.config.model.states
        return [name for name, size in zip(names, sizes) if size >= min(MOST_LEFT, sizes.max())]


def measure_loop(config: Config, designed: Design, longest: int = LONGEST_RUN) -> LinearLoop:
    """Run the loop from unit starts, steps and loads, and find its stability and margins."""
    model, experiments = config.model, Experiments(designed)
    n, m, q = model.n, model.m, len(config.signals.track)
    deadline = config.steps or min(config.scenario.steps, LONGEST_RUN // 4)
    deadline += config.observer_steps if designed.observer and config.steps else 0
    ends_at_deadline = config.law == "exact" and not model.varying
    samples = deadline + deadline // (20 if ends_at_deadline else 2) + 2

    starts = [experiments.run(samples, start=start) for start in np.eye(n)]
    steps = [experiments.run(samples, reference=reference) for reference in np.eye(q)]
    loads = [experiments.run(samples, load=load) for load in np.eye(m)]
    stability = judge_stability(config, designed, experiments)

    largest_step = np.array([largest_multiple(config, motion.u) for motion in steps or starts])
    starts = [Motion(x, as_commands(config, u)) for x, u in starts]
    steps = [Motion(x, as_commands(config, u)) for x, u in steps]
    if robustness := stability.robustness:
        robustness = replace(robustness, noise=as_commands(config, robustness.noise.T).T)

    A, B = model.at()
    return LinearLoop(
        config=config,
        design=designed,
        longest=longest,
        controllable=modes(A, B, model.states),
        observable=modes(A.T, np.eye(n)[:, config.signals.measured], model.states),
        stability=stability.kind,
        covers=stability.covers,
        deadline=round(deadline * config.dt, 12),
        left=np.column_stack([motion.x[deadline] for motion in starts]),
        starts=starts,
        steps=steps,
        robustness=robustness,
        margins=stability.margins,
        peak_per_start=np.linalg.norm([motion.u for motion in starts], axis=0).max(axis=0),
        peak_per_step=np.array([abs(motion.u).max(axis=0) for motion in steps]).reshape(q, m).T,
        peak_per_load=np.array([abs(motion.u).max(axis=0) for motion in loads]).T,
        largest_step=largest_step,
    )
