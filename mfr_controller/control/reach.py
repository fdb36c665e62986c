"""Whether the limits on the commands let the plant hold a reference."""

from __future__ import annotations

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.design import Design
from mfr_controller.errors import InputError
from mfr_controller.motion.target import Target


class OutOfReach(InputError):
    """Holding a reference takes a command beyond the limits."""


def require_reach(design: Design, reference: Array, t: float) -> Target:
    """Return the steady state of a reference, or raise InputError if the plant cannot hold it."""
    design.steady_states.require_rest(reference)
    target = design.steady_states.at(t, reference)
    if (beyond := _beyond_limits(design, target)) is not None:
        index, value = beyond
        low, high = design.limits.pairs[index]
        raise OutOfReach(
            f"Holding the reference {reference.tolist()} takes u{index + 1} = {value:.6g}, "
            f"outside its limits of {low:g} to {high:g}. Ask for less, or widen them."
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
            return _beyond_limits(design, steady.at(t, base + share * (reference - base))) is None

        if holds(0.0):
            low, high = 0.0, 1.0
            while high - low > 1e-9 * high > 1e-110:
                middle = (low + high) / 2
                low, high = (middle, high) if holds(middle) else (low, middle)
            return steady.nearest(base + low * (reference - base))
    return None


def _beyond_limits(design: Design, target: Target) -> tuple[int, float] | None:
    """Return the first input whose steady command is outside its limits, and that command."""
    command = design.input_stage.steady_command(target).tolist()
    for index, (value, (low, high)) in enumerate(zip(command, design.limits.pairs)):
        slack = 1e-9 * min(abs(value) + 1e-3, high - low)
        if not low - slack <= value <= high + slack:
            return index, value
    return None
