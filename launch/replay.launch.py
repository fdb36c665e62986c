"""A controller on the states in a bag, out of reach of any motor."""

from launch import LaunchDescription

from mfr_controller.nodes import launching


def generate_launch_description() -> LaunchDescription:
    return launching.replay()
