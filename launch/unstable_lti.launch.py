"""The paper's unstable plant, with the MFR, the LQR or both."""

from launch import LaunchDescription

from mfr_controller.nodes import launching


def generate_launch_description() -> LaunchDescription:
    return launching.simulation("unstable_lti")
