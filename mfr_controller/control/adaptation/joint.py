"""One joint under `controller.adapt`: from its samples and commands to a scale and a bias."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from mfr_controller.control.adaptation.estimator import EstimatorDesign, InertiaEstimator
from mfr_controller.control.adaptation.launch import LaunchFit


@dataclass(frozen=True)
class AdaptedJoint:
    """The constants of one joint, v̇ = −a v + b u. Its speed is a state, or a position's change."""

    position: int  # −1 in a speed loop
    velocity: int
    per_dt: float
    per_change: float  # 1/(bΔt), from a step's change of speed to the input that it takes
    damping: float  # a/b, the input per unit of speed
    friction: float  # the input that a positive speed loses
    delay: int  # in whole steps
    weights: tuple[float, float, float]  # of the last three delayed commands in a change of speed
    estimator: EstimatorDesign

    @property
    def moved(self) -> int:
        """The state that stands for the joint: its position, or in a speed loop its speed."""
        return self.velocity if self.position < 0 else self.position


class Learnt(NamedTuple):
    """What outlasts a RunningJoint."""

    inertia: float = 1.0
    scale: float = 1.0
    bias: float = 0.0
    holding: float = 0.0


class RunningJoint:
    """Turns one joint's samples and commands into the estimator's signals, and keeps the bias."""

    def __init__(self, joint: AdaptedJoint, x: list[float], held: float, learnt: Learnt) -> None:
        """`held` is the law's input until now."""
        self._joint, self._speed = joint, x[joint.velocity]
        self._position = x[joint.position] - self._speed / joint.per_dt
        self.scale, self.holding = learnt.inertia, learnt.holding  # the law's input for the load
        self.bias = learnt.bias + (learnt.scale - self.scale) * learnt.holding
        force = self.scale * (held - joint.damping * self._speed) + self.bias
        self._inputs = deque([force + joint.damping * self._speed] * (joint.delay + 3))
        self._side, self._clipped = 0, 0.0
        self.estimator = InertiaEstimator(joint.estimator, force, self.scale)

        self._launch: LaunchFit | None = None
        self._holding_before = 0.0  # the law's input for the load, as the launch began
        self.planned_for = self.scale  # the θ on which the running move rests
        self.found = 0.0  # a θ that the launch has found in this step, or 0

    def observe(
        self,
        x: list[float],
        speed_intended: float,
        intended: float,
        feedback: float,
        *,
        sets_off: bool,
    ) -> None:
        """Learn from a sample. `intended` is the intended v̇/b, and `sets_off` marks a new plan."""
        joint, inputs, estimator = self._joint, self._inputs, self.estimator
        if joint.position < 0:
            speed = x[joint.velocity]
        else:  # a sensor's or an observer's velocity may lag, or lean on the model
            speed = (x[joint.position] - self._position) * joint.per_dt
            self._position = x[joint.position]
        mean = (speed + self._speed) / 2
        direction = (mean > 0) - (mean < 0)
        newer, middle, older = joint.weights
        force = newer * inputs[2] + middle * inputs[1] + older * inputs[0]
        force -= joint.damping * mean + joint.friction * direction
        acceleration, self._speed = (speed - self._speed) * joint.per_change, speed
        estimator.update(acceleration, force, mean, intended, self._side, sets_off=sets_off)

        self.found = 0.0
        if estimator.began and joint.position >= 0:
            unintended = (speed - speed_intended) * joint.per_change
            self._launch = LaunchFit(estimator.load, estimator.load_doubt(), unintended)
            self._holding_before = (estimator.load - self.bias) / self.scale
            self.planned_for = estimator.inertia
        elif self._launch is not None and self._launch.count < joint.estimator.steps:
            self.found = self._launch.update(
                acceleration, force, self.planned_for, estimator.inertia
            )
        else:
            self._launch = None

        # During a move, the law's feedback is mostly the error of θ, and says little of the load.
        self.holding += (feedback + self._clipped - self.holding) * 0.5 / joint.estimator.steps
        self.bias += (self.scale - estimator.scale) * self.holding
        self.scale = estimator.scale

    def applied(self, command: float, side: int, clipped: float) -> None:
        """Note the command with the offset, the limit that it is at, and the law's excess."""
        self._inputs.popleft()
        self._inputs.append(command)
        self._side, self._clipped = side, clipped

    def restart(self) -> tuple[float, float]:
        """Take what the launch has found. Return the law's last input, and the speed by now."""
        joint, estimator = self._joint, self.estimator
        if self._launch is None:
            load = estimator.recent_load()
            self.holding = (load - self.bias) / self.scale
        else:
            load, self.holding = estimator.load, self._holding_before
            if self.found:
                estimator.weigh(self.found, self._launch.doubt)
        self.scale, self.found = estimator.scale, 0.0
        self.bias = load - self.scale * self.holding
        damping = joint.damping * self._speed
        force = (
            self._inputs[-1] - damping - joint.friction * ((self._speed > 0) - (self._speed < 0))
        )
        # The last differenced speed is a step and a half old at the next sample.
        speed = self._speed + 1.5 * (force - load) / (self.scale * joint.per_change)
        return (force - self.bias) / self.scale + damping, speed
