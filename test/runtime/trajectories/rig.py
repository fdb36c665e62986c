"""Trajectories as serialised messages, and a plant that follows them without ROS."""

import numpy as np
from rosbags.typesys import Stores, get_typestore
from runtime.rig import Rig

from mfr_controller.runtime.messages.trajectory_adapter import Order, TrajectoryAdapter
from mfr_controller.runtime.trajectories.message import JOINT_TRAJECTORY

TYPES = get_typestore(Stores.ROS2_JAZZY)
NAMES = ["a", "b", "c"]
SERVO = {
    "model.A": "0, 1; 0, -6",
    "model.B": "0; 30",
    "model.states": ["a/position", "a/velocity"],
    "controller.window": 0.2,
    "controller.dt": 0.01,
    "controller.u_max": 20,
    "controller.track": ["a/position"],
}


def matrix(block):
    return "; ".join(", ".join(map(str, row)) for row in np.kron(np.eye(3), block))


THREE = SERVO | {
    "model.A": matrix([[0, 1], [0, -6]]),
    "model.B": matrix([[0], [30]]),
    "model.states": [f"{name}/{field}" for name in NAMES for field in ("position", "velocity")],
    "controller.track": [f"{name}/position" for name in NAMES],
}


def serialise(points, names=("a",), stamp=0.0, frame="", little_endian=True):
    """Each point is a time, then its positions, velocities, accelerations and effort if any."""
    kinds = TYPES.types

    def time(kind, seconds):
        return kinds[f"builtin_interfaces/msg/{kind}"](*divmod(round(seconds * 1e9), 10**9))

    def point(seconds, *fields):
        arrays = [np.array(field, float, ndmin=1) for field in (*fields, [], [], [], [])[:4]]
        return kinds["trajectory_msgs/msg/JointTrajectoryPoint"](*arrays, time("Duration", seconds))

    header = kinds["std_msgs/msg/Header"](time("Time", stamp), frame)
    message = kinds[JOINT_TRAJECTORY](header, list(names), [point(*each) for each in points])
    return bytes(TYPES.serialize_cdr(message, JOINT_TRAJECTORY, little_endian=little_endian))


class Follower(Rig):
    """The samples are stamped from 1 s on, and `stamp` is that of the next one."""

    def __init__(self, base=SERVO, changes=None, x=None, *, start=True):
        super().__init__(base, changes, x)
        self.adapter = TrajectoryAdapter(self.loop)
        self.follower, self.names = self.adapter.follower, self.config.trajectory.joints
        if start:
            self.run(0.3)

    def take(self, command):
        super().take(command)
        self.follower.step()
        self.work()

    def work(self, clock=0):
        while self.adapter.busy:
            self.adapter.work(self.now, clock)

    def send(self, points, names=None, stamp=0.0, asked=None, clock=0):
        """Return a list that gets the outcome."""
        outcomes = []
        data = serialise(points, self.names if names is None else names, stamp)
        self.adapter.submit(Order(data, asked, done=outcomes.append), self.now)
        self.work(clock)
        return outcomes
