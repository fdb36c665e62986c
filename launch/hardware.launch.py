"""The controller, or the exciter, on a real plant."""

from launch import LaunchDescription

from mfr_controller.nodes import launching


def generate_launch_description() -> LaunchDescription:
    return launching.hardware()
