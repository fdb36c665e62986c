"""The types and the quality of service of the topics, for both of their ends."""

from __future__ import annotations

from array import array
from collections.abc import Callable
from time import sleep
from typing import Any

from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions, QoSPolicyKind
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray, MultiArrayDimension
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from mfr_controller.arrays import Array
from mfr_controller.config.setup import Setup
from mfr_controller.motion.trajectory import Waypoints
from mfr_controller.runtime.tags import Tag

# A best-effort subscriber hears every publisher, and a reliable publisher reaches every subscriber.
HEAR_ALL = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=10)
# After a cut link a reliable publisher sends all that it has kept, so it keeps only the newest.
NEWEST = QoSProfile(depth=1)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
OVERRIDABLE = QoSOverridingOptions(
    (
        QoSPolicyKind.HISTORY,
        QoSPolicyKind.DEPTH,
        QoSPolicyKind.RELIABILITY,
        QoSPolicyKind.DURABILITY,
    )
)
_REPEATS, _REPEAT_PAUSE, _DELIVERY = 4, 0.01, 0.2  # the last two are seconds


def state_type(setup: Setup) -> Any:
    return JointState if setup.signals.joints else Float64MultiArray


def command_type(setup: Setup) -> Any:
    return Float64 if setup.signals.scalar_commands else Float64MultiArray


class ArrayMessage:
    """Fills one Float64MultiArray over and over, which is quicker than building a new one."""

    def __init__(self, size: int) -> None:
        self._plain, self._tagged = Float64MultiArray(), Float64MultiArray()
        self._dimension = MultiArrayDimension(size=size, stride=size)
        self._tagged.layout.dim = [self._dimension]

    def __call__(self, values: Array, tag: Tag | None = None) -> Any:
        message = self._plain
        if tag is not None:
            message, self._dimension.label = self._tagged, str(tag)
        message.data = array("d", values.tolist())
        return message


def reference_message(values: Array, derivatives: Array | None, tag: Tag | None = None) -> Any:
    """Return q values, then q first derivatives and so on, with the layout that says so."""
    rows = [values.tolist(), *([] if derivatives is None else derivatives.tolist())]
    k, q = len(rows), len(values)
    message = Float64MultiArray(data=array("d", [value for row in rows for value in row]))
    dimensions = [MultiArrayDimension(size=k, stride=k * q)] if k > 1 else []
    dimensions.append(MultiArrayDimension(size=q, stride=q))
    dimensions[0].label = "" if tag is None else str(tag)
    message.layout.dim = dimensions
    return message


def trajectory_message(waypoints: Waypoints, joints: tuple[str, ...], stamp: int, tag: Tag) -> Any:
    """Return the waypoints as a trajectory that starts at `stamp`, in nanoseconds."""
    message = JointTrajectory(joint_names=list(joints))
    message.header.frame_id = str(tag)
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
    for time, rows, orders in zip(waypoints.times.tolist(), waypoints.values, waypoints.orders):
        fields = zip(("positions", "velocities", "accelerations"), rows[:orders].tolist())
        point = JointTrajectoryPoint(**dict(fields))
        point.time_from_start.sec, point.time_from_start.nanosec = divmod(round(time * 1e9), 10**9)
        message.points.append(point)
    return message


def is_heard_by(node: Any, listener: str, topics: list[str]) -> bool:
    """Return whether a node of this name subscribes to all these resolved topics."""
    return all(
        any(info.node_name == listener for info in node.get_subscriptions_info_by_topic(topic))
        for topic in topics
    )


def send_surely(publisher: Any, send: Callable[[], None]) -> None:
    """Send a last command several times, and wait until it is delivered.

    forward_command_controller may subscribe best effort, so no acknowledgement can be relied on.
    """
    send()
    for _ in range(_REPEATS):
        sleep(_REPEAT_PAUSE)
        send()
    publisher.wait_for_all_acked(Duration(seconds=_DELIVERY))
