"""The true motion of a robot, with its payload, friction and end stops."""

from __future__ import annotations

import math

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.robot import TrueRobot
from mfr_controller.errors import InputError
from mfr_controller.plant.robot import Robot
from mfr_controller.plant.sampling import SampledModel

_LONGEST_SUBSTEP = 1e-3  # seconds
_MOST_SUBSTEPS = 100
_MOST_SWEEPS = 50


class SimulatedRobot:
    """Takes the place of z⁺ = A z + B u + E d. The method is of second order.

    Over a substep h, with M and the bias taken at its middle, and p the impulses of friction and
    stops:

        (M + damping·h/2) (v⁺ − v) = h (τ − bias − damping·v) + p,    q⁺ = q + h (v + v⁺)/2
    """

    def __init__(
        self, true: TrueRobot, friction: Array, sampled: SampledModel, times: Array, x0: Array
    ) -> None:
        self._robot, self._friction, self._sampled = true.robot, friction, sampled
        self._payloads = true.payload.sample(times).ravel()
        if (self._payloads < 0).any():
            raise InputError("simulation.payload is negative. Give a mass in kg.")
        # A start beyond a stop moves the stop, so that the arm is not thrown back.
        self._lower = np.minimum(true.robot.lower, x0[::2])
        self._upper = np.maximum(true.robot.upper, x0[::2])
        self._acceleration = np.zeros(len(friction))
        self._force = [0.0] * len(friction)  # of friction and stops, in the last substep

    def step(self, z: Array, effort: Array, load: Array, k: int) -> Array:
        """Return z after step k. `load` adds to ẋ."""
        sampled, robot, n = self._sampled, self._robot, len(load)
        if self._payloads[k] != robot.payload:
            self._robot = Robot(robot.urdf, robot.names, robot.armature, self._payloads[k])
        q, v = z[:n:2], z[1:n:2]
        for acting, span in ((z[n:], sampled.rest), (effort, sampled.dt - sampled.rest)):
            count = min(math.ceil(span / _LONGEST_SUBSTEP * (1 - 1e-9)), _MOST_SUBSTEPS)
            for _ in range(count):
                q, v = self._substep(q, v, acting, load, span / count)
        return sampled.lift(np.column_stack((q, v)).ravel(), effort)

    def _substep(
        self, q: Array, v: Array, effort: Array, load: Array, h: float
    ) -> tuple[Array, Array]:
        robot, middle = self._robot, q + h / 2 * v
        M = robot.inertia(middle)
        M.flat[:: len(q) + 1] += h / 2 * robot.damping
        response = h * np.linalg.inv(M)  # of v⁺ to an effort
        bias = robot.bias(middle, v + h / 2 * self._acceleration) + robot.damping * v
        after = v + response.dot(effort - bias) + h * load[1::2]
        coasted = q + h * (v / 2 + load[::2])
        reached = coasted + h / 2 * after
        low = np.where(np.maximum(q, reached) >= self._upper, -np.inf, -self._friction)
        high = np.where(np.minimum(q, reached) <= self._lower, np.inf, self._friction)
        if (high > low).any():
            after = self._brake(after, response, low.tolist(), high.tolist())
        self._acceleration = (after - v) / h
        return np.clip(coasted + h / 2 * after, self._lower, self._upper), after

    def _brake(self, v: Array, response: Array, low: list[float], high: list[float]) -> Array:
        """Return v after the forces within these bounds that stop each joint as far as they can.

        It sweeps over the joints until the forces agree (projected Gauss–Seidel).
        """
        force, own = self._force, response.diagonal().tolist()
        v = v + response.dot(force)
        for _ in range(_MOST_SWEEPS):
            largest = 0.0
            for i, old in enumerate(force):
                force[i] = new = min(max(old - float(v[i]) / own[i], low[i]), high[i])
                if new != old:
                    v += response[i] * (new - old)
                    largest = max(largest, abs(new - old) * own[i])
            if largest < 1e-9:
                break
        return v
