"""The `simulation` section: the true plant, and what happens to it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.injection import Injection, read_injections
from mfr_controller.config.models import read_delay, read_friction
from mfr_controller.config.robot import TrueRobot, read_true_robot
from mfr_controller.config.schema import MAX_RUN_STEPS, MAX_RUN_VALUES
from mfr_controller.config.signals import Signals
from mfr_controller.config.true_joints import TrueJoint, read_true_joints
from mfr_controller.config.values import Values
from mfr_controller.config.waypoints import Route, read_route
from mfr_controller.errors import InputError
from mfr_controller.motion.following import MOST_ORDERS
from mfr_controller.plant.friction import Friction
from mfr_controller.plant.model import LinearModel
from mfr_controller.plant.robot import Robot
from mfr_controller.text.matrices import Matrix


@dataclass(frozen=True, eq=False)
class Scenario:
    plant: LinearModel
    robot: TrueRobot | None  # if there is one, it moves in place of `plant`
    joints: tuple[TrueJoint, ...]  # and so do these, which have flaws that `plant` lacks
    delay: float
    friction: Friction
    x0: Array
    steps: int  # a run has one more sample than this, since both ends count
    reference: Matrix | Route | None
    derivatives: int  # how many are sent with the reference
    reference_period: float  # zero sends it whenever it changes
    disturbance: Matrix
    noise: Array
    seed: int
    injections: tuple[Injection, ...]
    lockstep: bool
    speed: float
    command_timeout: float
    csv: str


def read_scenario(
    values: Values,
    model: LinearModel,
    signals: Signals,
    window: float | None,
    delay: float,
    friction: Friction,
    robot: Robot | None = None,
) -> Scenario:
    """Validate the scenario. What it leaves out follows the model."""
    n, m, dt = model.n, model.m, signals.dt
    plant = model
    if "simulation.A" in values or "simulation.B" in values:
        A, B = (
            values.matrix(key, ("t",), shape) if key in values else source
            for key, shape, source in zip(
                ("simulation.A", "simulation.B"), ((n, n), (n, m)), model.sources
            )
        )
        plant = LinearModel(A, B, model.dt, model.states)

    x0 = np.ravel(values.signal("simulation.x0", n, "state", ())())
    start = x0[list(signals.track)]
    route = read_route(values, start) if "simulation.waypoints" in values else None

    most = min(MAX_RUN_STEPS, MAX_RUN_VALUES // (n + m))
    usual = (route.ends if route else 0.0) + (5 * window if window else 10)
    duration = values.number("simulation.duration", min(usual, most * dt))
    if not 0.5 < duration / dt < most + 0.5:
        raise InputError(
            f"simulation.duration is {duration / dt:.3g} steps of Δt. Make it 1 to {most} steps."
        )

    reference: Matrix | Route | None = None
    if signals.track:
        reference = values.signal("simulation.reference", len(signals.track), "tracked state")
        # A robot's reference is its starting pose by default, which asks for no motion.
        idle = reference.constant and np.array_equal(reference().ravel(), start)
        if route and "simulation.reference" in values and not idle:
            raise InputError(
                "simulation.reference and simulation.waypoints are both set. Keep one."
            )
    elif "simulation.reference" in values:
        raise InputError(
            "simulation.reference is set, but no state follows it. Name one in controller.track."
        )
    derivatives = values.integer("simulation.derivatives")
    if derivatives >= MOST_ORDERS:
        raise InputError(
            f"simulation.derivatives is {derivatives}. Give at most {MOST_ORDERS - 1}."
        )
    streamed = derivatives > 0 or values.boolean("controller.stream")
    noise = values.vector("simulation.noise", len(signals.measured), "measured state")
    if (noise < 0).any():
        raise InputError("simulation.noise is negative. Give a standard deviation.")
    lockstep = values.choice("simulation.mode") == "lockstep"

    return Scenario(
        plant=plant,
        robot=read_true_robot(values, robot),
        joints=read_true_joints(values, plant),
        delay=read_delay(values, "simulation.delay", model, dt, delay),
        friction=read_friction(values, "simulation", model, friction),
        x0=x0,
        steps=round(duration / dt),
        reference=route or reference,
        derivatives=derivatives,
        reference_period=values.number("simulation.reference_period", dt * streamed),
        disturbance=values.signal("simulation.disturbance", n, "state"),
        noise=noise,
        seed=values.integer("simulation.seed"),
        injections=read_injections(values, model, signals, round(duration / dt)),
        lockstep=lockstep,
        speed=values.number("simulation.speed", zero=lockstep),
        command_timeout=values.number("simulation.command_timeout"),
        csv=values.text("simulation.csv"),
    )
