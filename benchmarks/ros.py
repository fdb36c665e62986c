"""ROS for the benchmarks, on this machine alone: a node, its peers, and timed answers."""

from __future__ import annotations

import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from mfr_controller.nodes.distributions import make_executor
from mfr_controller.nodes.topics import HEAR_ALL, RELIABLE

MFR_NODE = ["-m", "mfr_controller.nodes", "mfr_node"]
ECHO_NODE = ["-m", "benchmarks.echo_node"]


@contextmanager
def session() -> Iterator[Any]:
    """Yield a node with its executor, in a domain of its own that child processes inherit."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(20 + os.getpid() % 80)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    rclpy.init(args=[])
    node, executor = rclpy.create_node("benchmark"), make_executor()
    executor.add_node(node)
    yield node
    executor.shutdown()
    node.destroy_node()
    rclpy.shutdown()


class Peer:
    """A Python program that runs as a node in a new namespace, for the length of a `with` block."""

    def __init__(self, node: Any, command: list[str], *ros: str, joints: bool = True) -> None:
        self.space, self._executor = f"/peer_{time.monotonic_ns()}", node.executor
        arguments = ["--ros-args", "-r", f"__ns:={self.space}", "--log-level", "error", *ros]
        self.process = subprocess.Popen([sys.executable, *command, *arguments])
        kind, topic = (JointState, "joint_states") if joints else (Float64MultiArray, "state")
        self._states = node.create_publisher(kind, f"{self.space}/{topic}", RELIABLE)
        node.create_subscription(Float64MultiArray, f"{self.space}/commands", self._hear, HEAR_ALL)
        self.answer: Any = None  # the newest

    def __enter__(self) -> Peer:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.send_signal(signal.SIGINT)
        self.process.wait()

    def exchange(self, state: Any, patience: float) -> float:
        """Send a state, and return the seconds until its answer, or inf if that is too long."""
        before, sent = self.answer, time.monotonic()
        self._states.publish(state)
        while self.answer is before and (left := sent + patience - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)
        return math.inf if self.answer is before else time.monotonic() - sent

    def wait_until(self, due: float) -> None:
        while (left := due - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def _hear(self, message: Any) -> None:
        self.answer = message


def stamped(state: Any, t: float) -> Any:
    state.header.stamp.sec, state.header.stamp.nanosec = divmod(10**9 + round(t * 1e9), 10**9)
    return state
