"""The true plant of a scenario, advanced by exact zero-order hold unless it has other flaws."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.injection import Injection
from mfr_controller.config.scenario import Scenario
from mfr_controller.config.setup import Setup
from mfr_controller.plant.sampling import SampledModel
from mfr_controller.simulation.injection import Injector
from mfr_controller.simulation.joints import SimulatedJoints
from mfr_controller.simulation.robot import SimulatedRobot
from mfr_controller.simulation.trace import Trace

_DIVERGED = 1e15  # times the start, the reference or 1, whichever is largest


class SimulatedPlant:
    """Call `measure`, then `advance` with the command, until `finished`. It keeps the trace."""

    def __init__(self, scenario: Scenario, setup: Setup) -> None:
        self._sampled = SampledModel(scenario.plant, setup.dt, scenario.delay)
        self._friction = scenario.friction
        self._offset = bool(scenario.friction.offset.any())
        self._n, self._measured = scenario.plant.n, np.array(setup.signals.measured)
        samples = scenario.steps + 1
        self.times = times = np.round(np.arange(samples) * setup.dt, 12)
        self.references = (
            scenario.reference.sample(times)[..., 0]
            if scenario.reference
            else np.empty((samples, 0))
        )
        self._loads = scenario.disturbance.sample(self._sampled.instant(0.0) + times)[..., 0]
        self._loaded = bool(self._loads.any())
        self._noise = None
        if scenario.noise.any():
            random = np.random.default_rng(scenario.seed)
            self._noise = scenario.noise * random.standard_normal((samples, len(self._measured)))
        self._states = np.empty((samples, self._n))
        self._commands = np.empty((samples, setup.signals.inputs))
        size = max(1.0, abs(scenario.x0).max(), abs(self.references).max(initial=0))
        self._bound = min(_DIVERGED * size, 1e90)

        self._robot = None
        if scenario.robot:
            friction = scenario.friction.level
            self._robot = SimulatedRobot(
                scenario.robot, friction, self._sampled, times, scenario.x0
            )

        idle = setup.safety.command
        self._joints = None
        if scenario.joints:
            self._joints = SimulatedJoints(scenario, setup.dt, self._sampled.rest, idle)
        self._on_the_way = deque([idle] * self._sampled.whole)
        self._z = self._sampled.lift(scenario.x0, idle + scenario.friction.offset)
        self.index = 0
        self.failure = ""
        self.finished = False
        injections = scenario.injections
        self._injector = Injector(injections) if injections else None
        self._readings = np.empty((samples, len(self._measured)))
        self._read()

    def stamp(self, k: int) -> int:
        """Return the stamp of sample k in nanoseconds. It starts at 1 s, since 0 means no stamp."""
        return 10**9 + round(k * self._sampled.dt * 1e9)

    def measure(self) -> Array:
        """Return what the sensors read now."""
        return self._readings[self.index].copy()

    def advance(self, command: Array) -> None:
        """Hold the command for one step."""
        k, z = self.index, self._z
        self._states[k], self._commands[k] = z[: self._n], command
        self.index += 1
        if self.index == len(self.times):
            self.finished = True
            return
        self._on_the_way.append(command)
        u = self._on_the_way.popleft()
        blocks: Sequence[Injection] = ()
        if self._injector:
            u, blocks = self._injector.input(k, u), self._injector.blocks(k)
        if self._joints:
            z = self._joints.step(z, u, self._loads[k], [v for f in blocks for v in f.velocities])
        else:
            if self._offset:
                u = u + self._friction.offset
            z = self._robot.step(z, u, self._loads[k], k) if self._robot else self._linear(z, u, k)
        for fault in blocks:
            z[fault.positions], z[fault.velocities] = self._z[fault.positions], 0.0
        self._z = z
        self._read()
        if not math.hypot(*z.tolist()) < self._bound:
            self.finished = True
            self.failure = f"the state diverged at t = {self.times[k + 1]:g} s"

    def trace(self) -> Trace:
        """Return the run so far."""
        done = slice(self.index)
        x, y = self._states[done], self._readings[done]
        return Trace(self.times[done], x, self._commands[done], self.references[done], y)

    def _linear(self, z: Array, u: Array, k: int) -> Array:
        """Return z after step k of a plant that A and B describe."""
        A, B, E = self._sampled.step(k * self._sampled.dt)
        z = A.dot(z)
        z += B.dot(u)
        if self._loaded:
            z += E.dot(self._loads[k])
        if self._friction.states:
            z -= B.dot(self._coulomb(z, B))
        return z

    def _read(self) -> None:
        """Fix the present reading, since a sample may be sent twice or not at all."""
        y = (self._joints.readings if self._joints else self._z).take(self._measured)
        if self._noise is not None:
            y += self._noise[self.index]
        self._readings[self.index] = self._injector.reading(self.index, y) if self._injector else y

    def _coulomb(self, z: Array, B: Array) -> Array:
        """Return the friction that stops each velocity within the step, as far as it can."""
        level, force = self._friction.level, np.zeros(B.shape[1])
        for _ in range(1 if len(force) == 1 else 20):
            for i, state in enumerate(self._friction.states):
                if B[state, i]:
                    change = (z[state] - B[state] @ force) / B[state, i]
                    force[i] = min(max(force[i] + change, -level[i]), level[i])
        return force
