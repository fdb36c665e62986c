"""The process that receives a controller's trajectories. The controller starts and ends it.

rclpy holds the interpreter's lock while it takes a message: tens of milliseconds for a long
trajectory's bytes, and seconds to build its points. So that must not happen in the process that
sends the commands. This one only passes trajectories on, and the controller's answers back.
"""

from __future__ import annotations

import json
import socket
import time
from functools import partial
from importlib.util import find_spec
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from trajectory_msgs.msg import JointTrajectory

from mfr_controller.nodes.distributions import subscribe_with_info
from mfr_controller.nodes.inbox import OrderInbox
from mfr_controller.nodes.topics import OVERRIDABLE, RELIABLE
from mfr_controller.nodes.trajectories.link import Link, transit_time

_LINGER = 0.3  # seconds in which the last results go out, once the controller has ended


class TrajectoryServer(Node):
    """The topics have whole names, and `overrides` are the controller's qos_overrides."""

    def __init__(
        self,
        end: socket.socket,
        *,
        name: str,
        namespace: str,
        topic: str,
        action: str,
        record: str,
        overrides: dict[str, Any],
    ) -> None:
        super().__init__(
            name,
            namespace=namespace,
            start_parameter_services=False,
            parameter_overrides=[Parameter(key, value=value) for key, value in overrides.items()],
        )
        self.orphaned, self.action = False, None
        self._bell = self.create_guard_condition(self._on_bell)
        self._link = Link(end, self._on_letter)
        # A mere folder of that name, such as a checkout, has no origin.
        if (found := find_spec("control_msgs")) and found.origin:
            from mfr_controller.nodes.trajectories.action import ActionShell

            self.action = ActionShell(self, self._link, action, record)
        inbox = OrderInbox(self, topic, self._on_message, self._warn, transit_time)
        create = partial(
            self.create_subscription,
            JointTrajectory,
            topic,
            qos_profile=RELIABLE,
            qos_overriding_options=OVERRIDABLE,
            raw=True,
        )
        subscribe_with_info(create, inbox.take, self.default_callback_group)
        self.create_timer(inbox.PERIOD, inbox.look_for_publishers)
        ports = topic if self.action is None else f"{topic} and {action}"
        self._link.send({"kind": "news", "text": f"Listening for trajectories on {ports}."})

    def _warn(self, text: str) -> None:
        self._link.send({"kind": "warning", "text": text})

    def _on_message(self, data: bytes) -> None:
        self._link.send({"kind": "trajectory", "received": time.monotonic()}, data)

    def _on_letter(self, letter: Any, _: Any) -> None:
        """This runs on the link's thread."""
        if self.action is not None:
            self.action.post(letter)
        self.orphaned = letter is None
        self._bell.trigger()

    def _on_bell(self) -> None:
        if self.action is not None:
            self.action.read_letters()


def main(descriptor: str, settings: str) -> None:
    """Serve until the socket closes, as it does however the controller ends."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    server = TrajectoryServer(socket.socket(fileno=int(descriptor)), **json.loads(settings))
    executor = SingleThreadedExecutor()
    executor.add_node(server)
    while not server.orphaned:
        executor.spin_once(timeout_sec=1.0)
    if server.action is not None:
        leave = time.monotonic() + _LINGER * server.action.used
        while time.monotonic() < leave:
            executor.spin_once(timeout_sec=0.02)
        server.action.destroy()
    executor.shutdown()
    server.destroy_node()
    rclpy.shutdown()
