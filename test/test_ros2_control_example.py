"""The files of examples/ros2_control agree with each other."""

from pathlib import Path
from xml.etree import ElementTree

import yaml

from mfr_controller.cli.main import main
from mfr_controller.config.load import load_config

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "examples" / "ros2_control"
MANAGER, MOVEIT = (
    yaml.safe_load((FOLDER / name).read_text("utf-8"))
    for name in ("controllers.yaml", "moveit_controllers.yaml")
)


def test_the_files_agree_on_the_joint_the_rate_and_the_limit():
    config, urdf = load_config(FOLDER / "motor.yaml"), ElementTree.parse(FOLDER / "motor.urdf")
    forward = MANAGER["motor_controller"]["ros__parameters"]
    joints = [joint.get("name") for joint in urdf.findall("ros2_control/joint")]
    assert joints == forward["joints"] == [*dict(config.signals.joints)]
    assert joints == MOVEIT["moveit_simple_controller_manager"]["mfr_node"]["joints"]
    assert forward["interface_name"] == urdf.find(".//command_interface").get("name")
    assert config.dt * MANAGER["controller_manager"]["ros__parameters"]["update_rate"] == 1
    assert config.limits.u_max[0] <= float(urdf.find("joint/limit").get("effort"))


def test_moveit_calls_the_nodes_action():
    manager = MOVEIT["moveit_simple_controller_manager"]
    (name,) = manager["controller_names"]
    assert f"{name}/{manager[name]['action_ns']}" == "mfr_node/follow_joint_trajectory"


def test_the_design_passes_its_check():
    assert main(["check", str(FOLDER / "motor.yaml")]) == 0
