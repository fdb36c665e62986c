"""ROS processes for the benchmarks, on this machine alone. Import it before rclpy."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(20 + os.getpid() % 80)
os.environ["OPENBLAS_NUM_THREADS"] = "1"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"


@contextmanager
def running(command: list[str], namespace: str, *ros: str) -> Iterator[subprocess.Popen[bytes]]:
    """Run a Python program as a node in this namespace, for the length of a `with` block."""
    arguments = ["--ros-args", "-r", f"__ns:={namespace}", "--log-level", "error", *ros]
    process = subprocess.Popen([sys.executable, *command, *arguments])
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        process.wait()


MFR_NODE = ["-m", "mfr_controller.nodes", "mfr_node"]
ECHO_NODE = [os.path.join(os.path.dirname(__file__), "echo_node.py")]
