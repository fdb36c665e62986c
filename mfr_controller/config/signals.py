"""The settings that connect a node to a plant and protect it. They need no A or B."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.values import Values
from mfr_controller.errors import InputError

JOINT_FIELDS = ("position", "velocity", "effort")


@dataclass(frozen=True, eq=False)
class Wiring:
    states: tuple[str, ...]
    measured: tuple[int, ...]  # indices into `states`, as is `track`
    track: tuple[int, ...]
    wrap: tuple[int, ...]  # indices into `measured`
    joints: tuple[tuple[str, str], ...]  # (joint, field) per measured state, if on JointState
    dt: float
    trigger: str
    u_min: Array
    u_max: Array
    safe_command: Array
    timeout: float
    x_min: Array
    x_max: Array
    saturation_time: float
    scalar_commands: bool
    scale: Array
    autostart: bool
    recorder: str

    @property
    def inputs(self) -> int:
        return len(self.u_max)

    @property
    def limited(self) -> bool:
        return bool(np.isfinite(self.u_max - self.u_min).all())

    @property
    def state_topic(self) -> str:
        return "joint_states" if self.joints else "state"

    @property
    def sensors(self) -> list[str]:
        return [self.states[index] for index in self.measured]


def read_states(values: Values, n: int) -> tuple[str, ...]:
    """Return the names of the n states."""
    names = values.names("model.states") or tuple(f"x{i + 1}" for i in range(n))
    if len(names) != n:
        raise InputError(
            f"model.states has {len(names)} names, but model.A is {n}x{n}. Give one per state."
        )
    values.indices("model.states", names)
    return names


def read_wiring(values: Values, states: tuple[str, ...], m: int, dt: float) -> Wiring:
    """Validate the wiring of a plant with these states and m inputs."""
    measured = values.indices("model.measured", states) or tuple(range(len(states)))
    sensors = [states[index] for index in measured]

    u_max = values.vector("controller.u_max", m, "input", np.full(m, math.inf))
    u_min = values.vector("controller.u_min", m, "input", -u_max)
    if (u_min >= u_max).any():
        raise InputError("controller.u_max is not above controller.u_min (or zero). Raise it.")
    safe_command = values.vector("safety.command", m, "input", np.zeros(m))
    if ((safe_command < u_min) | (safe_command > u_max)).any():
        raise InputError(
            "safety.command (zeros by default) lies outside controller.u_min and "
            "controller.u_max. Set it to a command within them that stops the plant."
        )

    p = len(measured)
    x_max = values.bounds("safety.x_max", p, "measured state", np.full(p, math.inf))
    x_min = values.bounds("safety.x_min", p, "measured state", -x_max)
    if (x_min >= x_max).any():
        raise InputError("safety.x_max is not above safety.x_min (or zero). Raise it.")
    timeout = values.number("safety.timeout", max(0.1, 5 * dt))
    if timeout <= dt:
        raise InputError(f"safety.timeout is {timeout:g} s. Make it longer than Δt, {dt:g} s.")

    scalar_commands = values.choice("commands.type") == "float64"
    if scalar_commands and m != 1:
        raise InputError(f"commands.type is float64, but there are {m} inputs. Use array.")
    scale = values.vector("commands.scale", m, "input")
    if not ((abs(scale) > 1e-30) & (abs(scale) < 1e30)).all():
        raise InputError("commands.scale is zero or absurd. Give the driver's units per input.")

    return Wiring(
        states=states,
        measured=measured,
        track=values.indices("controller.track", states),
        wrap=values.indices("model.wrap", sensors),
        joints=_joints(sensors),
        dt=dt,
        trigger=values.choice("controller.trigger"),
        u_min=u_min,
        u_max=u_max,
        safe_command=safe_command,
        timeout=timeout,
        x_min=x_min,
        x_max=x_max,
        saturation_time=values.number("safety.saturation_time", math.inf),
        scalar_commands=scalar_commands,
        scale=scale,
        autostart=values.boolean("node.autostart"),
        recorder=values.text("node.recorder"),
    )


def _joints(sensors: list[str]) -> tuple[tuple[str, str], ...]:
    if not any("/" in name for name in sensors):
        return ()
    joints = []
    for name in sensors:
        joint, _, field = name.rpartition("/")
        if not joint or field not in JOINT_FIELDS:
            raise InputError(
                f"model.states: {name} cannot be read from JointState. Name every measured state "
                "joint/position, joint/velocity or joint/effort, or use no '/' in any."
            )
        joints.append((joint, field))
    return tuple(joints)
