"""The paper's DC motor, with the MFR, the LQR or both."""

from launch import LaunchDescription

from mfr_controller.nodes import launching


def generate_launch_description() -> LaunchDescription:
    return launching.simulation("dc_motor")
