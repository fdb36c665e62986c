"""mfr_node beside a node that only echoes: lockstep round trips, and deadlines at 200 Hz."""

from __future__ import annotations

import argparse
import time
from contextlib import ExitStack
from typing import Any

import processes

# isort: split
import numpy as np
import rclpy
from std_msgs.msg import Float64MultiArray

from mfr_controller.nodes.distributions import make_executor
from mfr_controller.nodes.topics import HEAR_ALL, RELIABLE, ArrayMessage
from mfr_controller.runtime.tags import Tag

NODES = {
    "mfr_node": processes.MFR_NODE,
    "echo": processes.ECHO_NODE,
    "plain_echo": [*processes.ECHO_NODE, "--plain"],
}


class Link:
    """Sends states to one node. It has no plant, so the node's own cost shows in full."""

    def __init__(self, node: Any, executor: Any, namespace: str, dt: float) -> None:
        self._executor, self._dt = executor, dt
        self._publisher = node.create_publisher(Float64MultiArray, f"{namespace}/state", RELIABLE)
        node.create_subscription(Float64MultiArray, f"{namespace}/commands", self._hear, HEAR_ALL)
        self._message, self._count, self._answered = ArrayMessage(2), 0, False
        self._state = np.array([1e-3, -1e-3])

    def exchange(self, patience: float, *, lockstep: bool = True) -> bool:
        """Send the next state, and return whether an answer came in time."""
        self._count += 1
        self._state = -self._state
        self._answered, give_up = False, time.monotonic() + patience
        tag = Tag(10**9 + round(self._count * self._dt * 1e9), lockstep)
        self._publisher.publish(self._message(self._state, tag))
        while not self._answered and (left := give_up - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)
        return self._answered and time.monotonic() <= give_up

    def _hear(self, message: Any) -> None:
        self._answered = True


def connect(stack: ExitStack, node: Any, executor: Any, dt: float, *names: str) -> dict[str, Link]:
    # The states are open loop, so the plant must be one whose controller is stable by itself.
    settings = [f"controller.dt:={dt}", "model.A:='-1, -3; 1, 0'", "controller.u_max:=50.0"]
    ros = ["--params-file", "unstable_lti", *(word for s in settings for word in ("-p", s))]
    links, suffix = {}, round(1 / dt)
    for name in names:
        command, arguments = NODES[name], ros if name == "mfr_node" else []
        stack.enter_context(processes.running(command, f"/{name}_{suffix}", *arguments))
        links[name] = Link(node, executor, f"/{name}_{suffix}", dt)
    for link in links.values():
        if not any(link.exchange(0.2) for _ in range(300)):
            raise SystemExit("A node did not answer.")
    return links


def round_trips(links: dict[str, Link], turns: int = 60, length: int = 300) -> None:
    rates: dict[str, list[float]] = {name: [] for name in links}
    for _ in range(turns):
        for name, link in links.items():
            began = time.perf_counter()
            for _ in range(length):
                link.exchange(1.0)
            rates[name].append(length / (time.perf_counter() - began))
    print("Lockstep round trips per second, and mfr_node's as a multiple")
    for name, own in rates.items():
        ratio = np.median(np.divide(rates["mfr_node"], own))
        print(f"  {name:12} {np.median(own):6.0f}  {ratio:.2f}×")


def deadlines(links: dict[str, Link], executor: Any, minutes: float, dt: float) -> None:
    """Each node gets a state every Δt, half a period apart, and must answer within that half."""
    missed, steps, began = dict.fromkeys(links, 0), round(minutes * 60 / dt), time.monotonic()
    for k in range(steps):
        for half, (name, link) in enumerate(links.items()):
            while (left := began + (k + half / 2) * dt - time.monotonic()) > 0:
                executor.spin_once(timeout_sec=left)
            if not link.exchange(dt / 2, lockstep=False):
                missed[name] += 1
    counts = ", ".join(f"{name} {count}" for name, count in missed.items())
    print(f"Answers later than {dt / 2 * 1e3:g} ms, of {steps} at {1 / dt:g} Hz: {counts}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10.0, help="the length of the free run")
    minutes = parser.parse_args().minutes
    rclpy.init(args=[])
    node, executor = rclpy.create_node("benchmark"), make_executor()
    executor.add_node(node)
    with ExitStack() as stack:
        round_trips(connect(stack, node, executor, 0.0005, *NODES))
    if minutes:
        with ExitStack() as stack:
            links = connect(stack, node, executor, 0.005, "mfr_node", "echo")
            deadlines(links, executor, minutes, 0.005)
    executor.shutdown()
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
