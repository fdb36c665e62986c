"""Why a plant cannot be settled or observed, in words."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import DesignError
from mfr_controller.plant.modes import Mode, modes
from mfr_controller.plant.sampling import SampledModel

_GONE = math.log(1e-14)


def growth(mode: Mode, sampled: SampledModel) -> float:
    """Return the logarithm of the factor by which the mode grows in one step, left alone."""
    if sampled.model.dt:
        return math.log(max(abs(mode.eigenvalue), 1e-300))
    return mode.eigenvalue.real * sampled.dt


def require_controllable(sampled: SampledModel, steps: int) -> None:
    """Refuse a mode that the input cannot move, unless it vanishes by itself in so many steps."""
    for mode in modes(*sampled.model.at(), sampled.model.states):
        if not mode.reachable and (rate := growth(mode, sampled)) * steps > _GONE:
            remedy = "use law: lqr" if rate < -1e-12 else "add an actuator"
            raise DesignError(
                f"The input cannot move {mode}, so it cannot be settled in fixed time. "
                f"Check model.B, or {remedy}."
            )
    _require_distinct(sampled, steps)


def require_observable(sampled: SampledModel, C: Array, steps: int) -> None:
    """Refuse a mode that no sensor sees, unless it vanishes by itself in so many steps."""
    for mode in modes(sampled.model.at()[0].T, C.T, sampled.model.states):
        if not mode.reachable and growth(mode, sampled) * steps > _GONE:
            raise DesignError(
                f"The sensors cannot see {mode}, so it is unobservable. "
                f"Add a sensor to model.measured, or take the mode out of the model."
            )
    _require_distinct(sampled, steps)


def _require_distinct(sampled: SampledModel, steps: int) -> None:
    """Refuse two modes whose frequencies differ by a multiple of the sampling frequency."""
    if sampled.model.dt:
        return
    values = np.linalg.eigvals(sampled.model.at()[0]) * sampled.dt
    for first, second in combinations(values[values.real * steps > _GONE], 2):
        turns = round((first - second).imag / math.tau)
        if turns and abs(first - second - 1j * math.tau * turns) < 1e-6:
            raise DesignError(
                f"The samples cannot follow the mode at {abs(first.imag) / sampled.dt:.6g} rad/s: "
                "it is aliased onto another. Shorten controller.dt."
            )


def unsettled(
    A: Array, B: Array, states: Sequence[str], steps: int, needed: int, key: str, delay: int = 0
) -> DesignError:
    """Explain why the sampled (A, B), with `needed` conditions to meet, has no sound kernel."""
    if steps - delay < needed:
        waiting = f", of which the delay takes {delay}" if delay else ""
        return DesignError(
            f"{key} is too short: it has {steps} steps{waiting}, and a plant of this order needs "
            f"up to {needed + delay}. Lengthen it, or shorten controller.dt."
        )
    names = [*states, *["the delayed input"] * (len(A) - len(states))]
    found = [mode for mode in modes(A, B, names) if abs(mode.eigenvalue) > 1e-9]
    weakest = min(found, key=lambda mode: mode.strength, default=None)
    if weakest and not weakest.reachable and abs(weakest.eigenvalue) > 0.1:
        return DesignError(
            f"Once sampled, the input cannot move a mode (mostly {weakest.state}) apart from the "
            "others. Check model.B, or use law: lqr."
        )
    fastest = abs(np.linalg.eigvals(A)).max()
    if math.log(max(fastest, 1.0)) * max(delay, 1) > 5:
        return DesignError(
            "The design is ill-conditioned: the plant grows too much within one step and the "
            "delay. Shorten controller.dt or the delay."
        )
    culprit = f" The weakest mode is mostly {weakest.state}." if weakest else ""
    return DesignError(
        f"The design is ill-conditioned: round-off would spoil a kernel as short as {key}."
        f"{culprit} Lengthen it, simplify the model, or use law: lqr."
    )
