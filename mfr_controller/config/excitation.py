"""The `excite` section. It needs no model: finding one is its purpose."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mfr_controller.arrays import Array
from mfr_controller.config.models import read_period
from mfr_controller.config.setup import Setup, read_setup
from mfr_controller.config.signals import read_states
from mfr_controller.config.values import Values
from mfr_controller.errors import InputError, located


@dataclass(frozen=True, eq=False)
class Excitation(Setup):
    signal: str
    amplitude: Array
    period: float
    duration: float
    travel: float
    positions: list[int]  # indices into the measured states


def read_excitation(given: Mapping[str, Any], source: str = "") -> Excitation:
    """Validate the parameters of excite_node."""
    with located(source):
        values = Values({**given, "controller.track": None})
        values.raw("model.states")
        values.raw("controller.u_max")
        amplitude = values.matrix("excite.amplitude")().ravel()
        states = read_states(values, len(values.names("model.states")))
        setup = read_setup(values, states, len(amplitude), read_period(values))
        reach = setup.limits.u_max - setup.safety.command
        if (amplitude < 0).any() or not amplitude.any() or (amplitude > reach).any():
            raise InputError("excite.amplitude must be positive and within controller.u_max.")
        period = values.number("excite.period")
        if period < 2 * setup.dt:
            raise InputError(f"excite.period is {period:g} s. Make it at least two steps of Δt.")

        positions = [i for i, (_, field) in enumerate(setup.signals.joints) if field == "position"]
        if "excite.travel" in values and not setup.signals.joints:
            positions = [0]
        if "excite.travel" in values and not positions:
            raise InputError("excite.travel needs a position. Add joint/position to model.states.")
        return Excitation(
            **vars(setup),
            signal=values.choice("excite.signal"),
            amplitude=amplitude,
            period=period,
            duration=values.number("excite.duration"),
            travel=values.number("excite.travel") if positions else math.inf,
            positions=positions,
        )
