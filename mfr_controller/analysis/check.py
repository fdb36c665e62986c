"""Judging a design before it meets hardware. Everything here is found on the model."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mfr_controller.analysis.margins import Margins, Robustness, robustness, worst
from mfr_controller.analysis.polynomials import ClosedLoop
from mfr_controller.analysis.responses import Experiments, Motion, headroom
from mfr_controller.arrays import Array
from mfr_controller.config.design import design
from mfr_controller.config.load import WINDOW_LAWS, Config
from mfr_controller.control.design import Design
from mfr_controller.control.regulator import Regulator
from mfr_controller.errors import DesignError, located
from mfr_controller.plant.modes import Mode, modes

MOST_LEFT = 0.05  # of a start, at T, for a fixed-time law
_THIN_SENSITIVITY = 3.0
_LONGEST_RUN = 20_000  # steps


@dataclass(frozen=True, eq=False)
class Report:
    config: Config
    controllable: list[Mode]
    observable: list[Mode]
    stability: str  # stable, marginal or unstable
    deadline: float  # T, plus the observer's window; with no window, the end of the run
    left: Array  # the matrix from a start to the state at the deadline
    starts: list[Motion]  # from a unit start in each state
    robustness: Robustness | None  # at t = 0, for a stable loop
    margins: Margins | None  # the worst over the frozen times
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

    @property
    def passed(self) -> bool:
        return self.stability != "unstable" and not self.left_over

    @property
    def verdict(self) -> str:
        law, causes = self.config.law, []
        if self.stability == "unstable":
            causes.append("the sampled closed loop is unstable")
        if self.left_over:
            causes.append(
                f"{100 * self.worst_error:.3g} % of some start is left at {self.deadline:g} s, "
                f"in {', '.join(self.left_over)}"
            )
        if causes:
            return f"FAIL: {', and '.join(causes)}. {_REMEDIES[law]}"
        if law in WINDOW_LAWS:
            return f"PASS: the loop is {self.stability}, and settled at {self.deadline:g} s."
        return f"PASS: the loop is {self.stability}."

    @property
    def warnings(self) -> list[str]:
        config, found = self.config, []
        if self.stability == "marginal":
            found.append(f"The loop is only marginally stable. {_REMEDIES[config.law]}")
        if self.margins and self.margins.peak_sensitivity > _THIN_SENSITIVITY:
            found.append(
                f"The margins are thin (peak sensitivity {self.margins.peak_sensitivity:.3g}), so "
                "the model must be accurate. Try a longer window, or milder weights."
            )
        if config.delay and config.law not in ("exact", "lqr"):
            found.append(f"{config.law} does not compensate for controller.delay.")
        return found


_REMEDIES = {
    "exact": "Lengthen controller.window, or rescale the states to like sizes.",
    "trapezoid": "The paper's law settles only the states that the input drives. Use law: exact.",
    "lqr": "Its gain is computed once, at t = 0. Raise lqr.Q, or use law: exact.",
    "gain": "Change gain.K, or use law: lqr or exact.",
    "sliding": "Change sliding.surface, widen sliding.boundary, or use law: exact.",
}


def check_design(config: Config, designed: Design | None = None) -> Report:
    """Check a configuration. Raises DesignError if no design follows from it."""
    designed = designed or design(config)
    with located(config.source), np.errstate(all="ignore"):
        return _check(config, designed)


def _check(config: Config, designed: Design) -> Report:
    model, experiments = config.model, Experiments(designed)
    n, m, q = model.n, model.m, len(config.signals.track)
    deadline = config.steps or min(config.scenario.steps, _LONGEST_RUN // 4)
    deadline += config.observer_steps if designed.observer and config.steps else 0
    prompt = config.law == "exact" and not model.varying  # all its responses end at the deadline
    samples = deadline + deadline // (20 if prompt else 2) + 2

    starts = [experiments.run(samples, start=start) for start in np.eye(n)]
    steps = [experiments.run(samples, reference=reference) for reference in np.eye(q)]
    loads = [experiments.run(samples, load=load) for load in np.eye(m)]

    duration = config.scenario.steps * config.dt
    frozen = []
    for t in (0.0, duration / 2, duration) if model.varying else (0.0,):
        with suppress(
            DesignError
        ):  # a frozen model can be uncontrollable where the true one is not
            frozen.append(_frozen(config, designed, t))
    kinds = {stability for stability, _ in frozen}
    stability = _varying(config, designed, experiments, kinds) if model.varying else frozen[0][0]
    robust = [found for _, found in frozen if found and stability != "unstable"]

    A, B = model.at()
    return Report(
        config=config,
        controllable=modes(A, B, model.states),
        observable=modes(A.T, np.eye(n)[:, config.signals.measured], model.states),
        stability=stability,
        deadline=round(deadline * config.dt, 12),
        left=np.column_stack([motion.x[deadline] for motion in starts]),
        starts=starts,
        robustness=robust[0] if robust else None,
        margins=worst(found.margins for found in robust) if robust else None,
        peak_per_start=np.linalg.norm([motion.u for motion in starts], axis=0).max(axis=0),
        peak_per_step=np.array([abs(motion.u).max(axis=0) for motion in steps]).reshape(q, m).T,
        peak_per_load=np.array([abs(motion.u).max(axis=0) for motion in loads]).T,
        largest_step=np.array(
            [headroom(s.u, config.limits, config.friction) for s in steps or starts]
        ),
    )


def _frozen(config: Config, designed: Design, t: float) -> tuple[str, Robustness | None]:
    loop = ClosedLoop(designed, t)
    # A window law's pole is marginal if it changes by under 0.1 % in a window.
    doubt = 1e-3 / max(config.steps, 100) if config.law in WINDOW_LAWS else 1e-9
    if loop.poles_outside(1 - doubt):
        return "unstable" if loop.poles_outside(1 + doubt) else "marginal", None
    switching = config.law == "sliding" and config.sliding and not config.sliding.boundary.all()
    return "stable", None if switching else robustness(loop)


def _varying(config: Config, designed: Design, experiments: Experiments, frozen: set[str]) -> str:
    """Judge a time-varying loop, about which its frozen copies prove nothing."""
    steps, n = config.scenario.steps, config.model.n
    if config.law == "exact":  # it settles wherever it can plan, and raises where it cannot
        count = min(2 * steps // config.steps + 1, max(_LONGEST_RUN // config.steps, 2))
        linear = Regulator(designed.linear())
        for k in np.linspace(0, steps, count).round():
            linear.reset()
            linear.propose(np.ones(len(config.signals.measured)), k * config.dt)
        return "stable"
    start = np.cos(1.0 + np.arange(n))
    sizes = np.linalg.norm(experiments.run(min(max(steps, 30), _LONGEST_RUN), start).x, axis=1)
    first, middle, last = (part.max() for part in np.array_split(sizes, 3))
    if (frozen == {"unstable"} and last > middle) or not last < 2 * max(middle, 1e-3 * first):
        return "unstable"
    return (
        "stable"
        if frozen == {"stable"} or (last < 1e-3 * first and "unstable" not in frozen)
        else "marginal"
    )
