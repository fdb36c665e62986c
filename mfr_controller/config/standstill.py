"""controller.deadband and safety.stall_input, which both act on a shaft that stands still."""

from __future__ import annotations

import numpy as np

from mfr_controller.config.models import read_velocities
from mfr_controller.config.safety import read_ceiling
from mfr_controller.config.setup import Setup
from mfr_controller.config.values import Values
from mfr_controller.control.stages.standstill import Shaft, Standstill
from mfr_controller.errors import InputError
from mfr_controller.plant.joints import integrals
from mfr_controller.plant.model import LinearModel
from mfr_controller.plant.sampling import SampledModel

_STALLED_SHARE = 0.05  # of the speed that the stall input gives a free shaft in the averaging time


def read_standstill(
    values: Values, model: LinearModel, setup: Setup, window_steps: int
) -> Standstill | None:
    track, dt = setup.signals.track, setup.dt
    stall = read_ceiling(values, "safety.stall_input", model.m, "input")
    if "controller.deadband" in values and not track:
        raise InputError("controller.deadband needs a tracked state. Name one in controller.track.")
    bands = values.vector("controller.deadband", len(track), "tracked state")
    if (bands < 0).any():
        raise InputError("controller.deadband is negative. Give its half-width.")
    if not bands.any() and np.isinf(stall).all():
        return None

    key = "controller.deadband" if bands.any() else "safety.stall_input"
    velocities, position_of = read_velocities(values, model, key), integrals(model)
    steps = max(window_steps // 4, 4)
    gained = SampledModel(model.frozen_at(0.0), dt).step_response(steps)
    unused, shafts = dict(zip(track, bands.tolist())), []
    for i, velocity in enumerate(velocities):
        state = position_of[velocity] if position_of.get(velocity) in track else velocity
        band = bands[track.index(state)] if state in track else 0.0
        unused.pop(state, None)
        shafts.append(
            Shaft(
                velocity=velocity,
                stall_input=float(stall[i]),
                stalled_below=_STALLED_SHARE * float(stall[i]) * abs(float(gained[velocity, i])),
                tracked=state,
                deadband=float(band),
                resting_below=float(band if state == velocity else band / (steps * dt)),
                idle=float(setup.safety.command[i]),
            )
        )
    for state in [state for state, band in unused.items() if band]:
        raise InputError(
            f"controller.deadband is set for {model.states[state]}, which is not the position or "
            "the velocity of a driven shaft. Set it to 0 for that state."
        )
    return Standstill(tuple(shafts), steps)
