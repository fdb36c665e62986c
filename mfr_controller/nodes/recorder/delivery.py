"""Making sure that a recorder has a node's last messages, which would else end with the node."""

import time
from typing import Any

from rclpy.duration import Duration

from mfr_controller.nodes.topics import is_heard_by

_PATIENCE = 12.0  # seconds; Fast DDS offers lost messages again only every three


def wait_for_recorder(node: Any, recorder: str | None) -> None:
    """Wait until the node of this name has acknowledged all that it subscribes to, or warn."""
    if not recorder:
        return
    give_up = time.monotonic() + _PATIENCE
    acknowledged = [
        publisher.wait_for_all_acked(Duration(seconds=max(give_up - time.monotonic(), 0.0)))
        for publisher in node.publishers
        if is_heard_by(node, recorder, [publisher.topic_name])
    ]
    if not (acknowledged and all(acknowledged)):
        node.get_logger().warning(
            f"{recorder} has not confirmed the last messages, so the bag may lack its end."
        )
