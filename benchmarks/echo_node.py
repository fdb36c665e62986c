"""The yardstick: a node that sends each state back as the command.

It runs on mfr_node's executor, or with --plain on the one that rclpy.spin would use.
"""

import signal
import sys

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64MultiArray

from mfr_controller.nodes.distributions import make_executor
from mfr_controller.nodes.topics import HEAR_ALL, RELIABLE

if __name__ == "__main__":
    signalled = []
    signal.signal(signal.SIGINT, lambda *_: signalled.append(True))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("echo")
    executor = SingleThreadedExecutor() if "--plain" in sys.argv else make_executor()
    publisher = node.create_publisher(Float64MultiArray, "commands", RELIABLE)
    node.create_subscription(Float64MultiArray, "state", publisher.publish, HEAR_ALL)
    executor.add_node(node)
    while not signalled:
        executor.spin_once(timeout_sec=0.05)
    executor.shutdown()
    node.destroy_node()
    rclpy.shutdown()
