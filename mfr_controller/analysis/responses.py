"""The responses of the linear loop, simulated with the regulator itself."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.design import Design
from mfr_controller.control.limits import Limits, input_room
from mfr_controller.control.regulator import Regulator
from mfr_controller.plant.friction import Friction
from mfr_controller.plant.sampling import SampledModel, Step


class Motion(NamedTuple):
    """States and inputs, one row per step. The rows after the loop has diverged are infinite."""

    x: Array
    u: Array


class Experiments:
    """Runs a design with no planning, feedforward or limits, by default on its own model."""

    def __init__(self, design: Design, plant: SampledModel | None = None) -> None:
        self.plant = plant or design.sampled
        self._regulator = Regulator(design.linear())
        self._steps: list[Step] = []

    def run(
        self,
        samples: int,
        start: Array | None = None,
        reference: Array | None = None,
        load: Array | None = None,
    ) -> Motion:
        """Begin at rest or at `start`, with a step of the reference or of a load on the inputs."""
        regulator = self._regulator
        sampled, measured = self.plant, np.array(regulator.design.measured)
        n, m, dt = sampled.model.n, sampled.model.m, sampled.dt
        self._steps += [sampled.step(k * dt) for k in range(len(self._steps), samples)]
        regulator.reset()
        if reference is not None:
            regulator.hold(reference, 0.0)
        motion = Motion(np.full((samples, n), np.inf), np.full((samples, m), np.inf))
        z = sampled.lift(np.zeros(n) if start is None else start, np.zeros(m))
        on_the_way = deque([np.zeros(m)] * sampled.whole)
        for k, (A, B, _) in enumerate(self._steps[:samples]):
            if not z.dot(z) < 1e120:
                break
            u = regulator.propose(z[measured], k * dt)
            regulator.apply(u)
            motion.x[k], motion.u[k] = z[:n], u
            on_the_way.append(u if load is None else u + load)
            z = A.dot(z) + B.dot(on_the_way.popleft())
        return motion


def headroom(u: Array, limits: Limits, friction: Friction) -> float:
    """Return the largest multiple of these inputs that stays within the limits.

    Both directions count, except where a one-sided input rules one out altogether.
    """
    below, above = input_room(limits, friction)
    highest, lowest = u.max(axis=0), u.min(axis=0)
    tiny = 1e-9 * abs(u).max()
    each = []
    for high, low in ((highest, lowest), (-lowest, -highest)):
        ratios = [room / need for room, need in zip(above, high) if need > tiny]
        ratios += [room / need for room, need in zip(below, low) if need < -tiny]
        each.append(min(ratios, default=np.inf))
    return float(min(each) if min(each) > 0 else max(*each, 0.0))
