"""A controller's ports for trajectories: the topic, the action and the journal."""

from __future__ import annotations

import socket
import subprocess
import sys
import time
from typing import Any

from rclpy.qos import QoSProfile
from std_msgs.msg import String

from mfr_controller.nodes.recorder.settings import DEEP
from mfr_controller.nodes.trajectories.link import Link, transit_time
from mfr_controller.runtime.journal import Entry
from mfr_controller.runtime.lateness import OLDEST_ORDER
from mfr_controller.runtime.trajectory_adapter import TrajectoryAdapter
from mfr_controller.runtime.trajectory_desk import GoalDesk

_SERVER = "mfr_controller.nodes.trajectories.server"
_TOPICS = ("joint_trajectory", "~/follow_joint_trajectory", "journal/goals")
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
        names = [f"{node.get_name()}_trajectories", node.get_namespace()]
        names += map(node.resolve_topic_name, _TOPICS)
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-m", _SERVER, str(theirs.fileno()), *names],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C must not end it before it has aborted its goal
            )
        self._link = Link(ours, self._pass_letter)

    def _send(self, letter: Any) -> None:
        self._link.send(letter)

    def _pass_letter(self, letter: Any, data: Any) -> None:
        """This runs on the link's thread, which can start before the node has its executor."""
        while not self._closed:
            if executor := self._node.executor:
                executor.create_task(self._on_letter, letter, data)
                return
            time.sleep(0.05)

    def _on_letter(self, letter: Any, data: Any) -> None:
        if self._closed:
            return
        node, now = self._node, time.monotonic()
        self.look_for_recorder()
        if letter is None:  # nobody could cancel a goal any more
            self._desk.cancel()
            node.warn("The process that receives trajectories has ended. Restart the node.")
        elif letter["kind"] == "warning":
            node.supervisor.warn(letter["text"][:20], letter["text"], now)
        elif letter["kind"] == "cancel":
            self._desk.take(letter, data, now)
        elif not node.active:
            self._desk.refuse(letter, "The controller is not active.", now)
        elif (late := now - letter["received"]) > OLDEST_ORDER + transit_time(len(data)):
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
