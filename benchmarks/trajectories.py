"""How long a large trajectory holds up the commands of a running node."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import processes

# isort: split
import numpy as np
import rclpy
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from mfr_controller.config.files import format_sections
from mfr_controller.nodes.distributions import make_executor
from mfr_controller.nodes.topics import HEAR_ALL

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

    def __init__(self, space: str, joints: int) -> None:
        self.node, self._executor = rclpy.create_node("driver", namespace=space), make_executor()
        self._executor.add_node(self.node)
        self._states = self.node.create_publisher(JointState, "joint_states", 10)
        self.node.create_subscription(Float64MultiArray, "commands", self._hear, HEAR_ALL)
        self.node.create_subscription(String, "journal", self._note, 10)
        self._message = JointState(name=[f"j{i}" for i in range(joints)])
        self._q, self._v, self._count = np.zeros(joints), np.zeros(joints), 0
        self._u: Any = None
        self.begun = False

    def exchange(self, patience: float = 30.0) -> float:
        """Return the seconds until the answer, and use up the rest of the period."""
        message, self._u = self._message, None
        self._count += 1
        message.position, message.velocity = self._q.tolist(), self._v.tolist()
        stamp = message.header.stamp
        stamp.sec, stamp.nanosec = divmod(round(self._count * DT * 1e9), 10**9)
        began = time.perf_counter()
        self._states.publish(message)
        while self._u is None and time.perf_counter() - began < patience:
            self._executor.spin_once(timeout_sec=0.05)
        took = time.perf_counter() - began
        if self._u is not None:
            decay, top = np.exp(-10 * DT), 5 * self._u
            self._q += top * DT + (self._v - top) * (1 - decay) / 10
            self._v = top + (self._v - top) * decay
        time.sleep(max(DT - took, 0.0))
        return took

    def _hear(self, message: Any) -> None:
        self._u = np.array(message.data)

    def _note(self, _: Any) -> None:
        self.begun = True


def measure(joints: int, points: int, ports: list[str], file: Path) -> None:
    space = f"/trajectories_{time.monotonic_ns()}"
    file.write_text(format_sections({"/**": parameters(joints)}), encoding="utf-8")
    with processes.running(processes.MFR_NODE, space, "--params-file", str(file)):
        driver = Driver(space, joints)
        while driver.exchange(0.2) >= 0.2:
            pass
        for port in ports:
            command = [sys.executable, __file__, "--send", space, port, str(joints), str(points)]
            command += ["--domain", os.environ["ROS_DOMAIN_ID"]]
            pipe = subprocess.PIPE
            with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as sender:
                assert sender.stdin and sender.stdout
                plain = float(sender.stdout.readline())
                idle = [driver.exchange() for _ in range(1500)][500:]
                driver.begun, began, taking = False, time.perf_counter(), []
                print(file=sender.stdin, flush=True)
                while not driver.begun and time.perf_counter() - began < 40:
                    taking.append(driver.exchange())
                took = f"{time.perf_counter() - began:.2f} s" if driver.begun else "never"
                print(file=sender.stdin, flush=True)
            figures = [
                " / ".join(f"{value * 1e3:5.2f}" for value in np.quantile(times, [0.5, 0.99, 1]))
                for times in (idle, taking)
            ]
            note = f"  (rclpy alone reads it in {plain:.2f} s)" * bool(plain)
            print(
                f"{joints:6} {points:7} {port:7} {figures[0]:>24} {figures[1]:>24} {took:>8}{note}"
            )
        driver.node.destroy_node()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, nargs="+", default=[1000, 100_000])
    parser.add_argument("--joints", type=int, nargs="+", default=[1, 7])
    parser.add_argument("--send", nargs=4, help=argparse.SUPPRESS)
    parser.add_argument("--domain", type=int, help=argparse.SUPPRESS)
    args = parser.parse_args()
    rclpy.init(args=[], domain_id=args.domain)
    if args.send:
        send(*args.send[:2], *map(int, args.send[2:]))
    else:
        ports = ["topic", "action"] if find_spec("control_msgs") else ["topic"]
        print("Milliseconds from a state to its command at 500 Hz: median / 99 % / longest")
        print(f"joints  points {'port':7} {'before':>24} {'while it is taken':>24} {'begins':>8}")
        with tempfile.TemporaryDirectory() as folder:
            for joints in args.joints:
                for points in args.points:
                    measure(joints, points, ports, Path(folder) / "joints.yaml")
    rclpy.shutdown()


if __name__ == "__main__":
    main()
