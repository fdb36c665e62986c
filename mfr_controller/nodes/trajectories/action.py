"""The server of ~/follow_joint_trajectory. It passes goals to the controller, which judges them."""

from __future__ import annotations

import time
from queue import SimpleQueue
from typing import Any

from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.duration import Duration
from rclpy.serialization import serialize_message
from rclpy.task import Future
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from mfr_controller.nodes.trajectories.link import Link

_Result = FollowJointTrajectory.Result


class ActionShell:
    def __init__(self, node: Any, link: Link, action: str, record: str) -> None:
        self._node, self._link = node, link
        self._count = 0  # of goals; the newest one's number
        self._goals: dict[int, Any] = {}  # the handles of those that have no result yet
        self._verdicts: SimpleQueue[bool] = SimpleQueue()
        self._letters: SimpleQueue[Any] = SimpleQueue()
        self._record = node.create_publisher(JointTrajectory, record, 10)
        self._server = ActionServer(
            node,
            FollowJointTrajectory,
            action,
            execute_callback=self._execute,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=self._on_goal,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=self._on_cancel,
        )

    @property
    def used(self) -> bool:
        return self._count > 0

    def destroy(self) -> None:
        self._server.destroy()

    def _on_goal(self, goal: Any) -> Any:
        if goal.multi_dof_trajectory.points:
            text = "Refused a trajectory. It has multi-DOF joints. Plan without them."
            self._link.send({"kind": "warning", "text": text})
            return GoalResponse.REJECT
        if self._node.orphaned:
            return GoalResponse.REJECT
        data, late = serialize_message(goal.trajectory), goal.goal_time_tolerance
        asked: list[Any] = [
            [(each.name, each.position, each.velocity, each.acceleration) for each in tolerances]
            for tolerances in (goal.path_tolerance, goal.goal_tolerance)
        ]
        asked.append(late.sec + late.nanosec / 1e9)
        self._count += 1
        letter = {"kind": "goal", "goal": self._count, "asked": asked, "received": time.monotonic()}
        self._link.send(letter, data)
        if not self._verdicts.get():
            return GoalResponse.REJECT
        self._record.publish(data)
        return GoalResponse.ACCEPT

    def _on_accepted(self, handle: Any) -> None:
        handle.number, handle.outcome = self._count, Future(executor=self._node.executor)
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

    def post(self, letter: Any) -> None:
        """Take a letter on the link's thread, while the executor's may wait for a verdict."""
        if letter is None or letter["kind"] in ("accepted", "refused"):
            self._verdicts.put(letter is not None and letter["kind"] == "accepted")
        self._letters.put(letter)

    def read_letters(self) -> None:
        while not self._letters.empty():
            letter = self._letters.get()
            if letter is None:
                text = "The controller has ended."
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
