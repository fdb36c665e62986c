"""A driver's topics as a link, for `mfr tune`."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError
from mfr_controller.nodes import topics
from mfr_controller.nodes.distributions import make_executor, subscribe_with_info
from mfr_controller.nodes.enabled import EnabledTopic
from mfr_controller.nodes.inbox import STATE_DEPTH, StateInbox
from mfr_controller.nodes.parameters import start_ros
from mfr_controller.nodes.wire import CommandEncoder
from mfr_controller.runtime.link import Link, LinkError, Sample
from mfr_controller.runtime.stamps import Stamps
from mfr_controller.runtime.state_message import StateMessage
from mfr_controller.runtime.tags import Tag
from mfr_controller.tuning.joints import pick_joint

_DISCOVERY = 2.0  # seconds in which other publishers and joints may still turn up
_PATIENCE = 20.0  # seconds to wait for the driver
_MATCHED = 0.5  # seconds from seeing a subscriber until it has surely seen us
_POLL = 0.02  # seconds


@contextmanager
def ros_link(state_topic: str, command_topic: str, arguments: Sequence[str]) -> Iterator[RosLink]:
    """Start ROS, and end it afterwards. The link has yet to `connect`."""
    start_ros(["--ros-args", *arguments])
    executor = make_executor()
    try:
        yield RosLink(executor, state_topic, command_topic)
    finally:
        executor.shutdown()
        rclpy.try_shutdown()


class RosLink(Link):
    """A sample is a message that has `joint`, together with the newest of each other joint."""

    may_wait = True
    joint: str
    scalar: bool  # whether the driver takes a Float64

    def __init__(self, executor: Any, state_topic: str, command_topic: str) -> None:
        self._executor, self._node = executor, (node := _Node())
        executor.add_node(node)
        try:
            self.state_topic = node.resolve_topic_name(state_topic)
            self.command_topic = node.resolve_topic_name(command_topic)
        except (NameValidationException, RuntimeError):
            raise InputError(
                f"{state_topic!r} or {command_topic!r} is no name of a topic. "
                "Use letters, digits, _ and /."
            ) from None
        queue = QoSProfile(depth=STATE_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)

        def create(**options: Any) -> Any:
            return node.create_subscription(
                JointState, self.state_topic, qos_profile=queue, raw=True, **options
            )

        states = subscribe_with_info(create, self._on_state, node.group)
        self._inbox, self._stamps = StateInbox(states, 0.0, lambda *_: None), Stamps()
        self._seen: dict[str, StateMessage] = {}  # the newest message of each joint
        self._new: deque[tuple[StateMessage, float]] = deque(maxlen=1)  # and when it was sent
        self._tag: Tag | None = None  # of the lockstep sample to answer
        self._commands: Any = None
        self._enabled, self.joint = True, ""
        EnabledTopic(node, self._on_enabled)

    def connect(
        self, joint: str | None, order: Sequence[str], speed: bool, check: Callable[[], None]
    ) -> None:
        """Wait for both of the driver's ends, and make sure that nothing else commands it.

        An empty `order` takes that of the state. With `speed`, the joint needs no position.
        `check` is called all the while, and may raise.
        """

        def wait(condition: Callable[[], Any], seconds: float) -> bool:
            give_up = time.monotonic() + seconds
            while not condition() and time.monotonic() < give_up:
                check()
                self._executor.spin_once(timeout_sec=_POLL)
            return bool(condition())

        node, began = self._node, time.monotonic()
        if not wait(lambda: self._seen, _PATIENCE):
            raise LinkError(
                f"No JointState came on {self.state_topic} in {_PATIENCE:g} s. Start the driver, "
                "and check ROS_DOMAIN_ID and --state-topic."
            )
        wait(bool, max(began + _DISCOVERY - time.monotonic(), _MATCHED))
        self.joint = joint = pick_joint(joint, list(self._seen), self.state_topic)
        state, fields = self._seen[joint], ("position", "velocity") if speed else ("position",)
        if not any(math.isfinite(self._value(joint, field)) for field in fields):
            raise LinkError(
                f"{self.state_topic} has no {' or '.join(fields)} for {joint}. Have the driver "
                "fill it in. With --speed, a velocity is enough."
            )
        if not wait(lambda: node.count_subscribers(self.command_topic), _PATIENCE):
            raise LinkError(
                f"Nothing subscribes to {self.command_topic}. Name the driver's topic with "
                "--command-topic."
            )
        kinds = {end.topic_type for end in node.get_subscriptions_info_by_topic(self.command_topic)}
        self.scalar = kinds == {"std_msgs/msg/Float64"}
        if not self.scalar and "std_msgs/msg/Float64MultiArray" not in kinds:
            raise LinkError(
                f"{self.command_topic} takes {', '.join(sorted(kinds))}. Name a topic of "
                "Float64MultiArray or Float64 with --command-topic."
            )
        self.joints = [joint] if self.scalar else list(order or state.shape.names)
        self.lockstep = state.tag is not None and state.tag.lockstep
        self._require_no_objection()
        kind = Float64 if self.scalar else Float64MultiArray
        self._commands = node.create_publisher(kind, self.command_topic, topics.NEWEST)
        self._encoder = CommandEncoder(len(self.joints), scalar=self.scalar)
        wait(self._commands.get_subscription_count, _PATIENCE)
        wait(bool, _MATCHED)
        self._require_no_objection()
        self._new.clear()
        self._looked = -math.inf

    def read(self, patience: float) -> Sample | None:
        if (now := time.monotonic()) > self._looked + _POLL:
            self._looked = now
            self._require_no_objection()
        while not self._new and (left := now + patience - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)
        if not self._new:
            return None
        state, sent = self._new.pop()
        self._tag = state.tag if self.lockstep else None
        positions, velocities = (
            [self._value(joint, field) for joint in self.joints]
            for field in ("position", "velocity")
        )
        t = self._stamps.seconds(state.stamp, sent)
        return Sample(t, positions, velocities, time.monotonic() - sent)

    def write(self, commands: Array) -> None:
        self._commands.publish(self._encoder.encode(commands, self._tag))
        self._tag = None

    def finish(self, safe: Array) -> None:
        topics.send_surely(self._commands, lambda: self.write(safe))

    def _on_state(self, data: bytes, info: Any) -> None:
        if (first := self._inbox.decode(data)) is None:
            return
        for state, age in self._inbox.newest(first, info):
            self._seen.update(dict.fromkeys(state.shape.names, state))
            if self.joint in state.shape.names:
                self._new.append((state, time.monotonic() - age))

    def _on_enabled(self, enabled: bool) -> None:
        self._enabled = enabled

    def _value(self, joint: str, field: str) -> float:
        state = self._seen.get(joint)
        place = None if state is None else state.shape.place(joint, field)
        return math.nan if state is None or place is None else state.values[place]

    def _require_no_objection(self) -> None:
        """Raise if the motor must not be commanded now."""
        node = self._node
        if not self._enabled:
            topic = node.resolve_topic_name("enabled")
            raise LinkError(f"The driver says false on {topic}. Enable it.")
        if node.count_publishers(self.command_topic) <= (self._commands is not None):
            return
        ends = node.get_publishers_info_by_topic(self.command_topic)
        names = [f"{end.node_namespace.rstrip('/')}/{end.node_name}" for end in ends]
        if self._commands is not None and node.get_fully_qualified_name() in names:
            names.remove(node.get_fully_qualified_name())
        # A publisher can be discovered before its node, and the run must not wait for the name.
        who = ", ".join("its name is not known yet" if "_UNKNOWN_" in n else n for n in names)
        raise LinkError(
            f"Another node publishes on {self.command_topic}: {who}. Stop it, or the "
            "motor gets the commands of both."
        )


class _Node(Node):
    """With what `EnabledTopic` needs of a node."""

    def __init__(self) -> None:
        super().__init__("tune_node", start_parameter_services=False)
        self.group = ReentrantCallbackGroup()
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)

    def subscribe(self, kind: Any, topic: str, callback: Any, qos: Any, **_: Any) -> Any:
        return self.create_subscription(kind, topic, callback, qos, callback_group=self.group)

    def every(self, period: float, callback: Any) -> None:
        self.create_timer(period, callback, callback_group=self.group, clock=self._steady)
