"""A controller's ports for trajectories: the topic, the action and the journal."""

from __future__ import annotations

import json
import socket
import subprocess
import time
from collections import deque
from typing import Any

from rclpy.qos import QoSProfile
from std_msgs.msg import String

from mfr_controller.nodes.recorder.settings import DEEP
from mfr_controller.nodes.trajectories.link import Link, transit_time
from mfr_controller.runtime.helper_process import start_helper
from mfr_controller.runtime.journal import Entry
from mfr_controller.runtime.lateness import OLDEST_ORDER
from mfr_controller.runtime.messages.desk import GoalDesk
from mfr_controller.runtime.messages.trajectory_adapter import TrajectoryAdapter

_SERVER = "mfr_controller.nodes.trajectories.server"
_TOPICS = {
    "topic": "joint_trajectory",
    "action": "~/follow_joint_trajectory",
    "record": "journal/goals",
}
_MOST_STARTS = 4  # a server that ends this often is not started again
_GIVEN_UP = "No trajectories are received, since their process keeps ending. See the node's log."
_SLICE = 2e-4  # seconds of reading, after which waiting samples have their turn
_FAREWELL = 2.0  # seconds that the server has to deliver its last results


class TrajectoryPorts:
    """A trajectory is read in slices, as tasks of the executor, between the samples."""

    def __init__(self, node: Any, adapter: TrajectoryAdapter) -> None:
        self._node, self._adapter = node, adapter
        self._scheduled = self._closed = False
        self._journal = node.advertise(String, "journal", QoSProfile(depth=DEEP))
        clock = node.get_clock()
        self._desk = GoalDesk(adapter, self._send, lambda: clock.now().nanoseconds)
        self._process: subprocess.Popen[bytes] | None = None
        self._letters: deque[tuple[Any, Any]] = deque()
        self._starts, self._lost = 0, False
        self.concern = ""  # for the diagnostics
        if adapter.follower.config.trajectory.joints:
            self._start_server()

    def step(self) -> None:
        """Call this after each command."""
        adapter = self._adapter
        if adapter.follower.active:
            adapter.follower.step()
            self._desk.step()
        if adapter.waiting:
            self._schedule()

    def look_for_recorder(self) -> None:
        """Call this before an order, so that the journal is written only if it is heard."""
        self._adapter.journal = self._write if self._journal.get_subscription_count() else None

    def revive(self) -> None:
        """Call this once a second. It replaces a server that has ended."""
        if not self._lost or self.concern:
            return
        self._desk.cancel()  # a goal that was still being read when its server ended
        if self._adapter.waiting or (self._process and self._process.poll() is None):
            return
        if self._starts < _MOST_STARTS:
            self._start_server()
        else:
            self.concern = _GIVEN_UP
            self._node.warn(_GIVEN_UP)

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._adapter.abort("The controller has shut down.")
        if self._process is not None:
            self._link.close()
            try:
                self._process.wait(_FAREWELL)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()

    def _start_server(self) -> None:
        node, (ours, theirs) = self._node, socket.socketpair()
        settings = {role: node.resolve_topic_name(name) for role, name in _TOPICS.items()}
        prefix = f"qos_overrides.{settings['topic']}"
        settings |= {
            # The underscore hides it from ROS's tools, which would wait for its parameter services.
            "name": f"_{node.get_name()}_trajectories",
            "namespace": node.get_namespace(),
            "overrides": {
                f"{prefix}.{key}": parameter.value
                for key, parameter in node.get_parameters_by_prefix(prefix).items()
            },
        }
        self._starts, self._lost = self._starts + 1, False
        self._link = Link(ours, self._pass_letter)
        with theirs:
            try:
                self._process = start_helper(
                    _SERVER,
                    "main",
                    str(theirs.fileno()),
                    json.dumps(settings),
                    stdin=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                )
            except OSError as error:  # control goes on, and the link reports the server as ended
                node.warn(f"The process that receives trajectories did not start: {error}.")

    def _send(self, letter: Any) -> None:
        self._link.send(letter)

    def _pass_letter(self, letter: Any, data: Any) -> None:
        """This runs on the link's thread, which can start before the node has its executor."""
        self._letters.append((letter, data))  # Humble's executor runs the newest task first
        while not self._closed:
            if executor := self._node.executor:
                executor.create_task(self._read_letter)
                return
            time.sleep(0.05)

    def _read_letter(self) -> None:
        letter, data = self._letters.popleft()
        if self._closed:
            return
        node, now = self._node, time.monotonic()
        self.look_for_recorder()
        if letter is None:  # nobody could cancel a goal any more
            self._desk.cancel()
            self._link.close()
            self._lost = True
            node.warn("The process that receives trajectories has ended, and with it any goal.")
        elif letter["kind"] == "news":
            node.get_logger().info(letter["text"])
        elif letter["kind"] == "warning":
            node.supervisor.warn(letter["text"][:20], letter["text"], now)
        elif letter["kind"] == "cancel":
            self._desk.take(letter, data, now)
        elif not node.active:
            self._desk.refuse(letter, "The controller is not active.", now)
        elif (late := now - letter["received"]) > OLDEST_ORDER + transit_time(data):
            self._desk.refuse(letter, f"The node was held up for {late:.2g} s. Send it again.", now)
        else:
            self._desk.take(letter, data, now)
            if not self._scheduled:
                self._work()

    def _schedule(self) -> None:
        if not self._scheduled and self._adapter.busy:
            self._scheduled = True
            self._node.executor.create_task(self._work)

    def _work(self) -> None:
        node, adapter = self._node, self._adapter
        self._scheduled = True  # a reply leads to `step`, which must not start a second chain
        if not self._closed:
            self.look_for_recorder()
            clock, began = node.get_clock().now().nanoseconds, time.monotonic()
            while adapter.busy:
                node.send(adapter.work(began, clock))
                if time.monotonic() - began > _SLICE:
                    break
            node.settled.update()
        self._scheduled = False
        self._schedule()

    def _write(self, entry: Entry) -> None:
        self._journal.publish(String(data=str(entry)))
