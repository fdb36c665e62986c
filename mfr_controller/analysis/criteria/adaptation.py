"""The range of inertia that `controller.adapt` covers, and the plant as the law then sees it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mfr_controller.analysis.criteria.findings import Finding
from mfr_controller.analysis.criteria.nominal import MOST_NOISE_SHARE
from mfr_controller.analysis.linear_loop import LinearLoop
from mfr_controller.analysis.polynomials import ClosedLoop
from mfr_controller.arrays import Array
from mfr_controller.control.adaptation.ringing import HEAVIEST, LIGHTEST
from mfr_controller.control.design import Design
from mfr_controller.plant.joints import continuous
from mfr_controller.plant.model import LinearModel
from mfr_controller.plant.sampling import SampledModel

# The inertias, over the model's, at which the loop is tried with nothing learnt.
_LIGHTER = (0.7, 0.5, 1 / 3, 0.25, 0.2, 0.15, LIGHTEST)
_HEAVIER = (1.5, 2.0, 3.0, 4.0, 5.0, 7.0, HEAVIEST)


def judge_adaptation(loop: LinearLoop) -> Finding | None:
    """State which inertias are learnt, and on which the loop is stable until they are."""
    config, design = loop.config, loop.design
    if not design.adapted or loop.robustness is None:
        return None
    # The command is the law's input times the inertia, and so is its noise.
    noise = np.linalg.norm(loop.robustness.noise * config.scenario.noise, axis=1)
    share = float((2 * noise / (config.limits.u_max - config.limits.u_min)).max())
    most = HEAVIEST if share * HEAVIEST <= MOST_NOISE_SHARE else MOST_NOISE_SHARE / share
    most = max(most, LIGHTEST)
    low, high = (_last_stable(design, tried) for tried in (_LIGHTER, _HEAVIER))

    covered = f"×{LIGHTEST:g} to ×{most:.3g} of the model's is learnt"
    if most < HEAVIEST:
        covered += "; beyond that, simulation.noise saturates the input"
    lines = [("Inertia", covered), ("", f"×{low:.2g} to ×{high:.2g} is stable before it is learnt")]
    warnings = []
    times = np.linspace(0, config.scenario.steps * config.dt, 21)
    true = np.array([_inertia(design, config.scenario.plant, t) for t in times])
    if (true > 0).all() and (true.min() < LIGHTEST or true.max() > most):
        worst = true.min() if true.min() < LIGHTEST else true.max()
        warnings.append(
            f"simulation.B has {worst:.3g} times the model's inertia, outside the range that "
            "controller.adapt covers. Bring model.B closer to it."
        )
    elif (true > 0).all() and (true.min() < low or true.max() > high):
        warnings.append(
            "On the inertia of simulation.B, the loop may oscillate until controller.adapt has "
            "learnt it. Bring model.B closer to it, or lengthen controller.window."
        )
    data = {"inertia": {"covered": [LIGHTEST, most], "stable_unlearnt": [low, high]}}
    return Finding(lines=lines, data=data, warnings=warnings)


def as_learnt(design: Design, plant: LinearModel) -> LinearModel:
    """Return the true plant behind the stages, once they have learnt its inertia θ.

    The command is θ·input + (1 − θ)(a/b)·v. Without `controller.adapt`, this is the plant itself.
    """
    if not design.adapted:
        return plant
    damping = np.zeros((plant.m, plant.n))
    for i, joint in enumerate(design.adapted):
        damping[i, joint.velocity] = joint.damping

    def at(t: float) -> tuple[Array, Array]:
        A, B = plant.at(t)
        inertia = np.clip(abs(_inertia(design, plant, t)), LIGHTEST, HEAVIEST)
        return A + (B * (1 - inertia)) @ damping, B * inertia

    if not plant.varying:
        return LinearModel(*at(0.0), plant.dt, plant.states)
    return LinearModel(lambda t: at(t)[0], lambda t: at(t)[1], plant.dt, plant.states)


def _inertia(design: Design, plant: LinearModel, t: float) -> Array:
    """Return each joint's true inertia over the model's, which is infinite if it is not driven."""
    entries = [joint.velocity for joint in design.adapted], range(plant.m)
    with np.errstate(divide="ignore"):
        return design.sampled.model.at()[1][entries] / plant.at(t)[1][entries]


def _last_stable(design: Design, inertias: Sequence[float]) -> float:
    """Return the last of these inertias up to which the loop is stable, on all joints at once."""
    sampled, stable = design.sampled, 1.0
    for inertia in inertias:
        A, B = (np.array(matrix) for matrix in continuous(sampled.model))
        for matrix in (A, B):
            matrix[[joint.velocity for joint in design.adapted]] /= inertia
        plant = SampledModel(LinearModel(A, B), sampled.dt, sampled.delay)
        if ClosedLoop(design, 0.0, plant).poles_outside(1 + 1e-9):
            break
        stable = inertia
    return stable
