"""The stage of a robot: inverse dynamics, which leaves the law one q̈ = u per joint."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.stages.base import Now, Room, RunningStage, Stage, Start
from mfr_controller.plant.robot import Robot

_PATH_POSES = 7  # at which `room` looks along a move
_LEAST_SPARE = 0.02  # of a joint's range of effort, which a plan may use even where none is spare
_IDLE_SHARE = 0.1  # of its even share of the acceleration, which even a joint that stays is given
_GRAVITY = 9.81
_LEAST_LEVER = 0.3  # of the longest that gravity could have on the tip in this pose


def unit_payload(robot: Robot) -> Robot:
    """Return one kilogram at the tip. Where no joint moves that, as on a turntable, the links."""
    no_rotors = np.zeros(len(robot.names))
    unit = Robot(robot.urdf, robot.names, no_rotors, 1.0, weightless=True)
    moved = max(unit.inertia(robot.home + turn).trace() for turn in (0.0, 0.7)) > 1e-9
    return unit if moved else Robot(robot.urdf, robot.names, no_rotors)


@dataclass(frozen=True, eq=False)
class InverseDynamics(Stage):
    """τ = h + M u, with h = c(q, v) + g(q) + damping·v. The input u is the joints' acceleration.

    A command acts, on average, `lead` seconds after its sample, so h and M are taken at the state
    that is expected then.
    """

    robot: Robot
    unit: Robot  # from `unit_payload`
    delay: float
    dt: float

    @property
    def lead(self) -> float:
        return self.delay + self.dt / 2

    def start(self, start: Start) -> RunningStage:
        return RunningInverseDynamics(self)

    def steady(self, x: Array, u: Array) -> Array:
        return self.robot.gravity(x[::2]) + self.inertia(x[::2]).dot(u)

    def input_of(self, x: Array, output: Array) -> Array:
        return np.linalg.solve(self.inertia(x[::2]), output - self.robot.gravity(x[::2]))

    def inertia(self, q: Array) -> Array:
        """Return the effort per acceleration: M, and the damping of the speed gained in `lead`."""
        M = self.robot.inertia(q)
        M.flat[:: len(q) + 1] += self.lead * self.robot.damping
        return M

    def as_payload(self, q: Array, load: Array) -> tuple[float, Array]:
        """Return the mass at the tip whose weight best explains a load, and what is left of it.

        Where gravity has little lever, friction would pass for a huge mass, so less is inferred.
        """
        weight, scale = self.unit.gravity(q), 1 / self.robot.inertia(q).diagonal()
        fullest = _GRAVITY**2 * self.unit.inertia(q).diagonal().dot(scale)
        lever = max((weight**2).dot(scale), _LEAST_LEVER**2 * fullest, 1e-300)
        mass = float((weight * load).dot(scale) / lever)
        return mass, load - mass * weight


class RunningInverseDynamics(RunningStage):
    mass = 0.0  # of a payload that is known

    def __init__(self, stage: InverseDynamics) -> None:
        self._stage = stage

    def command(self, u: Array, now: Now) -> Array:
        stage, v = self._stage, now.x[1::2]
        q = now.x[::2] + stage.lead * v
        bias = stage.robot.bias(q, v + stage.lead * now.target.u) + stage.robot.damping * v
        self._inertia = stage.inertia(q)
        now.push = self._inertia.dot(u)
        return bias + now.push

    def applied(self, excess: Array | None, sent: Array, now: Now) -> Array | None:
        return None if excess is None else np.linalg.solve(self._inertia, excess)

    def room(self, room: Room, now: Now) -> Room:
        """Return accelerations that all joints can have at once, all along the straight move.

        Joints that arrive together accelerate in proportion to their distances d. At the
        acceleration s·d, the speed peaks at √s·d, so the largest s is the root of

            (|M| |d| + |c(q, d)|) s + damping·|d| √s = the effort that gravity and friction leave

        What looks like the weight of a payload in the load is planned for as one, with its inertia.
        The rest is taken off the efforts in both directions.
        """
        stage, limits, robot, x = self._stage, now.limits, self._stage.robot, room.x
        start, way, unit = x[::2], room.goal[::2] - x[::2], stage.unit
        added, rest = stage.as_payload(start, stage.inertia(start).dot(room.load))
        mass = self.mass + added
        poses = start + np.linspace(0.0, 1.0, _PATH_POSES)[:, None] * way
        M = abs(np.array([stage.inertia(q) + max(mass, 0.0) * unit.inertia(q) for q in poses]))
        gravity, moving = (
            np.array([robot.bias(q, v) + mass * unit.bias(q, v) for q in poses])
            for v in (0 * way, way)
        )
        coriolis = abs(moving - gravity)
        spare = np.minimum(room.high - gravity, gravity - room.low) - abs(rest)
        spare = np.maximum(spare, _LEAST_SPARE * (limits.u_max - limits.u_min))

        # The even share: what each joint could do alone, scaled down until all can do it at once.
        alone = (spare / np.einsum("kii->ki", M)).min(axis=0)
        even = alone * (spare / (M @ alone)).min()
        distance = abs(way) + x[1::2] ** 2 / even  # a joint that is moving must also stop
        most = even
        if distance.max() > 1e-12:
            a, b = M @ distance + coriolis, robot.damping * abs(way)
            root = 2 * spare / np.maximum(b + np.sqrt(b**2 + 4 * a * spare), 1e-100)
            most = np.maximum(root.min() ** 2 * distance, _IDLE_SHARE * even)
        return room._replace(low=-most, high=most, load=np.zeros(len(most)))
