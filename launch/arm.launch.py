"""The four-joint example arm, simulated and controlled from its URDF."""

from launch import LaunchDescription

from mfr_controller.nodes import launching


def generate_launch_description() -> LaunchDescription:
    return launching.simulation("arm")
