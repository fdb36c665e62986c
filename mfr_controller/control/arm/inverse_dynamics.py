"""The input stage of a robot: inverse dynamics, which leaves the law one q̈ = u per joint."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.input_stage import InputStage, RunningInputStage
from mfr_controller.control.limits import Limits
from mfr_controller.motion.target import Target
from mfr_controller.plant.friction import Friction
from mfr_controller.plant.robot import Robot

if TYPE_CHECKING:
    from mfr_controller.control.design import Design

_PATH_POSES = 7  # at which `room` looks along a move
_LEAST_SPARE = 0.02  # of a joint's range of effort, which a plan may use even where none is spare
_IDLE_SHARE = 0.1  # of its even share of the acceleration, which even a joint that stays is given
_GRAVITY = 9.81
_LEAST_LEVER = 0.3  # of the longest that gravity could have on the tip in this pose
_FULL_FRICTION_FROM = 1e-3  # the target's speed, in rad/s or m/s


@dataclass(frozen=True, eq=False)
class InverseDynamics(InputStage):
    """τ = h + s M u, with h = c(q, v) + g(q) + damping·v + friction·sign(v_target) − offset

    The input u is the joints' acceleration. s is 1 unless an effort would pass its limit. Then it
    shrinks for all joints alike, so that the arm is still held and still moves the same way.

    A command acts, on average, `lead` seconds after its sample, so h and M are taken at the state
    that is expected then.
    """

    robot: Robot
    friction: Friction
    delay: float
    dt: float

    @property
    def lead(self) -> float:
        return self.delay + self.dt / 2

    @cached_property
    def unit(self) -> Robot:
        """One kilogram at the tip. Where no joint moves that, as on a turntable, the links."""
        robot, no_rotors = self.robot, np.zeros(len(self.robot.names))
        unit = Robot(robot.urdf, robot.names, no_rotors, 1.0, weightless=True)
        moved = max(unit.inertia(robot.home + turn).trace() for turn in (0.0, 0.7)) > 1e-9
        return unit if moved else Robot(robot.urdf, robot.names, no_rotors)

    def __post_init__(self) -> None:
        _ = self.unit  # built now, so that no step has to

    def start(
        self, design: Design, x: Array, t: float, held: Array, previous: RunningInputStage | None
    ) -> RunningInputStage:
        return RunningInverseDynamics(self, design.limits)

    def input_of(self, x: Array, command: Array) -> Array:
        return np.linalg.solve(self.inertia(x[::2]), command - self.holding(x[::2]))

    def steady_command(self, target: Target) -> Array:
        return self.holding(target.x[::2])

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

    def holding(self, q: Array) -> Array:
        """Return the command that holds the model still."""
        return self.robot.gravity(q) - self.friction.offset


class RunningInverseDynamics(RunningInputStage):
    mass = 0.0  # of a payload that is known

    def __init__(self, stage: InverseDynamics, limits: Limits) -> None:
        self._stage, self.limits = stage, limits

    def command(self, wanted: Array, x: Array, t: float, target: Target) -> Array:
        stage, v = self._stage, x[1::2]
        q = x[::2] + stage.lead * v
        bias = stage.robot.bias(q, v + stage.lead * target.u)
        bias += stage.robot.damping * v - stage.friction.offset
        if stage.friction.states and target.moving:
            # The measured velocity would flip the sign with each encoder count.
            speed = target.x[1::2] + stage.dt / 2 * target.u
            bias += stage.friction.level * speed / np.maximum(abs(speed), _FULL_FRICTION_FROM)
        self._inertia = M = stage.inertia(q)
        bias, push = self._efforts(bias, M, wanted, target)
        self._asked = asked = bias + push
        command = self.limits.clip(asked)
        self.saturated = command is not asked
        if not self.saturated:
            return command
        # A joint that is past its limit at s = 0 cannot be helped by any s, and is just clipped.
        spare = command - bias
        binding = (command != asked) & (spare * push > 0) & (abs(spare) < abs(push))
        share = (spare[binding] / push[binding]).min(initial=1.0)
        return self.limits.clip(bias + share * push)

    def excess(self, sent: Array) -> Array | None:
        return None if sent is self._asked else np.linalg.solve(self._inertia, sent - self._asked)

    def holding_command(self, x: Array, u: Array) -> Array:
        stage, q = self._stage, x[::2]
        return self.limits.clip(stage.holding(q) + stage.inertia(q).dot(u))

    def room(self, x: Array, goal: Array) -> tuple[Array, Array]:
        return self.loaded_room(x, goal, np.zeros(len(x) // 2))

    def loaded_room(self, x: Array, goal: Array, taken: Array) -> tuple[Array, Array]:
        """Return accelerations that all joints can have at once, all along the straight move.

        Joints that arrive together accelerate in proportion to their distances d. At the
        acceleration s·d, the speed peaks at √s·d, so the largest s is the root of

            (|M| |d| + |c(q, d)|) s + damping·|d| √s = the effort that gravity and friction leave

        The law holds a load with the input `taken`. What looks like the weight of a payload is
        planned for as one, with its inertia. The rest is taken off the efforts in both directions.
        """
        stage, limits, robot = self._stage, self.limits, self._stage.robot
        start, way, unit = x[::2], goal[::2] - x[::2], stage.unit
        added, rest = stage.as_payload(start, stage.inertia(start).dot(taken))
        mass = self.mass + added
        poses = start + np.linspace(0.0, 1.0, _PATH_POSES)[:, None] * way
        M = abs(np.array([stage.inertia(q) + max(mass, 0.0) * unit.inertia(q) for q in poses]))
        gravity, moving = (
            np.array([robot.bias(q, v) + mass * unit.bias(q, v) for q in poses])
            for v in (0 * way, way)
        )
        coriolis, holding = abs(moving - gravity), gravity - stage.friction.offset
        spare = np.minimum(limits.u_max - holding, holding - limits.u_min)
        spare -= stage.friction.level + abs(rest)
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
        return -most, most

    def _efforts(self, bias: Array, M: Array, wanted: Array, target: Target) -> tuple[Array, Array]:
        """Return the effort that holds the arm, and that which accelerates it and may shrink."""
        return bias, M.dot(wanted)
