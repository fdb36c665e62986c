"""The second process, which receives a node's trajectories."""

import os
import signal
import time

import pytest
from nodes.drivers import JOINT, Driver
from nodes.harness import children, held_up, is_running
from nodes.trajectory_harness import trajectory
from trajectory_msgs.msg import JointTrajectory

from mfr_controller.nodes.topics import HEAR_ALL


def follow(ros, joint, topic, position):
    """Keep sending a short trajectory, until the joint rests at its end."""

    def step():
        topic.publish(trajectory((0.2, position, 0)))
        joint.run(1)

    ros.until(lambda: joint.position == pytest.approx(position, abs=1e-3), step)


def test_it_follows_the_nodes_remapping_and_qos_and_keeps_order_and_drops_what_is_late(ros):
    override = {f"qos_overrides.{ros.space}/path.subscription.reliability": "best_effort"}
    node = ros.start("mfr_node", None, JOINT | override, ros=["-r", "joint_trajectory:=path"])
    joint, topic = Driver(ros, "motor"), ros.publisher(JointTrajectory, "path", HEAR_ALL)
    follow(ros, joint, topic, 0.5)
    ros.until(lambda: f"Listening for trajectories on {ros.space}/path" in node.output)
    names = [name for name, space in ros.node.get_node_names_and_namespaces() if space == ros.space]
    assert {name for name in names if not name.startswith("_")} == {"tester", "mfr_node"}

    with held_up(node.handle.pid):
        for position in (0.6, 0.7, 0.8):
            topic.publish(trajectory((0.2, position, 0)))
        time.sleep(0.05)
    ros.until(lambda: joint.position == pytest.approx(0.8, abs=1e-3), joint.step)
    joint.run(1)

    with held_up(node.handle.pid):
        topic.publish(trajectory((0.2, 5, 0)))
        time.sleep(1.5)
    ros.until(lambda: "The node was held up" in node.output or "s late" in node.output)
    assert joint.run(0.5)[:, 0, 0] == pytest.approx(0.8, abs=1e-3)


def test_it_is_started_again_a_few_times_and_does_not_outlive_a_killed_node(ros):
    node = ros.start("mfr_node", None, JOINT)
    joint, topic = Driver(ros, "motor"), ros.publisher(JointTrajectory, "joint_trajectory")

    def kill_it():
        for server in children(node.handle.pid, "trajectories"):
            os.kill(server, signal.SIGKILL)
        joint.step()
        time.sleep(0.05)

    kill_it()
    ros.until(lambda: "receives trajectories has ended" in node.output)
    follow(ros, joint, topic, 0.5)

    ros.diagnosis("Running. No trajectories are received", kill_it)
    joint.reach(1.0)

    assert all(map(ros.change, ("deactivate", "cleanup", "configure", "activate")))
    follow(ros, joint, topic, 1.5)
    (server,) = children(node.handle.pid, "trajectories")
    node.handle.kill()
    ros.until(lambda: not is_running(server))
    assert "Traceback" not in node.output
