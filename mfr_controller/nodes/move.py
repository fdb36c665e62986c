"""The node of `mfr move`: it sends one reference, and watches the controller until it settles."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import rclpy
from rcl_interfaces.msg import Log
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64MultiArray

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError, MfrError
from mfr_controller.nodes import topics

_DEFAULTS = ("/mfr_node", "/lqr_node")
_DISCOVERY = 8.0  # seconds to find the node, and again to hear from it
_SILENCE = 2.0  # seconds without a step, after which the controller counts as stopped
_CROSSING = 0.5  # seconds within which a message on one topic may overtake one on another
_WARNING = 30  # the log's level; Humble's constant is a byte


class Moved(NamedTuple):
    time: float  # seconds on the wall clock, from sending until the node reported that it settled
    states: list[str]
    reference: list[float]
    error: list[float]  # the reference minus the state


def move(name: str | None, values: Array, *, relative: bool, timeout: float) -> Moved:
    """Move the plant of a running controller, or raise MfrError."""
    context = rclpy.Context()
    context.init(args=[])
    try:
        mover = _Mover(context)
        try:
            mover.connect(name)
            return mover.move(values, relative, timeout)
        finally:
            mover.destroy_node()
    finally:
        context.shutdown()


class _Mover(Node):
    def __init__(self, context: Any) -> None:
        name = f"_mfr_move_{os.getpid()}"  # hidden, or ROS's tools would wait for its services
        super().__init__(name, context=context, start_parameter_services=False)
        self._spinner = SingleThreadedExecutor(context=context)
        self._spinner.add_node(self)
        self._target: Any = None  # the newest message on each of the two plot topics
        self._error: Any = None
        self._heard = 0.0
        self._settled: bool | None = None
        self._changed = 0.0  # when `_settled` was last reported
        self._warning = ""

    def connect(self, name: str | None) -> None:
        """Find the controller, and wait until it is known to be in control and to hear us."""
        wanted = ("/" + name.strip("/"),) if name else _DEFAULTS
        if not self._until(lambda: bool(set(wanted) & set(self._controllers())), _DISCOVERY):
            others = ", ".join(self._controllers())
            remedy = f"Choose with --node: {others}." if others else "Start it, in this ROS domain."
            raise MfrError(f"There is no controller named {' or '.join(wanted)}. {remedy}")
        self._name = name = next(each for each in wanted if each in self._controllers())
        newest = QoSProfile(depth=1)
        self.create_subscription(JointState, f"{name}/plot/reference", self._on_target, newest)
        self.create_subscription(JointState, f"{name}/plot/error", self._on_error, newest)
        self.create_subscription(Bool, f"{name}/settled", self._on_settled, topics.LATCHED)
        self.create_subscription(Log, "/rosout", self._on_log, 100)
        self._until(lambda: self._reference_topic() is not None, _DISCOVERY)
        topic = self._reference_topic() or f"{name.rpartition('/')[0]}/reference"
        self._publisher = self.create_publisher(Float64MultiArray, topic, topics.RELIABLE)

        def ready() -> bool:
            heard = None not in (self._target, self._error, self._settled)
            return heard and self._publisher.get_subscription_count() > 0

        if not self._until(ready, _DISCOVERY):
            raise MfrError(
                f"{name} is not in control. Its diagnostics say whether it is inactive, waits for "
                "a state or has a fault."
            )
        self._until(lambda: False, _CROSSING)  # until the node has surely seen our publisher too

    def move(self, values: Array, relative: bool, timeout: float) -> Moved:
        states, before = list(self._target.name), np.array(self._target.position)
        if not states:
            raise InputError(f"{self._name} tracks no state. Name one in controller.track.")
        if len(values) != len(states):
            raise InputError(
                f"{len(values)} values were given, but {self._name} needs {len(states)}: "
                f"{', '.join(states)}."
            )
        # From rest the old reference counts, so that errors do not add up over several moves.
        origin = before if self._settled else before - self._errors()
        goal = values + origin if relative else values
        self._warning, sent = "", time.monotonic()
        self._publisher.publish(topics.reference_message(goal, None))

        arrived = math.inf  # when the controller's target was first seen at the goal

        def taken() -> bool:
            return np.allclose(self._target.position, goal, rtol=1e-9, atol=1e-12)

        def at_rest() -> bool:
            # A report of rest from before that says nothing, unless no other follows.
            fresh = self._changed > arrived or self._heard - arrived > _CROSSING
            return bool(self._settled) and fresh and taken()

        def over() -> bool:
            nonlocal arrived
            if taken():
                arrived = min(arrived, self._heard)
            elif self._settled and self._heard - max(sent, self._changed) > _SILENCE:
                return True  # it rests somewhere else
            refused = self._warning.startswith("Dropped a reference")
            return refused or at_rest() or time.monotonic() - self._heard > _SILENCE

        ended = self._until(over, timeout)
        if at_rest():
            errors = self._errors().tolist()
            return Moved(max(self._changed - sent, 0.0), states, goal.tolist(), errors)
        raise MfrError(f"{self._failure(goal, timeout, ended=ended)} {self._warning}".strip())

    def _failure(self, goal: Array, timeout: float, *, ended: bool) -> str:
        if not ended:
            left = (goal - self._target.position + self._errors()).round(6).tolist()
            return f"The plant has not settled after {timeout:g} s, and is {left} from its goal."
        if time.monotonic() - self._heard > _SILENCE:
            return f"{self._name} stopped controlling during the move."
        return f"{self._name} did not go to {goal.tolist()}." + (
            "" if self._warning else " It refused that, or got another reference: see its log."
        )

    def _errors(self) -> Array:
        by_state = dict(zip(self._error.name, self._error.position))
        return np.array([by_state[name] for name in self._target.name])

    def _controllers(self) -> list[str]:
        names = [name for name, _ in self.get_topic_names_and_types()]
        found = [name.removesuffix("/settled") for name in names if name.endswith("/settled")]
        return sorted(name for name in found if f"{name}/plot/error" in names)

    def _reference_topic(self) -> str | None:
        """Return the topic on which the node takes references, which may have been remapped."""
        space, _, name = self._name.rpartition("/")
        if (name, space or "/") not in self.get_node_names_and_namespaces():
            return None
        found = self.get_subscriber_names_and_types_by_node(name, space or "/")
        arrays = [topic for topic, kinds in found if "std_msgs/msg/Float64MultiArray" in kinds]
        if f"{space}/reference" in arrays:
            return f"{space}/reference"
        # The node takes references reliably and states best effort, which tells the two apart.
        reliable = [
            topic
            for topic in arrays
            for end in self.get_subscriptions_info_by_topic(topic)
            if (end.node_name, end.node_namespace) == (name, space or "/")
            and end.qos_profile.reliability == topics.RELIABLE.reliability
            and not topic.endswith("/state")
        ]
        return reliable[0] if len(reliable) == 1 else None

    def _until(self, condition: Callable[[], bool], seconds: float) -> bool:
        give_up = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > give_up:
                return False
            self._spinner.spin_once(timeout_sec=0.02)
        return True

    def _on_target(self, message: Any) -> None:
        self._target = message

    def _on_error(self, message: Any) -> None:
        self._error, self._heard = message, time.monotonic()

    def _on_settled(self, message: Any) -> None:
        self._settled, self._changed = message.data, time.monotonic()

    def _on_log(self, message: Any) -> None:
        if message.level >= _WARNING and message.name == self._name[1:].replace("/", "."):
            self._warning = message.msg
