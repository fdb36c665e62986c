"""The design of the sensor checks: which readings belong together, and how far they may differ.

The model only sets scales, each with a wide margin. Where it cannot, the checks rely on the count
size and the noise that they learn from the readings.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.load import Config
from mfr_controller.config.setup import Setup
from mfr_controller.plant.joints import continuous, integrals
from mfr_controller.plant.sampling import SampledModel

# The true plant may have a third of the modelled inertia, and braking from top speed adds the
# damping to the motor's force. So it may accelerate this many times faster than its model.
HEADROOM = 6.0
_OVERSPEED = 30.0  # no blow drives a shaft to this many times its top speed
_USUAL_COARSEST = 0.1  # rad or m, where the model gives no scale


@dataclass(frozen=True)
class JointThresholds:
    """Lengths are in the unit of the position, and times in seconds."""

    position: int  # an index into the measured states
    velocity: int | None  # None where only the position is measured
    coarsest: float  # the count size that is assumed until the position first changes
    least: float  # a smaller disagreement is never acted on
    ceiling: float  # the most that is put down to counts or noise; may be infinite
    acceleration: float  # the most that the motor gives, or 0 where that is not known
    chatter: float  # the square of a speed that cannot reverse within a step; may be infinite
    top_speed: float  # no true motion is faster; may be infinite
    lag: float  # the longest that a filtered or repeated reading trails the shaft
    memory: float  # the time constant over which travel is summed
    patience: float  # for how long position and velocity may disagree
    frozen_after: float  # for how long a moving joint's readings may repeat


@dataclass(frozen=True)
class SensorThresholds:
    names: tuple[str, ...]  # of the measured states
    dt: float
    joints: tuple[JointThresholds, ...]
    rates: tuple[tuple[int, float], ...]  # safety.rate_max, by index into the measured states


def design_checks(setup: Setup) -> SensorThresholds:
    """Return the thresholds for a setup, with or without a model."""
    pairs = _pairs(setup) if setup.safety.check_sensors else {}
    return SensorThresholds(
        names=tuple(setup.signals.sensors),
        dt=setup.dt,
        joints=tuple(_joint(setup, *pair) for pair in sorted(pairs.items())),
        rates=tuple(
            (i, rate) for i, rate in enumerate(setup.safety.rate_max.tolist()) if rate < math.inf
        ),
    )


def velocity_of(setup: Setup) -> dict[int, int | None]:
    """Map each position to its velocity, if it has one, as indices into all the states."""
    states = setup.signals.states
    pairs: dict[int, int | None] = {}
    for i, name in enumerate(states):
        if name.endswith("/position"):
            velocity = name.removesuffix("position") + "velocity"
            pairs[i] = states.index(velocity) if velocity in states else None
    if isinstance(setup, Config):
        pairs.update({q: v for v, q in integrals(setup.model).items()})
    return pairs


def _pairs(setup: Setup) -> dict[int, int | None]:
    """Return the measured positions that can be checked, each with its velocity."""
    return {
        q: v
        for q, v in velocity_of(setup).items()
        if q in setup.signals.measured
        and (v is None or not isinstance(setup, Config) or _integrates(setup, q, v))
    }


def _integrates(config: Config, q: int, v: int) -> bool:
    """Return False if the file itself says that q̇ is not v, as with a gear or a drift."""
    times = np.linspace(0.0, config.scenario.steps * config.dt, 33)
    if config.scenario.disturbance.sample(times)[:, q].any():
        return False
    return all(
        0.5 < continuous(model, t)[0][q, v] < 2
        for model in {config.model, config.scenario.plant}
        for t in (times if model.varying else times[:1])
    )


def _joint(setup: Setup, q: int, v: int | None) -> JointThresholds:
    measured, dt = setup.signals.measured, setup.dt
    push, damping = _drive(setup, v)
    coarsest, ceiling = _USUAL_COARSEST, math.inf
    # An encoder is of no use if full input takes longer than this to move it by one count.
    t = max((getattr(setup, "window", None) or 0.0) / 12, 1 / 30)
    if push:
        coarsest = push * t**2 / (2 + damping * t)  # about q(t), from rest
        ceiling = 4 * coarsest
    elif isinstance(setup, Config) and setup.limits.limited and not setup.robot:
        # The input acts through another state, such as a current or a spring.
        with np.errstate(all="ignore"):
            response = SampledModel(setup.model, dt).step_response(math.ceil(t / dt))[q]
        travel = float(abs(response) @ _full_input(setup))
        coarsest = travel if coarsest < travel < math.inf else coarsest
    if setup.signals.joints:  # JointState is in rad or m
        coarsest = min(coarsest, 2 * _USUAL_COARSEST)
        ceiling = max(4 * coarsest, 4 * _USUAL_COARSEST)
    return JointThresholds(
        position=measured.index(q),
        velocity=measured.index(v) if v in measured else None,
        coarsest=coarsest,
        least=coarsest / 4,
        ceiling=ceiling,
        acceleration=HEADROOM * push,
        chatter=max(HEADROOM * push * dt / 2, coarsest / 4 / dt) ** 2 if push else math.inf,
        top_speed=_OVERSPEED * push / max(damping, 1.0) if push else math.inf,
        lag=max(0.1, 5 * dt),
        memory=max(0.05, 2 * dt),
        patience=_between_steps(0.15, dt),
        frozen_after=_between_steps(0.2, dt),
    )


def _between_steps(seconds: float, dt: float) -> float:
    """Return at least five steps, less an eighth of one, so that round-off never decides."""
    return (max(round(seconds / dt), 5) - 0.125) * dt


def _drive(setup: Setup, v: int | None) -> tuple[float, float]:
    """Return the acceleration at full input, or 0 if that is not known, and the damping."""
    # A URDF arm's model takes accelerations, while its limits are torques.
    if v is None or not isinstance(setup, Config) or setup.robot:
        return 0.0, 0.0
    A, B = continuous(setup.model)
    driving = np.flatnonzero(B[v])
    push = float(abs(B[v, driving]) @ _full_input(setup)[driving])
    return push if push < math.inf else 0.0, max(-float(A[v, v]), 0.0)


def _full_input(setup: Setup) -> Array:
    return np.maximum(abs(setup.limits.u_min), abs(setup.limits.u_max))
