"""record_node DIR [TOPIC…]: writes a bag where `ros2 bag` is not installed."""

from __future__ import annotations

import time
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory

from mfr_controller.errors import InputError
from mfr_controller.logs.bags.reader import FLOAT, FLOAT_ARRAY, JOINT_STATE, STRING
from mfr_controller.logs.bags.writer import BagWriter
from mfr_controller.nodes.parameters import Start
from mfr_controller.nodes.recorder.settings import RECORDED
from mfr_controller.runtime.trajectories.message import JOINT_TRAJECTORY

_TYPES = {
    JOINT_STATE: JointState,
    FLOAT_ARRAY: Float64MultiArray,
    FLOAT: Float64,
    STRING: String,
    JOINT_TRAJECTORY: JointTrajectory,
}
_TOPICS = ("joint_states", "state", "commands", *RECORDED)
_DRAIN_PAUSE = 0.05  # seconds
_QUIET_ROUNDS, _MOST_ROUNDS = 6, 60
_DEPTH = 100_000


class RecordNode(Node):
    """Topics keep in the bag the names given here, whatever they are remapped to."""

    exit_status: int | None = None

    def __init__(self, start: Start) -> None:
        super().__init__("record_node")
        if not start.arguments or start.arguments[0].startswith("-"):
            raise InputError("record_node needs a new folder: record_node DIR [TOPIC ...]")
        self._waiting = list(start.arguments[1:] or _TOPICS)
        self._bag = BagWriter(start.arguments[0])
        self._origin = time.time_ns() - time.monotonic_ns()
        self.create_timer(0.05, self._discover, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def finish(self, executor: Any) -> None:
        """Take what is still on its way, such as the safe command, and close the bag.

        Quiet is counted in rounds that find the queues empty. A time limit could pass while this
        process is not running, and leave messages in the queues.
        """
        with self._bag:
            quiet = 0
            for _ in range(_MOST_ROUNDS):
                self._discover()
                time.sleep(_DRAIN_PAUSE)
                quiet = 0 if sum(map(_drain, self.subscriptions)) else quiet + 1
                if quiet == _QUIET_ROUNDS:
                    break

    def _discover(self) -> None:
        for name in list(self._waiting):
            topic = self.resolve_topic_name(name)
            # A controller's subscription announces its orders long before anyone sends one.
            publishers = self.get_publishers_info_by_topic(topic)
            ends = publishers or self.get_subscriptions_info_by_topic(topic) * name.endswith(
                ("reference", "joint_trajectory")
            )
            if not ends or ends[0].topic_type not in _TYPES:
                continue
            profiles = [publisher.qos_profile for publisher in publishers]
            latched = name.endswith("parameters")
            qos = QoSProfile(depth=_DEPTH)
            if any(profile.reliability == ReliabilityPolicy.BEST_EFFORT for profile in profiles):
                qos.reliability = ReliabilityPolicy.BEST_EFFORT
            if latched:
                qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
            write = partial(self._write, name, ends[0].topic_type, latched)
            self.create_subscription(_TYPES[ends[0].topic_type], name, write, qos, raw=True)
            self._waiting.remove(name)

    def _write(self, name: str, kind: str, latched: bool, data: bytes) -> None:
        self._bag.write(name, kind, self._origin + time.monotonic_ns(), data, latched=latched)


def _drain(subscription: Any) -> int:
    """Pass each queued message to the subscription's callback, and return how many there were."""
    with subscription.handle:
        for count in range(_DEPTH):
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
            if taken is None:
                return count
            subscription.callback(taken[0])
    return _DEPTH
