"""The simulated servo follows a trajectory."""

from launch import LaunchDescription

from mfr_controller.nodes import launching


def generate_launch_description() -> LaunchDescription:
    return launching.simulation("servo_trajectory")
