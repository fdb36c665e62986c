"""How long a large trajectory holds up the commands of a running node."""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from benchmarks import ros
from benchmarks.tables import print_table
from mfr_controller.config.writer import format_sections
from mfr_controller.simulation.axis import Constants, SimulatedAxis

DT = 0.002


def parameters(joints: int) -> dict[str, Any]:
    def blocks(block: list[list[int]]) -> str:
        return "; ".join(", ".join(map(str, row)) for row in np.kron(np.eye(joints), block))

    names = [f"j{i}" for i in range(joints)]
    return {
        "model.A": blocks([[0, 1], [0, -10]]),
        "model.B": blocks([[0], [50]]),
        "model.states": [f"{name}/{field}" for name in names for field in ("position", "velocity")],
        "controller.track": [f"{name}/position" for name in names],
        "controller.window": 0.3,
        "controller.dt": DT,
        "controller.u_max": 12.0,
        "safety.timeout": 600.0,
    }


def trajectory(joints: int, points: int) -> Any:
    """Return a slow sway with positions, velocities and accelerations, a point every 10 ms."""
    message, w = JointTrajectory(joint_names=[f"j{i}" for i in range(joints)]), np.pi / 10
    for k in range(1, points + 1):
        sin, cos = float(np.sin(w * k / 100)), float(np.cos(w * k / 100))
        point = JointTrajectoryPoint(
            positions=[1 - cos] * joints,
            velocities=[w * sin * (k < points)] * joints,
            accelerations=[w * w * cos] * joints,
        )
        point.time_from_start.sec, point.time_from_start.nanosec = divmod(k * 10**7, 10**9)
        message.points.append(point)
    return message


def send(space: str, port: str, joints: int, points: int) -> None:
    """Run in a process of its own. Say when all is ready, and send on a line of input."""
    node, message = rclpy.create_node("sender", namespace=space), trajectory(joints, points)
    if port == "topic":
        publisher = node.create_publisher(JointTrajectory, "joint_trajectory", 1)
        data = serialize_message(message)
        began = time.perf_counter()
        deserialize_message(data, JointTrajectory)
        print(time.perf_counter() - began, flush=True)
        input()
        publisher.publish(data)
    else:
        from control_msgs.action import FollowJointTrajectory
        from rclpy.action import ActionClient

        client = ActionClient(node, FollowJointTrajectory, "mfr_node/follow_joint_trajectory")
        client.wait_for_server()
        print(0, flush=True)
        input()
        client.send_goal_async(FollowJointTrajectory.Goal(trajectory=message))
    input()


class Driver:
    """Plays the joints, and times the answer to each state."""

    def __init__(self, node: Any, peer: ros.Peer, joints: int) -> None:
        self._peer, self.journal = peer, []
        node.create_subscription(String, f"{peer.space}/journal", self.journal.append, 10)
        self._message = JointState(name=[f"j{i}" for i in range(joints)])
        self._axes = SimulatedAxis(Constants(dt=DT, gain=50, damping=10), inertia=np.ones(joints))

    def exchange(self, patience: float = 30.0) -> float:
        """Return the seconds until the answer, and use up the rest of the period."""
        message, axes, due = self._message, self._axes, time.monotonic() + DT
        message.position, message.velocity = axes.position.tolist(), axes.speed.tolist()
        took = self._peer.exchange(ros.stamped(message, axes.t), patience)
        axes.advance(np.array(self._peer.answer.data) if self._peer.answer else 0.0)
        self._peer.wait_until(due)
        return took


def measure(node: Any, joints: int, points: int, file: Path) -> Iterator[list[object]]:
    file.write_text(format_sections({"/**": parameters(joints)}), encoding="utf-8")
    with ros.Peer(node, ros.MFR_NODE, "--params-file", str(file)) as peer:
        driver, pipe = Driver(node, peer, joints), subprocess.PIPE
        while driver.exchange(0.2) >= 0.2:
            pass
        for port in ["topic", "action"] if find_spec("control_msgs") else ["topic"]:
            command = [sys.executable, "-m", __spec__.name, "--send", peer.space, port]
            command += [str(joints), str(points)]
            with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as sender:
                plain = float(sender.stdout.readline())
                idle = [driver.exchange() for _ in range(1500)][500:]
                driver.journal.clear()
                began, taking = time.perf_counter(), []
                print(file=sender.stdin, flush=True)
                while not driver.journal and time.perf_counter() - began < 40:
                    taking.append(driver.exchange())
                took = f"{time.perf_counter() - began:.2f}" if driver.journal else "never"
                print(file=sender.stdin, flush=True)
            figures = [
                " / ".join(f"{value * 1e3:.2f}" for value in np.quantile(times, [0.5, 0.99, 1]))
                for times in (idle, taking)
            ]
            yield [joints, points, port, *figures, took, f"{plain:.2f}" * bool(plain)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, nargs="+", default=[1000, 100_000])
    parser.add_argument("--joints", type=int, nargs="+", default=[1, 7])
    parser.add_argument("--send", nargs=4, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.send:
        rclpy.init(args=[])
        send(*args.send[:2], *map(int, args.send[2:]))
        rclpy.shutdown()
        return
    print("Milliseconds from a state to its command at 500 Hz: median / 99 % / longest")
    titles = ["Joints", "Points", "Port", "Before", "While taken", "Begins, s", "rclpy reads it, s"]
    with tempfile.TemporaryDirectory() as folder, ros.session() as node:
        cases, file = product(args.joints, args.points), Path(folder) / "joints.yaml"
        print_table(titles, (row for case in cases for row in measure(node, *case, file)))


if __name__ == "__main__":
    main()
