"""What the tests of the trajectory topic and of the action share."""

import signal
import time

from nodes.harness import Motor
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

PATIENT = {"safety.timeout": 600.0}


def trajectory(*points, joint="motor"):
    """Each point is a time and a position, and then any velocity and acceleration."""
    message = JointTrajectory(joint_names=[joint])
    for seconds, *values in points:
        fields = zip(("positions", "velocities", "accelerations"), values)
        point = JointTrajectoryPoint(**{name: [float(value)] for name, value in fields})
        due = point.time_from_start
        due.sec, due.nanosec = divmod(round(seconds * 1e9), 10**9)
        message.points.append(point)
    return message


class PatientMotor(Motor):
    """Once it has been answered it sends no sample twice, so a recording has no repeats."""

    def step(self):
        if not self.inputs:
            return super().step()
        count = len(self.heard)
        self.publish()
        self._ros.until(lambda: len(self.heard) > count)
        self.inputs.append(self.command)
        u = self.command + self.load
        self.x = (self._plant[0] @ self.x + self._plant[1][:, 0] * u).tolist()
        self.steps += 1
        return None


class Recorded:
    """mfr_node and the recorder, around a motor that moves only when it is answered."""

    def __init__(self, ros, changes=None):
        self._ros, self._bag = ros, ros.folder / "bag"
        self.motor = PatientMotor(ros)
        self._recorder = ros.start("record_node", arguments=[self._bag])
        values = {"node.recorder": "record_node", **PATIENT, **(changes or {})}
        self.node = ros.start("mfr_node", "servo", values)
        ros.diagnosis("Waiting for a valid state")
        ros.until(lambda: ros.node.count_subscribers("journal"))
        ros.until(lambda: self.motor.inputs, self.motor.step)

    def publisher(self, kind, topic):
        """Return a publisher that the node and the recorder both hear."""
        publisher = self._ros.node.create_publisher(kind, topic, 100)
        self._ros.until(lambda: publisher.get_subscription_count() == 2)
        time.sleep(0.3)  # until they have seen it too
        return publisher

    def rest_at(self, position):
        motor = self.motor
        self._ros.until(lambda: abs(motor.x[0] - position) + abs(motor.x[1]) < 1e-6, motor.step)

    def end(self):
        """Return the finished bag."""
        assert self._recorder.end(signal.SIGINT) == 0
        return self._bag
