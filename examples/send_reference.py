"""Send one reference to mfr_node where `ros2 topic pub` is not installed."""

import argparse
import time

import rclpy
from rclpy.utilities import remove_ros_args
from std_msgs.msg import Float64MultiArray


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("values", type=float, nargs="+", help="one per tracked state")
    values = parser.parse_args(remove_ros_args()[1:]).values
    rclpy.init()
    publisher = rclpy.create_node("send_reference").create_publisher(
        Float64MultiArray, "reference", 1
    )
    print(f"Waiting for a subscriber on {publisher.topic_name}.")
    while not publisher.get_subscription_count():
        time.sleep(0.1)
    for _ in range(3):  # what is sent before the subscriber has seen us too is lost
        publisher.publish(Float64MultiArray(data=values))
        time.sleep(1)
    rclpy.shutdown()


if __name__ == "__main__":
    main()
