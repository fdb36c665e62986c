"""Robots through the real nodes: from a file, from robot_description, and from a bag."""

import json
import shutil
import signal

import numpy as np
from robots import ARM, TWO_LINKS, values
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

from mfr_controller.cli.main import main
from mfr_controller.config.files import find_file
from mfr_controller.config.writer import format_sections
from mfr_controller.nodes.topics import LATCHED
from mfr_controller.simulation.trace import Trace


def write(ros, given):
    file = ros.folder / "robot.yaml"
    file.write_text(format_sections({"/**": given}))
    return file


def describe(ros, text):
    ros.node.create_publisher(String, "robot_description", LATCHED).publish(String(data=text))


def test_the_shipped_arm_follows_its_trajectory_as_simulated_and_replays_without_its_urdf(
    ros, capsys
):
    """It has nothing but its URDF, its armature and T."""
    shutil.copy(ARM, ros.folder)
    file = shutil.copy(find_file("arm"), ros.folder)
    unset = ("controller.smooth", "controller.adapt", "safety.stop", "simulation.payload")
    keys = [f"--set={key}=" for key in unset]
    live, offline, bag = (ros.folder / name for name in ("live.csv", "offline.csv", "bag"))
    flags = ["--set=simulation.speed=0", "--csv", live, "--record", bag]
    assert ros.python("-m", "mfr_controller", "run", file, *keys, *flags).end() == 0
    assert main(["simulate", file, *keys, "--csv", str(offline)]) == 0
    run = Trace.read(live)
    assert np.array_equal(run.u, Trace.read(offline).u)
    assert np.ptp(run.r, axis=0).min() >= 0.5
    assert abs(run.x[:, ::2] - run.r).max() < 1e-4

    (ros.folder / "arm.urdf").unlink()
    capsys.readouterr()
    assert main(["replay", str(bag), "--json"]) == 0
    (replay,) = json.loads(capsys.readouterr().out)["replays"]
    assert (replay["compared"], replay["max_difference"]) == (len(run.t), 0)


def test_the_node_waits_for_robot_description_holds_the_arm_and_can_be_retuned(ros):
    given = values("robot_description", safety_timeout=600.0)
    node = ros.start("mfr_node", write(ros, given))
    ros.until(lambda: "Waiting for a URDF" in node.output)
    describe(ros, TWO_LINKS)
    in_force, commands = (
        ros.listen(String, "parameters", LATCHED),
        ros.listen(Float64MultiArray, "commands"),
    )
    states = ros.node.create_publisher(JointState, "joint_states", 10)
    still = JointState(name=["elbow", "shoulder"], position=[0.0, 0.0], velocity=[0.0, 0.0])
    ros.until(lambda: commands and in_force, lambda: (states.publish(still), ros.spin()))
    assert np.allclose(commands[0].data, [-2 * 9.81, -9.81 / 2])
    assert "<robot" in in_force[0].data
    assert ros.set("controller.window", 0.3).successful


def test_a_path_on_the_topic_is_not_opened_and_a_waiting_node_can_be_stopped(ros):
    file = write(ros, values("robot_description"))
    waiting = ros.start("plant_node", file)
    ros.until(lambda: "Waiting for a URDF" in waiting.output)
    assert waiting.end(signal.SIGINT) == 1 and "Traceback" not in waiting.output
    describe(ros, str(ARM))
    refusing = ros.start("mfr_node", file)
    assert refusing.end() == 2 and "robot_description: line 1 is not valid XML" in refusing.output
