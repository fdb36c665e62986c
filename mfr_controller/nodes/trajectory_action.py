"""The server of ~/follow_joint_trajectory, which a controller starts as a process of its own.

rclpy builds every point of a goal as Python objects before any callback sees it. For a long goal
that takes seconds, so it must not happen in the process that sends the commands. This shell only
passes goals on, and the controller's answers back.
"""

from __future__ import annotations

import os
import socket
import sys
import time
from queue import SimpleQueue
from typing import Any

import rclpy
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.serialization import serialize_message
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from mfr_controller.nodes.trajectory_link import Link

_Result = FollowJointTrajectory.Result
_LINGER = 0.3  # seconds in which the last results go out, once the controller has ended


class ActionShell(Node):
    def __init__(self, end: socket.socket, name: str, space: str, action: str, record: str) -> None:
        super().__init__(name, namespace=space, start_parameter_services=False)
        self.orphaned = False
        self._count = 0  # of goals; the newest one's number
        self._goals: dict[int, Any] = {}  # the handles of those that have no result yet
        self._verdicts: SimpleQueue[bool] = SimpleQueue()
        self._letters: SimpleQueue[Any] = SimpleQueue()
        self._bell = self.create_guard_condition(self._read_letters)
        self._record = self.create_publisher(JointTrajectory, record, 10)
        self._link = Link(end, self._on_letter)
        self._server = ActionServer(
            self,
            FollowJointTrajectory,
            action,
            execute_callback=self._execute,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=self._on_goal,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=self._on_cancel,
        )

    def _on_goal(self, goal: Any) -> Any:
        if goal.multi_dof_trajectory.points:
            self.get_logger().warning("Refused a trajectory. It has multi-DOF joints.")
            return GoalResponse.REJECT
        if self.orphaned:
            return GoalResponse.REJECT
        data, late = serialize_message(goal.trajectory), goal.goal_time_tolerance
        asked: list[Any] = [
            [(each.name, each.position, each.velocity, each.acceleration) for each in tolerances]
            for tolerances in (goal.path_tolerance, goal.goal_tolerance)
        ]
        asked.append(late.sec + late.nanosec / 1e9)
        self._count += 1
        self._link.send({"kind": "goal", "goal": self._count, "asked": asked}, data)
        if not self._verdicts.get():
            return GoalResponse.REJECT
        self._record.publish(data)
        return GoalResponse.ACCEPT

    def _on_accepted(self, handle: Any) -> None:
        handle.number, handle.outcome = self._count, Future(executor=self.executor)
        self._goals[self._count] = handle
        handle.execute()

    def _on_cancel(self, handle: Any) -> Any:
        self._link.send({"kind": "cancel", "goal": handle.number})
        return CancelResponse.ACCEPT

    async def _execute(self, handle: Any) -> Any:
        outcome = await handle.outcome
        if outcome["cancelled"] and handle.is_cancel_requested:
            handle.canceled()
        elif outcome["code"] == _Result.SUCCESSFUL and not outcome["cancelled"]:
            handle.succeed()
        else:
            handle.abort()
        return _Result(error_code=outcome["code"], error_string=outcome["text"])

    def _on_letter(self, letter: Any, _: Any) -> None:
        """This runs on the link's thread, while the executor's may be waiting for a verdict."""
        if letter is None or letter["kind"] in ("accepted", "refused"):
            self._verdicts.put(letter is not None and letter["kind"] == "accepted")
        self._letters.put(letter)
        self._bell.trigger()

    def _read_letters(self) -> None:
        while not self._letters.empty():
            letter = self._letters.get()
            if letter is None:
                self.orphaned, text = True, "The controller has ended."
                while self._goals:
                    outcome = {"code": _Result.INVALID_GOAL, "text": text, "cancelled": False}
                    self._goals.popitem()[1].outcome.set_result(outcome)
            elif letter["goal"] not in self._goals:
                if letter["kind"] == "accepted":  # but the client could not be told so
                    self._link.send({"kind": "cancel", "goal": letter["goal"]})
            elif letter["kind"] == "result":
                self._goals.pop(letter["goal"]).outcome.set_result(letter)
            elif letter["kind"] == "feedback":
                self._goals[letter["goal"]].publish_feedback(_feedback(letter))


def _feedback(letter: dict[str, Any]) -> Any:
    feedback = FollowJointTrajectory.Feedback(joint_names=letter["joints"])
    feedback.header.stamp.sec, feedback.header.stamp.nanosec = divmod(letter["stamp"], 10**9)
    for name in ("desired", "actual", "error"):
        fields = dict(zip(("positions", "velocities", "accelerations"), letter[name]))
        point = JointTrajectoryPoint(**fields)
        point.time_from_start = Duration(nanoseconds=round(letter["time"] * 1e9)).to_msg()
        setattr(feedback, name, point)
    if hasattr(feedback, "index"):  # older distributions lack it
        feedback.index = letter["index"]
    return feedback


def main(descriptor: str, *names: str) -> None:
    """Serve until the controller closes the socket, as it does however it ends."""
    os.nice(5)  # reading a long goal must not take the processor from the controller
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    shell = ActionShell(socket.socket(fileno=int(descriptor)), *names)
    executor = SingleThreadedExecutor()
    executor.add_node(shell)
    while not shell.orphaned:
        executor.spin_once(timeout_sec=1.0)
    leave = time.monotonic() + _LINGER
    while time.monotonic() < leave:
        executor.spin_once(timeout_sec=0.02)
    rclpy.shutdown()


if __name__ == "__main__":
    main(*sys.argv[1:])
