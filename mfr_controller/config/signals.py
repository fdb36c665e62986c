"""Which signals a node reads and sends, and when. None of it needs A or B."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.values import Values
from mfr_controller.errors import InputError

JOINT_FIELDS = ("position", "velocity", "effort")


@dataclass(frozen=True, eq=False)
class Signals:
    states: tuple[str, ...]
    measured: tuple[int, ...]  # indices into `states`, as is `track`
    track: tuple[int, ...]
    wrap: tuple[int, ...]  # indices into `measured`
    wrap_periods: Array  # one for each in `wrap`
    joints: tuple[tuple[str, str], ...]  # (joint, field) per measured state, if on JointState
    dt: float
    trigger: str
    sim_time: bool  # whether the stamps come from a simulator, which can pause
    inputs: int
    scalar_commands: bool
    scale: Array  # from the model's input units to the driver's

    @property
    def state_topic(self) -> str:
        return "joint_states" if self.joints else "state"

    @property
    def sensors(self) -> list[str]:
        return [self.states[index] for index in self.measured]

    def to_driver(self, command: Array) -> Array:
        """Return a command in the driver's units, as a new array."""
        return command * self.scale + 0.0  # a negative scale would make zero negative


def read_states(values: Values, n: int) -> tuple[str, ...]:
    """Return the names of the n states."""
    names = values.names("model.states") or tuple(f"x{i + 1}" for i in range(n))
    if len(names) != n:
        raise InputError(
            f"model.states has {len(names)} names, but model.A is {n}x{n}. Give one per state."
        )
    values.indices("model.states", names)
    return names


def read_signals(values: Values, states: tuple[str, ...], m: int, dt: float) -> Signals:
    """Validate the signals of a plant with these states and m inputs."""
    measured = values.indices("model.measured", states) or tuple(range(len(states)))
    sensors = [states[index] for index in measured]

    wrap = values.indices("model.wrap", sensors)
    if "model.wrap_period" in values and not wrap:
        raise InputError("model.wrap_period is set, but no state wraps. Name it in model.wrap.")
    turns = np.full(len(wrap), math.tau)
    periods = values.vector("model.wrap_period", len(wrap), "state in model.wrap", turns)
    if (periods <= 0).any():
        raise InputError("model.wrap_period is not positive. Give the span of the reading.")

    scalar_commands = values.choice("commands.type") == "float64"
    if scalar_commands and m != 1:
        raise InputError(f"commands.type is float64, but there are {m} inputs. Use array.")
    scale = values.vector("commands.scale", m, "input")
    if not ((abs(scale) > 1e-30) & (abs(scale) < 1e30)).all():
        raise InputError("commands.scale is zero or absurd. Give the driver's units per input.")

    return Signals(
        states=states,
        measured=measured,
        track=values.indices("controller.track", states),
        wrap=wrap,
        wrap_periods=periods,
        joints=_joints(sensors),
        dt=dt,
        trigger=values.choice("controller.trigger"),
        sim_time=str(values.given.get("use_sim_time")).lower() == "true",
        inputs=m,
        scalar_commands=scalar_commands,
        scale=scale,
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
