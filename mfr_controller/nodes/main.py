"""Starting and stopping a node. ROS is imported only once the signal handlers are in place."""

from __future__ import annotations

import gc
import inspect
import os
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from mfr_controller.errors import MfrError
from mfr_controller.nodes.launcher import find_launcher, is_ancestor

NODES = {
    "mfr_node": ("controller", "MfrNode"),
    "lqr_node": ("controller", "LqrNode"),
    "plant_node": ("plant", "PlantNode"),
    "excite_node": ("excite", "ExciteNode"),
    "record_node": ("recorder.node", "RecordNode"),
}
_ROS_PACKAGES = (
    "rclpy",
    "std_msgs",
    "std_srvs",
    "sensor_msgs",
    "diagnostic_msgs",
    "trajectory_msgs",
)


def require_ros() -> None:
    """Raise an error that says what to install, unless ROS can be imported."""
    for package in _ROS_PACKAGES:
        if find_spec(package) is None:
            raise MfrError(
                f"The nodes need ROS 2, and {package} is missing. Source a ROS distribution, or "
                'run pip install ".[ros]" in the clone. mfr simulate needs neither.'
            )


def main(name: str, arguments: Sequence[str]) -> int:
    """Run a node until it is done, is signalled or loses its launcher, and return its status."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signalled: list[int] = []
    # rclpy's own handlers would shut ROS down before the safe command could be sent.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: signalled.append(number))
    launcher = find_launcher()

    def stopping() -> bool:
        return bool(signalled) or orphaned()

    def orphaned() -> bool:
        return bool(launcher) and not is_ancestor(launcher)

    try:
        require_ros()
        module, kind = NODES[name]
        node_class = getattr(import_module(f"{__package__}.{module}"), kind)
        status = _run(node_class, arguments, stopping)
        if orphaned():
            with suppress(OSError):  # the launcher may have been reading our output
                os.write(2, f"{name} has stopped, since its launcher is gone.\n".encode())
        return status
    except MfrError as error:
        print(error, file=sys.stderr)
        return error.exit_status


def _run(node_class: Any, arguments: Sequence[str], stopping: Callable[[], bool]) -> int:
    import rclpy

    from mfr_controller.nodes.distributions import make_executor
    from mfr_controller.nodes.parameters import start_ros

    start = replace(start_ros(arguments), stopping=stopping)
    try:
        node = node_class(start)
        executor = make_executor()
        try:
            executor.add_node(node)
            # rclpy's first log line has `inspect` index every module, which takes some 50 ms. With
            # a high log level, that line would be a warning in the midst of control.
            inspect.stack()
            gc.collect()
            gc.freeze()  # later collections then skip all that was imported, and stay short
            while not stopping() and node.exit_status is None:
                executor.spin_once(timeout_sec=0.05)
        finally:
            node.finish(executor)
            executor.shutdown()
            node.destroy_node()
        return int(node.exit_status or 0)
    finally:
        rclpy.try_shutdown()
