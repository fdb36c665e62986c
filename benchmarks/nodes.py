"""mfr_node beside a node that only echoes: lockstep round trips, and deadlines at 200 Hz."""

from __future__ import annotations

import argparse
import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import JointState

from benchmarks import ros
from mfr_controller.nodes.topics import RELIABLE, ArrayMessage
from mfr_controller.runtime.tags import Tag

ECHOES = {"echo": [], "echo_default_executor": ["--plain"], "echo_unread_bytes": ["--raw"]}


class Link:
    """Sends the states of a swaying joint to one node. With no plant, the node's cost shows."""

    def __init__(self, peer: ros.Peer, dt: float, *, joints: bool) -> None:
        self.peer, self._dt, self._array, self._count = peer, dt, ArrayMessage(2), 0
        self._joint = None
        if joints:
            self._joint = JointState(name=["motor"], position=[0.0], velocity=[0.0], effort=[0.0])

    def exchange(self, patience: float, *, lockstep: bool = True) -> bool:
        """Send the next state, and return whether an answer came in time."""
        self._count += 1
        state = self._state(self._count * self._dt, lockstep)
        return self.peer.exchange(state, patience) <= patience

    def cpu_time(self) -> float:
        """Return the seconds for which the node's threads have run."""
        threads = Path(f"/proc/{self.peer.process.pid}/task").glob("*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9

    def _state(self, t: float, lockstep: bool) -> Any:
        """Position and velocity agree, so the sensor checks run in full and believe them."""
        position, velocity = 0.01 * math.sin(5 * t), 0.05 * math.cos(5 * t)
        tag = Tag(10**9 + round(t * 1e9), lockstep)
        if (joint := self._joint) is None:
            return self._array(np.array([velocity, position]), tag)
        joint.position[0], joint.velocity[0] = position, velocity
        joint.header.frame_id = str(tag) if lockstep else ""  # else it is as a driver's
        return ros.stamped(joint, t)


@contextmanager
def connect(node: Any, dt: float, echoes: list[str], *, joints: bool) -> Iterator[dict[str, Link]]:
    """Start mfr_node, with T = 1 s, and these echo nodes."""
    # The states are open loop, so the plant must be one whose controller is stable by itself.
    settings = [f"controller.dt:={dt}", "model.A:='-1, -3; 1, 0'", "controller.u_max:=50.0"]
    settings += ["safety.timeout:=600.0"]  # a node waits while the others have their turns
    settings += ["model.states:=[motor/velocity, motor/position]"] * joints
    flags = ["--params-file", "unstable_lti", *(word for s in settings for word in ("-p", s))]
    programs = {"mfr_node": (ros.MFR_NODE, *flags)}
    programs |= {name: (ros.ECHO_NODE + ECHOES[name] + ["--joints"] * joints,) for name in echoes}
    with ExitStack() as stack:
        links = {}
        for name, program in programs.items():
            peer = stack.enter_context(ros.Peer(node, *program, joints=joints))
            links[name] = Link(peer, dt, joints=joints)
        for link in links.values():
            if not any(link.exchange(0.2) for _ in range(300)):
                raise SystemExit("A node did not answer.")
        yield links


def require_control(node: Any, link: Link) -> None:
    """A node that had a fault or bridged samples would have skipped the work to be timed."""
    name, statuses = f"{link.peer.space}/mfr_node", {}

    def hear(message: Any) -> None:
        statuses.update({status.name: status for status in message.status})

    subscription = node.create_subscription(DiagnosticArray, "/diagnostics", hear, RELIABLE)
    while name not in statuses:
        node.executor.spin_once(timeout_sec=1.0)
    node.destroy_subscription(subscription)
    figures = {pair.key: pair.value for pair in statuses[name].values}
    if statuses[name].message != "Running." or figures["bridged samples"] != "0":
        raise SystemExit(f"mfr_node was not in control: {figures}")


def round_trips(links: dict[str, Link], turns: int, *, lockstep: bool = True) -> None:
    """The nodes take turns, so that a change in the machine's load affects them alike."""
    length = 300
    rates: dict[str, list[float]] = {name: [] for name in links}
    costs: dict[str, list[float]] = {name: [] for name in links}
    for _ in range(turns):
        for name, link in links.items():
            used, began = link.cpu_time(), time.perf_counter()
            for _ in range(length):
                link.exchange(1.0, lockstep=lockstep)
            rates[name].append(length / (time.perf_counter() - began))
            costs[name].append((link.cpu_time() - used) / length * 1e6)
    print(f"  {'':22} per second  mfr_node has  CPU of the node")
    for name, own in rates.items():
        ratio, cost = np.median(np.divide(rates["mfr_node"], own)), np.median(costs[name])
        print(f"  {name:22} {np.median(own):10.0f}  {ratio:11.2f}×  {cost:12.0f} µs")


def deadlines(links: dict[str, Link], minutes: float, dt: float) -> None:
    """Each node gets a state every Δt, half a period apart, and must answer within that half."""
    missed, steps, began = dict.fromkeys(links, 0), round(minutes * 60 / dt), time.monotonic()
    for k in range(steps):
        for half, (name, link) in enumerate(links.items()):
            link.peer.wait_until(began + (k + half / 2) * dt)
            if not link.exchange(dt / 2, lockstep=False):
                missed[name] += 1
    counts = ", ".join(f"{name} {count}" for name, count in missed.items())
    print(f"Answers later than {dt / 2 * 1e3:g} ms, of {steps} at {1 / dt:g} Hz: {counts}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=60, help="of 300 round trips, for each node")
    parser.add_argument("--minutes", type=float, default=10.0, help="the length of the free run")
    args = parser.parse_args()
    with ros.session() as node:
        with connect(node, 0.0005, list(ECHOES), joints=False) as links:
            print("Round trips in lockstep, with the state as an array")
            round_trips(links, args.turns)
            require_control(node, links["mfr_node"])
        with connect(node, 0.0005, ["echo"], joints=True) as links:
            print("Round trips in lockstep, with a JointState")
            round_trips(links, args.turns)
            print("Round trips with a JointState as from a driver, whose age is checked too")
            round_trips(links, args.turns, lockstep=False)
            require_control(node, links["mfr_node"])
        if args.minutes:
            with connect(node, 0.005, ["echo"], joints=True) as links:
                deadlines(links, args.minutes, 0.005)


if __name__ == "__main__":
    main()
