"""The `model` section: matrices, period, delay and friction."""

from __future__ import annotations

import math
from dataclasses import replace

from mfr_controller.arrays import frozen
from mfr_controller.config.schema import MAX_DELAY_STEPS, MAX_INPUTS, MAX_STATES
from mfr_controller.config.signals import read_states
from mfr_controller.config.values import Values
from mfr_controller.errors import InputError
from mfr_controller.plant.friction import Friction
from mfr_controller.plant.joints import directions, velocities
from mfr_controller.plant.model import LinearModel


def read_model(values: Values, given: LinearModel | None = None) -> LinearModel:
    """Build the model from model.A and model.B, or name the states of a `given` one."""
    if given is None:
        A, B = values.matrix("model.A", ("t",)), values.matrix("model.B", ("t",))
        n = A.shape[0]
        if A.shape[1] != n:
            raise InputError(
                f"model.A is {n}x{A.shape[1]}, but must be square. Separate rows with ';'."
            )
        if B.shape == (1, n) and n > 1:
            B = B.reshaped(1)
        if B.shape[0] != n:
            raise InputError(
                f"model.B has {B.shape[0]} rows, but model.A is {n}x{n}. Separate rows with ';'."
            )
        given = LinearModel(A, B)
    if given.n > MAX_STATES or given.m > MAX_INPUTS:
        raise InputError(
            f"model.A and model.B have {given.n} states and {given.m} inputs, over the limit of "
            f"{MAX_STATES} and {MAX_INPUTS}. Reduce the model."
        )
    dt = values.number("model.dt") if "model.dt" in values else given.dt
    states = read_states(values, given.n) if "model.states" in values else given.states
    return LinearModel(*given.sources, dt, states)


def read_period(values: Values, model_dt: float | None = None) -> float:
    """Return Δt, which a discrete model fixes."""
    dt = values.number("controller.dt", model_dt)
    if model_dt is not None and not math.isclose(dt, model_dt, rel_tol=1e-9):
        raise InputError(
            f"controller.dt is {dt:g} s, but the model is discrete at {model_dt:g} s (model.dt). "
            "Make them equal."
        )
    if not 1e-7 <= dt <= 1e6:
        raise InputError(f"controller.dt is {dt:g} s. Give a period from 1e-7 to 1e6 seconds.")
    return dt


def read_delay(values: Values, key: str, model: LinearModel, dt: float, default: float) -> float:
    """Return a delay in seconds."""
    delay = values.number(key, default, zero=True)
    steps = delay / dt
    if steps > MAX_DELAY_STEPS:
        raise InputError(
            f"{key} is {steps:.3g} steps, over the limit of {MAX_DELAY_STEPS}. Give it in seconds."
        )
    if model.dt is not None and abs(steps - round(steps)) > 1e-9:
        raise InputError(
            f"{key} is {steps:g} steps, but a discrete model says nothing of the time between "
            "samples. Use a whole number of steps, or a continuous model."
        )
    return delay


def read_friction(
    values: Values, section: str, model: LinearModel, default: Friction | None = None
) -> Friction:
    """Return the friction and offset of the section `model` or `simulation`."""
    m = model.m
    level = values.vector(f"{section}.friction", m, "input", default.level if default else None)
    offset = values.vector(f"{section}.offset", m, "input", default.offset if default else None)
    if (level < 0).any():
        raise InputError(f"{section}.friction is negative. Give its size.")
    values.indices("model.friction_states", model.states, repeats=True)
    if not level.any():
        return replace(Friction.none(m), offset=offset)
    states = read_velocities(values, model, f"{section}.friction")
    return Friction(level, states, offset, frozen(directions(model, states)))


def read_velocities(values: Values, model: LinearModel, key: str) -> list[int]:
    """Return the velocity that each input drives. `key` is the parameter that needs them."""
    named = values.indices("model.friction_states", model.states, repeats=True)
    states = list(named) or velocities(model)
    if len(states) != model.m:
        raise InputError(
            f"{key} needs the velocity that each input drives. "
            "Name one state per input in model.friction_states."
        )
    return states
