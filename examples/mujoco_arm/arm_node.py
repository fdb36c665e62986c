"""The MuJoCo arm as a motor driver: JointState on joint_states, volts on commands.

A load torque in N m can be sent to the topic `load`. The stamps are in simulated time. Like a
simulator, and unlike a motor, it waits a moment for each answer, so a busy computer slows it down
and does not change the result.
"""

from __future__ import annotations

import argparse
import contextlib
import time

import rclpy
from arm import PERIOD, Arm
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.utilities import remove_ros_args
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

WATCHDOG = 0.1  # simulated seconds without a command, after which the driver lets go


class Driver(Node):
    def __init__(self, arm: Arm, patience: float) -> None:
        super().__init__("arm")
        self._arm, self._patience = arm, patience
        self._volts = self._load = 0.0
        self._step, self._commanded, self._answering = 0, -1, False
        self._states = self.create_publisher(JointState, "joint_states", 100)
        self.create_subscription(Float64MultiArray, "commands", self._on_command, 1)
        self.create_subscription(Float64, "load", self._on_load, 1)

    def cycle(self, executor: SingleThreadedExecutor, due: float) -> None:
        """Publish a sample, take the answer, and let one period pass."""
        if (measured := self._arm.measure()) is not None:
            message = JointState(name=["motor"], position=[measured[0]], velocity=[measured[1]])
            stamp = message.header.stamp
            stamp.sec, stamp.nanosec = divmod(round((1 + self._step * PERIOD) * 1e9), 10**9)
            self._states.publish(message)
            give_up = time.monotonic() + self._patience * self._answering
            while self._commanded < self._step and (left := give_up - time.monotonic()) > 0:
                executor.spin_once(timeout_sec=left)
            self._answering = self._commanded == self._step
        while (left := due - time.monotonic()) > 0:
            executor.spin_once(timeout_sec=left)
        if (self._step - self._commanded) * PERIOD > WATCHDOG:
            self._volts = 0.0
        self._arm.advance(self._volts, self._load)
        self._step += 1

    def _on_command(self, message: Float64MultiArray) -> None:
        self._volts, self._commanded, self._answering = message.data[0], self._step, True

    def _on_load(self, message: Float64) -> None:
        self._load = message.data


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gravity", type=float, default=9.81, help="0 lays the arm flat")
    parser.add_argument("--patience", type=float, default=0.05, help="seconds per answer")
    args = parser.parse_args(remove_ros_args()[1:])
    rclpy.init()
    driver, executor = Driver(Arm(args.gravity), args.patience), SingleThreadedExecutor()
    executor.add_node(driver)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        due = time.monotonic()
        while True:
            due = max(due + PERIOD, time.monotonic() + PERIOD / 4)
            driver.cycle(executor, due)
    rclpy.try_shutdown()


if __name__ == "__main__":
    main()
