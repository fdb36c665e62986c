"""The input limits, and the `safety` section."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.signals import Signals
from mfr_controller.config.values import Values
from mfr_controller.control.limits import Limits
from mfr_controller.errors import InputError


@dataclass(frozen=True, eq=False)
class Safety:
    """Bounds and times are infinite where none is set. Vectors on states are per measured state."""

    command: Array
    hold: bool  # whether a stop balances the last known load, in place of sending `command`
    timeout: float
    reference_timeout: float
    saturation_time: float
    x_min: Array
    x_max: Array
    rate_max: Array
    check_sensors: bool
    allow_unstable: bool


def read_limits(values: Values, m: int) -> Limits:
    u_max = values.vector("controller.u_max", m, "input", np.full(m, math.inf))
    u_min = values.vector("controller.u_min", m, "input", -u_max)
    if (u_min >= u_max).any():
        raise InputError("controller.u_max is not above controller.u_min (or zero). Raise it.")
    return Limits(u_min, u_max)


def read_safety(values: Values, signals: Signals, limits: Limits) -> Safety:
    m, p, dt = signals.inputs, len(signals.measured), signals.dt
    command = values.vector("safety.command", m, "input", np.zeros(m))
    if ((command < limits.u_min) | (command > limits.u_max)).any():
        raise InputError(
            "safety.command (zeros by default) lies outside controller.u_min and "
            "controller.u_max. Set it to a command within them that stops the plant."
        )
    x_min, x_max = read_range(values, "safety", p, "measured state")
    timeout = values.number("safety.timeout", max(0.1, 5 * dt))
    if timeout <= dt:
        raise InputError(f"safety.timeout is {timeout:g} s. Make it longer than Δt, {dt:g} s.")
    return Safety(
        command=command,
        hold=values.choice("safety.stop") == "hold",
        timeout=timeout,
        reference_timeout=values.number("safety.reference_timeout", math.inf),
        saturation_time=values.number("safety.saturation_time", math.inf),
        x_min=x_min,
        x_max=x_max,
        rate_max=read_ceiling(values, "safety.rate_max", p, "measured state"),
        check_sensors=values.boolean("safety.check_sensors"),
        allow_unstable=values.boolean("safety.allow_unstable"),
    )


def read_range(values: Values, section: str, size: int, per: str) -> tuple[Array, Array]:
    """Return a section's x_min and x_max."""
    x_max = values.bounds(f"{section}.x_max", size, per, np.full(size, math.inf))
    x_min = values.bounds(f"{section}.x_min", size, per, -x_max)
    if (x_min >= x_max).any():
        raise InputError(f"{section}.x_max is not above {section}.x_min (or zero). Raise it.")
    return x_min, x_max


def read_ceiling(values: Values, key: str, size: int, per: str) -> Array:
    """Return positive limits, which are infinite by default."""
    ceiling = values.bounds(key, size, per, np.full(size, math.inf))
    if (ceiling <= 0).any():
        raise InputError(f"{key} is not positive. Give its size, or inf for none.")
    return ceiling
