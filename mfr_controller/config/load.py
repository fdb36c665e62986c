"""A whole, validated configuration."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.files import find_file, merge_sections, read_sections, section_warnings
from mfr_controller.config.models import (
    read_delay,
    read_friction,
    read_model,
    read_period,
)
from mfr_controller.config.motion import MotionSettings, read_motion
from mfr_controller.config.robot import joint_model, read_robot, with_robot_defaults
from mfr_controller.config.scenario import Scenario, read_scenario
from mfr_controller.config.schema import MAX_DESIGN_SIZE, MAX_WINDOW_STEPS
from mfr_controller.config.setup import Setup, read_setup
from mfr_controller.config.signals import Signals
from mfr_controller.config.standstill import read_standstill
from mfr_controller.config.trajectory import TrajectorySettings, read_trajectory
from mfr_controller.config.urdf_source import anchor_urdf
from mfr_controller.config.values import Values
from mfr_controller.control.limits import Limits
from mfr_controller.control.stages.standstill import Standstill
from mfr_controller.errors import InputError, located
from mfr_controller.modulation.kernel import Kernel, parse_kernel
from mfr_controller.plant.friction import Friction
from mfr_controller.plant.model import LinearModel
from mfr_controller.plant.robot import Robot
from mfr_controller.text.matrices import Matrix

WINDOW_LAWS = ("exact", "trapezoid")
NOMINAL_STEPS = 50  # stands in for the window of a law that has none


@dataclass(frozen=True, eq=False)
class Weights:
    Q: Array | None  # None asks for the default, which the design scales from the model
    R: Array
    Qi: Array | None = None


@dataclass(frozen=True, eq=False)
class SlidingGains:
    surface: Array
    gain: Array
    boundary: Array


@dataclass(frozen=True, eq=False)
class Config(Setup):
    source: str  # what goes before a message: "servo.yaml: ", or nothing
    values: Mapping[str, Any]  # as they were given, but with a URDF's text in place of its path
    model: LinearModel
    robot: Robot | None  # with model.urdf; `model` is then one double integrator per joint
    friction: Friction
    law: str
    steps: int  # N, or 0 where there is no window
    observer_steps: int
    delay: float
    kernel: Kernel | None
    taper: Matrix  # in s
    smooth: bool
    adapt: bool
    weights: Weights
    lqr: Weights
    gain: Matrix | None
    sliding: SlidingGains | None
    standstill: Standstill | None
    motion: MotionSettings
    trajectory: TrajectorySettings
    scenario: Scenario

    @property
    def window(self) -> float | None:
        return round(self.steps * self.dt, 12) if self.steps else None


def load_values(name: str | Path, overrides: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Read the raw values of a parameter file, given by its path or its shipped name."""
    sections = read_sections(find_file(name))
    for warning in section_warnings(sections):
        print(f"{name}: {warning}", file=sys.stderr)
    with located(f"{name}: "):
        values = merge_sections(sections)
    return {**values, **anchor_urdf(overrides or {})}


def load_config(name: str | Path, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read and validate a parameter file."""
    return make_config(load_values(name, overrides), f"{name}: ")


def make_config(
    given: Mapping[str, Any], source: str = "", model: LinearModel | None = None
) -> Config:
    """Validate raw values. A `model` takes the place of model.A and model.B."""
    with located(source):
        values = stated = Values(given)
        if robot := read_robot(stated):
            values, model = with_robot_defaults(stated, robot), joint_model(robot)
        model = read_model(values, model)
        n, m = model.n, model.m
        dt = read_period(values, model.dt)
        setup = read_setup(values, model.states, m, dt)
        law = values.choice("controller.law")
        steps = 0
        if law in WINDOW_LAWS or "controller.window" in values or "controller.kernel" in values:
            steps = _steps(values, "controller.window", model, dt)
        observer_steps = max(steps // 2 or NOMINAL_STEPS, 2 * n + m)
        if "controller.observer_window" in values:
            observer_steps = _steps(values, "controller.observer_window", model, dt)
        if law == "trapezoid" and model.dt is not None:
            raise InputError(
                "controller.law is trapezoid, which needs a continuous model. "
                "Use exact, or give A and B without model.dt."
            )
        if setup.safety.hold and law not in ("exact", "lqr"):
            raise InputError(
                f"safety.stop is hold, but {law} does not estimate the load. "
                "Use the law exact or lqr, or safety.stop: command."
            )
        delay = read_delay(values, "controller.delay", model, dt, 0.0)
        friction = read_friction(values, "model", model)
        q = len(setup.signals.track)
        return Config(
            **vars(setup),
            source=source,
            values=stated.given,
            model=model,
            robot=robot,
            friction=friction,
            law=law,
            steps=steps,
            observer_steps=observer_steps,
            delay=delay,
            kernel=_kernel(values, n, steps, dt),
            taper=_taper(values, steps),
            smooth=values.boolean("controller.smooth"),
            adapt=values.boolean("controller.adapt"),
            weights=Weights(
                _optional(values, "controller.Q", n), _input_weight(values, setup.limits)
            ),
            lqr=Weights(
                values.weight("lqr.Q", n, definite=False),
                values.weight("lqr.R", m, definite=True),
                _optional(values, "lqr.Qi", q) if q else None,
            ),
            gain=_gain(values, setup.signals) if law == "gain" or "gain.K" in values else None,
            sliding=_sliding(values, n, m)
            if law == "sliding" or "sliding.gain" in values
            else None,
            motion=read_motion(values, setup.signals),
            trajectory=read_trajectory(values, setup.signals),
            standstill=read_standstill(values, model, setup, steps or NOMINAL_STEPS),
            scenario=read_scenario(
                values, model, setup.signals, steps * dt, delay, friction, robot
            ),
        )


def values_for_simulation(config: Config) -> dict[str, Any]:
    """Return the values as nodes beside plant_node need them.

    plant_node publishes no /clock. In lockstep its tag must come back, which only an array can do.
    """
    tagged = {"commands.type": None} if config.scenario.lockstep else {}
    return {**config.values, "use_sim_time": None, **tagged}


def most_steps(model: LinearModel) -> int:
    """Return the longest window, in steps, that a model of this size may have."""
    return min(MAX_WINDOW_STEPS, MAX_DESIGN_SIZE // (2 * model.n + model.m) ** 2)


def _steps(values: Values, key: str, model: LinearModel, dt: float) -> int:
    steps = values.number(key) / dt * (1 + 1e-9)
    if not 1 <= steps < most_steps(model) + 1:
        raise InputError(
            f"{key} is {steps:.6g} steps of controller.dt. "
            f"For a model of this size, make it 1 to {most_steps(model)} steps."
        )
    return math.floor(steps)


def _optional(values: Values, key: str, size: int) -> Array | None:
    return values.weight(key, size, definite=False) if key in values else None


def _input_weight(values: Values, limits: Limits) -> Array:
    if "controller.R" in values:
        return values.weight("controller.R", limits.inputs, definite=True)
    ranges = limits.u_max - limits.u_min if limits.limited else np.ones(limits.inputs)
    return np.diag((ranges.max() / ranges) ** 2)


def _kernel(values: Values, n: int, steps: int, dt: float) -> Kernel | None:
    if "controller.kernel" not in values:
        return None
    with located("controller.kernel: "):
        kernel = values.raw("controller.kernel")
        if not isinstance(kernel, Kernel):
            kernel = parse_kernel(kernel, steps * dt, values.constants)
        if kernel.n != n:
            raise InputError(f"it is {kernel.n}x{kernel.n}. Make it {n}x{n}, as model.A is.")
        if not math.isclose(kernel.window, steps * dt):
            raise InputError(f"its window is {kernel.window:g} s. Make it {steps * dt:g} s.")
        kernel.require_boundaries()
        kernel(np.linspace(0, kernel.window, min(steps, 2000) + 1))
    return kernel


def _taper(values: Values, steps: int) -> Matrix:
    taper = values.matrix("controller.taper", ("s",), (1, 1))
    if (taper.sample(np.arange(steps) / max(steps, 1), "s") <= 0).any():
        raise InputError("controller.taper is not positive before T. Use one such as 1 - s.")
    return taper


def _gain(values: Values, signals: Signals) -> Matrix:
    entries = math.prod(values.matrix("gain.K", ("t",)).shape)
    m, p = signals.inputs, len(signals.measured)
    return values.matrix("gain.K", ("t",), (m, p if entries == m * p else len(signals.states)))


def _sliding(values: Values, n: int, m: int) -> SlidingGains:
    sliding = SlidingGains(
        values.matrix("sliding.surface", (), (m, n))(),
        values.vector("sliding.gain", m, "input"),
        values.vector("sliding.boundary", m, "input"),
    )
    if (sliding.gain <= 0).any() or (sliding.boundary < 0).any():
        raise InputError("sliding.gain or sliding.boundary is not positive. Give their sizes.")
    return sliding
