"""The optional topic `enabled`, on which a driver or an e-stop says whether the motor has power."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from std_msgs.msg import Bool

from mfr_controller.nodes import topics


class EnabledTopic:
    """Hears any publisher as well as that publisher allows.

    No one subscription can: a reliable one misses a best-effort publisher, and a volatile one
    misses what a latched publisher said earlier. So one is added when such a publisher appears.
    """

    def __init__(self, node: Any, callback: Callable[[bool], None]) -> None:
        self._node, self._hear = node, lambda message: callback(message.data)
        first = node.subscribe(Bool, "enabled", self._hear, topics.RELIABLE, quiet=True)
        self._topic, self._subscribed = first.topic_name, {_kind(first.qos_profile)}
        node.every(0.1, self._match_publishers)

    def _match_publishers(self) -> None:
        if not self._node.count_publishers(self._topic):
            return
        for publisher in self._node.get_publishers_info_by_topic(self._topic):
            qos, offered = topics.RELIABLE, publisher.qos_profile
            if offered.reliability == ReliabilityPolicy.BEST_EFFORT:
                qos = topics.HEAR_ALL
            elif offered.durability == DurabilityPolicy.TRANSIENT_LOCAL:
                qos = topics.LATCHED
            if _kind(qos) not in self._subscribed:
                self._subscribed.add(_kind(qos))
                self._node.subscribe(
                    Bool, "enabled", self._hear, qos, overridable=False, quiet=True
                )


def _kind(qos: Any) -> tuple[Any, Any]:
    return qos.reliability, qos.durability
