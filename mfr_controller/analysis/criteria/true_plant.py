"""The linear loop on the true plant that the `simulation` section states."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np

from mfr_controller.analysis.criteria.adaptation import as_learnt
from mfr_controller.analysis.criteria.findings import Failure, Finding
from mfr_controller.analysis.criteria.nominal import THIN_SENSITIVITY, lack_of_margin, to_soften
from mfr_controller.analysis.linear_loop import LinearLoop
from mfr_controller.analysis.responses import Experiments
from mfr_controller.analysis.stability import judge_stability
from mfr_controller.config.load import Config
from mfr_controller.errors import MfrError
from mfr_controller.plant.sampling import SampledModel
from mfr_controller.simulation.joints import linear_part


def differences(config: Config) -> list[str]:
    """Return the keys in which the true plant's dynamics depart from the model's."""
    scenario, keys = config.scenario, []
    for key, true, modelled in zip("AB", scenario.plant.sources, config.model.sources):
        constant = isinstance(true, np.ndarray) and isinstance(modelled, np.ndarray)
        if not (true is modelled or (constant and np.all(true == modelled))):
            keys.append(f"simulation.{key}")
    for name in ("lag", "resonance"):
        if any(joint.flaws[name] for joint in scenario.joints):
            keys.append(f"simulation.{name}")
    return [*keys, "simulation.delay"] if scenario.delay != config.delay else keys


def to_match(loop: LinearLoop) -> str:
    """Return the remedy for a loop that fails on the true plant."""
    config, keys, steps = loop.config, differences(loop.config), []
    if "simulation.delay" in keys:
        law = "" if config.law in ("exact", "lqr") else " under law: exact"
        steps.append(f"set controller.delay to {config.scenario.delay:g}{law}")
    if matrices := [key.replace("simulation", "model") for key in keys if key[-1] in "AB"]:
        steps.append(f"bring {' and '.join(matrices)} closer to the true plant")
    if not steps:
        return to_soften(loop)
    return f"First {' and '.join(steps)}. If that is not possible: {to_soften(loop)}"


def judge_true_plant(loop: LinearLoop) -> Finding | None:
    """Fail a design that is sound on its model, but has no margin on the true plant."""
    config, keys = loop.config, differences(loop.config)
    if not keys or loop.stability == "unstable":
        return None
    where = f"on the true plant of {' and '.join(keys)}"
    try:
        seen = as_learnt(loop.design, config.scenario.plant)
        true = linear_part(seen, config.scenario.joints)
        plant = SampledModel(true, config.dt, config.scenario.delay)
        kind, _, margins, covers = judge_stability(
            config, loop.design, Experiments(loop.design, plant), loop.longest
        )
    except MfrError as error:
        return Finding(failures=[Failure(f"the loop cannot be run {where}", str(error))])

    cause, warnings, text = "", [], kind
    if kind == "unstable":
        cause = f"the loop is unstable {where}"
    elif kind == "marginal" and loop.stability == "stable" and covers is None:
        cause = f"a mode of the loop does not decay {where}"
    if seen is not config.scenario.plant:
        text += " once its inertia is learnt"
    if covers is not None:
        text += f" from t = 0 to {covers:g} s"
    if margins is not None:
        peak = margins.peak_sensitivity
        text += f", phase margin {margins.phase:.3g}°, peak sensitivity {peak:.3g}"
        if lack := lack_of_margin(margins, plant, config):
            cause = f"{where} the loop has {lack}"
        elif peak > THIN_SENSITIVITY:
            warnings.append(f"The margins are thin {where} (peak sensitivity {peak:.3g}).")
    figures = {"stability": kind, "margins": margins and asdict(margins), "covers": covers}
    return Finding(
        lines=[("True plant", text)],
        data={"true_plant": figures},
        failures=[Failure(cause, to_match(loop))] if cause else [],
        warnings=warnings,
        covers=covers,
    )
