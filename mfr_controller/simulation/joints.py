"""A scenario's true plant as simulated joints, and their linear part for the check."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.scenario import Scenario
from mfr_controller.config.true_joints import TrueJoint
from mfr_controller.errors import InputError
from mfr_controller.plant.joints import continuous
from mfr_controller.plant.model import LinearModel
from mfr_controller.simulation.axis import Constants, SimulatedAxis

_LEAST_SUBSTEPS, _MOST_SUBSTEPS = 20, 1000  # in a period


class SimulatedJoints:
    """The states are those of the loads, and `readings` has what the encoders make of them."""

    def __init__(self, scenario: Scenario, dt: float, delay: float, idle: Array) -> None:
        self._offset, self.readings = scenario.friction.offset, np.empty(scenario.plant.n)
        self._axes = []
        for joint, flaws in scenario.joints:
            constants = Constants(
                dt=dt,
                gain=abs(joint.gain),
                sign=1 if joint.gain > 0 else -1,
                damping=joint.damping,
                start=float(scenario.x0[joint.position]),
                substeps=_LEAST_SUBSTEPS,
                delay=delay,
                friction=float(scenario.friction.level[joint.input]),
                velocity="differenced" if flaws["count"] else "exact",
                **flaws,
            )
            if constants.needed_substeps > _MOST_SUBSTEPS:
                raise InputError(
                    f"The joint of u{joint.input + 1} is too stiff to simulate in steps of "
                    f"{dt:g} s. Shorten controller.dt, or give a lower simulation.resonance."
                )
            speed, command = float(scenario.x0[joint.velocity]), float(idle[joint.input])
            self._axes.append((joint, SimulatedAxis(constants, speed=speed, command=command)))
        self._read()

    def step(self, z: Array, u: Array, load: Array, blocked: Sequence[int]) -> Array:
        """Return z a period later. `load` adds to ẋ, and the velocities in `blocked` stay zero."""
        z = z.copy()
        for joint, axis in self._axes:
            # The offset and the load are weights, which neither wait for the drive nor lag.
            pull = joint.gain * self._offset[joint.input] + load[joint.velocity]
            axis.weight, axis.stops = -float(pull) / axis.constants.gain, Constants.stops
            if joint.velocity in blocked:
                axis.stops = axis.position, axis.position
            axis.position += float(load[joint.position]) * axis.dt
            axis.advance(float(u[joint.input]))
            z[joint.position], z[joint.velocity] = axis.position, axis.speed
        self._read()
        return z

    def _read(self) -> None:
        for joint, axis in self._axes:
            self.readings[[joint.position, joint.velocity]] = axis.measure()


def linear_part(rigid: LinearModel, joints: Sequence[TrueJoint]) -> LinearModel:
    """Return a model of these joints with their lags and resonances, and any gap closed.

    The states of `rigid` stay in their places, and are those of the encoder's side.
    """
    if not any(flaws["lag"] or flaws["resonance"] for _, flaws in joints):
        return rigid
    (n, m), (A, B) = (rigid.n, rigid.m), continuous(rigid)
    size = n + sum(bool(flaws["lag"]) + 2 * bool(flaws["resonance"]) for _, flaws in joints)
    # Each row of `unit` picks a state or an input, and each row of `rates` is that of [A B].
    unit, rates, spare = np.eye(size + m), np.zeros((size, size + m)), iter(range(n, size))
    for (q, v, i, *_), flaws in joints:
        drive, a, b = unit[size + i], -A[v, v], B[v, i]
        if flaws["lag"]:
            k = next(spare)
            rates[k], drive = (drive - unit[k]) / flaws["lag"], unit[k]
        rates[q], rates[v] = unit[v], b * drive - a * unit[v]
        if flaws["resonance"]:
            sides = (q, v), (next(spare), next(spare))
            (qm, vm), (ql, vl) = sides if flaws["encoder"] == "motor" else sides[::-1]
            omega, share = math.tau * flaws["resonance"], 1 / (1 + flaws["inertia_ratio"])
            twist, slip = unit[qm] - unit[ql], unit[vm] - unit[vl]
            spring = omega**2 * twist + 2 * flaws["resonance_damping"] * omega * slip
            rates[qm], rates[vm] = unit[vm], (b * drive - a * unit[vm]) / share
            rates[vm] -= (1 - share) * spring
            rates[ql], rates[vl] = unit[vl], share * spring
    return LinearModel(rates[:, :size], rates[:, size:])
