"""Whether the limits let the plant hold a reference."""

from __future__ import annotations

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.design import Design
from mfr_controller.errors import InputError
from mfr_controller.motion.target import Target


class OutOfReach(InputError):
    """Holding a reference takes a command or a state beyond its limits."""


def require_reach(design: Design, reference: Array, t: float) -> Target:
    """Return the steady state of a reference, or raise InputError if the plant cannot hold it."""
    design.steady_states.require_rest(reference)
    target = design.steady_states.at(t, reference)
    if obstacle := _obstacle(design, target):
        raise OutOfReach(
            f"Holding the reference {reference.tolist()} takes {obstacle}. "
            "Ask for less, or widen them."
        )
    return target


def nearest_reach(design: Design, reference: Array, present: Array, t: float) -> Array | None:
    """Return the reference with its speeds scaled down as little as lets the plant hold it.

    Positions are never changed, since the plant would then go where it was not sent. If the plant
    cannot stand still either, the speeds are drawn towards those of the `present` reference.
    Returns None if that does not help.
    """
    steady = design.steady_states
    fixed = design.positions[list(steady.track)]
    for speeds in (0.0, present):
        base = np.where(fixed, reference, speeds)

        def holds(share: float, base: Array = base) -> bool:
            return not _obstacle(design, steady.at(t, base + share * (reference - base)))

        if holds(0.0):
            low, high = 0.0, 1.0
            while high - low > 1e-9 * high > 1e-110:
                middle = (low + high) / 2
                low, high = (middle, high) if holds(middle) else (low, middle)
            return steady.nearest(base + low * (reference - base))
    return None


def _obstacle(design: Design, target: Target) -> str:
    """Name the first command or state of a steady state that is outside its limits, if any."""
    command = design.chain.steady_command(target.x, target.u).tolist()
    for index, (value, (low, high)) in enumerate(zip(command, design.limits.pairs)):
        slack = 1e-9 * min(abs(value) + 1e-3, high - low)
        if not low - slack <= value <= high + slack:
            return f"u{index + 1} = {value:.6g}, outside its limits of {low:g} to {high:g}"
    limits = design.motion.limits
    if limits.requested:
        slack = 1e-9 * abs(target.x).max()
        for i in np.flatnonzero(
            (target.x < limits.x_min - slack) | (target.x > limits.x_max + slack)
        ):
            return (
                f"{design.sampled.model.states[i]} to {target.x[i]:.6g}, outside controller.x_min "
                f"and controller.x_max ({limits.x_min[i]:g} to {limits.x_max[i]:g})"
            )
    return ""
