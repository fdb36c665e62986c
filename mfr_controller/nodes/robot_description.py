"""Getting the text of model.urdf when a node starts: from its file, or from robot_description."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_msgs.msg import String

from mfr_controller.config.urdf_source import KEY, TOPIC, anchor_urdf, read_urdf
from mfr_controller.errors import MfrError, located
from mfr_controller.nodes.topics import LATCHED
from mfr_controller.plant.robot_urdf import parse_urdf


def with_urdf_text(
    node: Any, given: dict[str, Any], source: str, stopping: Callable[[], bool]
) -> dict[str, Any]:
    """Return the values of a node's command line, with the URDF itself in model.urdf.

    The parameters in force then carry the robot, so that a bag replays without its file.
    """
    if not given.get(KEY):
        return given
    if given[KEY] != TOPIC:
        with located(source):
            return {**given, KEY: read_urdf(anchor_urdf(given)[KEY]).text}
    topic = node.resolve_topic_name(TOPIC)
    text = _first_message(node, topic, stopping)
    with located(f"{source}{KEY}: {topic}: "):  # parsed as a URDF, never taken for a path
        return {**given, KEY: parse_urdf(text.lstrip("\ufeff \t\r\n")).text}


def _first_message(node: Any, topic: str, stopping: Callable[[], bool]) -> str:
    """Listen with a node of its own: spinning `node` would open its services before it is built."""
    listener = Node(
        f"_{node.get_name()}_urdf",
        namespace=node.get_namespace(),
        use_global_arguments=False,
        enable_rosout=False,
        start_parameter_services=False,
    )
    executor = SingleThreadedExecutor()
    heard: list[Any] = []
    try:
        listener.create_subscription(String, topic, heard.append, LATCHED)
        executor.add_node(listener)
        while not heard:
            if stopping():
                raise MfrError(f"Stopped while waiting for a URDF on {topic}.")
            node.get_logger().info(
                f"Waiting for a URDF on {topic}, latched as robot_state_publisher sends it.",
                throttle_duration_sec=5,
            )
            executor.spin_once(timeout_sec=0.1)
        return str(heard[0].data)
    finally:
        executor.shutdown()
        listener.destroy_node()
