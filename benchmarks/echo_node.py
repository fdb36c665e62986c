"""The yardstick: a node that sends each state back as the command.

It runs on mfr_node's executor, or with --plain on the one that rclpy.spin would use. With --joints
it sends back the positions of a JointState. With --raw it passes the bytes on without reading them,
which is the least that any rclpy node can do.
"""

import signal
import sys
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from mfr_controller.nodes.distributions import make_executor
from mfr_controller.nodes.topics import HEAR_ALL, NEWEST


def main() -> None:
    signalled = []
    signal.signal(signal.SIGINT, lambda *_: signalled.append(True))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("echo")
    executor = SingleThreadedExecutor() if "--plain" in sys.argv else make_executor()
    publisher = node.create_publisher(Float64MultiArray, "commands", NEWEST)
    command = Float64MultiArray()

    def echo_positions(state: Any) -> None:
        command.data = state.position
        publisher.publish(command)

    if "--joints" in sys.argv:
        node.create_subscription(JointState, "joint_states", echo_positions, HEAR_ALL)
    else:
        raw = "--raw" in sys.argv
        node.create_subscription(Float64MultiArray, "state", publisher.publish, HEAR_ALL, raw=raw)
    executor.add_node(node)
    while not signalled:
        executor.spin_once(timeout_sec=0.05)
    executor.shutdown()
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
