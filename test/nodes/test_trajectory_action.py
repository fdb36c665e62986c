"""~/follow_joint_trajectory, with a real action client."""

import json
import math
import signal

import pytest
from nodes.trajectory_harness import PATIENT, PatientMotor, Recorded, trajectory

from mfr_controller.cli.main import main

pytest.importorskip("control_msgs", reason="control_msgs is missing: it comes with a distribution")

from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTolerance
from rclpy.action import ActionClient

SUCCEEDED, CANCELED = GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_CANCELED
ABORTED = GoalStatus.STATUS_ABORTED


class Client:
    def __init__(self, ros, motor):
        self._ros, self._motor, self.feedback = ros, motor, []
        name = "mfr_node/follow_joint_trajectory"
        self.action = ActionClient(ros.node, FollowJointTrajectory, name)
        ros.until(self.action.server_is_ready)

    def send(self, *points, **fields):
        goal = FollowJointTrajectory.Goal(trajectory=trajectory(*points), **fields)
        sent = self.action.send_goal_async(goal, lambda told: self.feedback.append(told.feedback))
        self._ros.until(sent.done)
        handle = sent.result()
        handle.answer = handle.get_result_async() if handle.accepted else None
        return handle

    def outcome(self, handle, *, stepping=True):
        self._ros.until(handle.answer.done, self._motor.step if stepping else None)
        answer = handle.answer.result()
        self.text = answer.result.error_string
        return answer.status, answer.result.error_code


def test_goals_succeed_are_replaced_cancelled_or_aborted_and_replay_exactly(ros, capsys):
    rig = Recorded(ros)
    motor, client = rig.motor, Client(ros, rig.motor)
    ros.until(lambda: ros.node.count_subscribers("journal/goals"))

    first = client.send((0.2, 2.5, 3), (0.4, 3, 0))
    assert not client.send((1, math.inf)).accepted
    assert client.outcome(first) == (SUCCEEDED, 0) and motor.x[0] == pytest.approx(3, abs=1e-3)
    assert "Point 0 has inf in positions" in rig.node.output
    told = client.feedback[len(client.feedback) // 2]
    assert told.joint_names == ["motor"] and 2 < told.desired.positions[0] < 3
    assert told.error.positions[0] == told.desired.positions[0] - told.actual.positions[0]

    replaced, last = client.send((1, 9, 0)), client.send((30, -300, 0))
    assert client.outcome(replaced) == (ABORTED, -1) and "replaced" in client.text
    ros.until(lambda: motor.x[0] < 2.9, motor.step)
    last.cancel_goal_async()
    assert client.outcome(last, stepping=False) == (CANCELED, 0)
    ros.until(lambda: abs(motor.x[1]) < 1e-9, motor.step)
    assert motor.x[0] == pytest.approx(2.9, abs=0.01)

    too_fast = client.send(
        (0.05, 9, 0), path_tolerance=[JointTolerance(name="motor", position=0.1)]
    )
    assert client.outcome(too_fast) == (ABORTED, -4)
    for _ in range(20):
        motor.step()

    bag = rig.end()
    capsys.readouterr()
    assert main(["replay", str(bag), "--json"]) == 0
    (replay,) = json.loads(capsys.readouterr().out)["replays"]
    assert replay["compared"] >= motor.steps - 2 and replay["max_difference"] < 1e-9

    deactivated = client.send((30, 0, 0))
    assert ros.change("deactivate")
    assert client.outcome(deactivated, stepping=False) == (ABORTED, -1)
    assert "deactivated" in client.text and not client.send((1, 0, 0)).accepted
    assert ros.change("cleanup")
    ros.until(lambda: not client.action.server_is_ready())
    assert ros.change("configure")
    ros.until(client.action.server_is_ready)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_the_end_of_the_node_aborts_its_goal_and_ends_the_server(ros, number):
    node, motor = ros.start("mfr_node", "servo", PATIENT), PatientMotor(ros)
    ros.until(lambda: motor.inputs, motor.step)
    client = Client(ros, motor)
    handle = client.send((30, 0, 0))
    ros.until(lambda: client.feedback, motor.step)
    node.handle.send_signal(number)
    assert client.outcome(handle, stepping=False) == (ABORTED, -1)
    ros.until(lambda: not client.action.server_is_ready())
    assert "Traceback" not in node.output
