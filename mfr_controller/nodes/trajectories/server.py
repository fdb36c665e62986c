"""The process that receives a controller's trajectories. The controller starts and ends it.

rclpy holds the interpreter's lock while it takes a message: tens of milliseconds for a long
trajectory's bytes, and seconds to build its points. So that must not happen in the process that
sends the commands. This one only passes trajectories on, and the controller's answers back.
"""

from __future__ import annotations

import socket
import sys
import time
from functools import partial
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from trajectory_msgs.msg import JointTrajectory

from mfr_controller.nodes.distributions import subscribe_with_info
from mfr_controller.nodes.inbox import OrderInbox
from mfr_controller.nodes.trajectories.link import Link, transit_time

_LINGER = 0.3  # seconds in which the last results go out, once the controller has ended


class TrajectoryServer(Node):
    """`active`, `supervisor`, `subscribe` and `every` are what an OrderInbox asks of its node."""

    active = True

    def __init__(self, end: socket.socket, name: str, space: str, *topics: str) -> None:
        super().__init__(name, namespace=space, start_parameter_services=False)
        topic, action, record = topics
        self.orphaned, self.action = False, None
        self._bell = self.create_guard_condition(self._on_bell)
        self._link = Link(end, self._on_letter)
        if find_spec("control_msgs"):
            from mfr_controller.nodes.trajectories.action import ActionShell

            self.action = ActionShell(self, self._link, action, record)
        self.supervisor = SimpleNamespace(warn=self._warn)
        OrderInbox(self, JointTrajectory, topic, self._on_message, QoSProfile(depth=10), raw=True)

    def subscribe(self, kind: Any, topic: str, callback: Any, qos: Any, **_: bool) -> Any:
        def take(data: bytes, info: Any) -> None:
            if (sent := info["source_timestamp"]) and (allowed := transit_time(len(data))):
                sent = min(sent + round(allowed * 1e9), max(sent, time.time_ns()))
            callback(data, {**info, "source_timestamp": sent})

        create = partial(self.create_subscription, kind, topic, qos_profile=qos, raw=True)
        return subscribe_with_info(create, take, self.default_callback_group)

    def every(self, period: float, callback: Any) -> None:
        self.create_timer(period, callback)

    def _warn(self, kind: str, text: str, now: float) -> None:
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


def main(descriptor: str, *names: str) -> None:
    """Serve until the controller closes the socket, as it does however it ends."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    server = TrajectoryServer(socket.socket(fileno=int(descriptor)), *names)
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


if __name__ == "__main__":
    main(*sys.argv[1:])
