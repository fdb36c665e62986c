"""The controller manager and mfr_node, from the files beside this one."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

HERE = Path(__file__).resolve().parent


def generate_launch_description() -> LaunchDescription:
    controllers = str(HERE / "controllers.yaml")
    urdf = ParameterValue((HERE / "motor.urdf").read_text(encoding="utf-8"), value_type=str)
    return LaunchDescription(
        [
            Node(
                package="robot_state_publisher",
                executable="robot_state_publisher",
                parameters=[{"robot_description": urdf}],
            ),
            Node(
                package="controller_manager",
                executable="ros2_control_node",
                parameters=[controllers],
                remappings=[("~/robot_description", "/robot_description")],  # for Humble
            ),
            Node(
                package="controller_manager",
                executable="spawner",
                arguments=["joint_state_broadcaster"],
            ),
            Node(
                package="controller_manager",
                executable="spawner",
                arguments=["motor_controller", "--param-file", controllers],
            ),
            IncludeLaunchDescription(
                [FindPackageShare("mfr_controller"), "/launch/hardware.launch.py"],
                launch_arguments={
                    "config": str(HERE / "motor.yaml"),
                    "state_topic": "/joint_states",
                    "command_topic": "/motor_controller/commands",
                }.items(),
            ),
        ]
    )
