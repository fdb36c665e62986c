"""Making sure that a recorder has a node's last messages, which would else end with the node."""

import time
from typing import Any

from rclpy.duration import Duration

from mfr_controller.nodes.topics import is_heard_by

_PATIENCE = 8.0  # seconds; Fast DDS offers lost messages again only every three


def wait_for_recorder(node: Any, recorder: str | None) -> None:
    """Return once the node of this name has acknowledged all that it subscribes to."""
    give_up = time.monotonic() + _PATIENCE
    for publisher in node.publishers:
        if recorder and is_heard_by(node, recorder, [publisher.topic_name]):
            publisher.wait_for_all_acked(Duration(seconds=max(give_up - time.monotonic(), 0.0)))
