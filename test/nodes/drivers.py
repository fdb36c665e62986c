"""A driver of joints that obey q″ = −6q′ + 30(u − load), at 50 Hz, and files that control them."""

import time

import numpy as np
from loops import zoh
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

DT = 0.02
JOINT = {
    "model.A": "0, 1; 0, -6",
    "model.B": "0; 30",
    "model.states": ["motor/position", "motor/velocity"],
    "controller.window": 0.4,
    "controller.dt": DT,
    "controller.u_max": 6,
    "controller.track": ["motor/position"],
    "safety.timeout": 600,  # the driver waits for each command, and the watchdog would not
}
WHEELS = JOINT | {
    "model.A": "-6, 0; 0, -6",
    "model.B": "30, 0; 0, 30",
    "model.states": ["left/velocity", "right/velocity"],
    "controller.track": ["left/velocity", "right/velocity"],
}


class Driver:
    """Each joint has a publisher of its own. Time moves on only when a sample is answered."""

    def __init__(self, ros, *names, connect=True):
        self._ros, self._names = ros, names
        self._states = [ros.publisher(JointState, "joint_states", 100) for _ in names]
        self.references = ros.publisher(Float64MultiArray, "reference")
        self.heard = ros.listen(Float64MultiArray, "commands")
        self._plant, self.steps = zoh([[0, 1], [0, -6]], [[0], [30]], DT), 0
        self.x = np.zeros((2, len(names)))
        self.load, self.powered = 0.0, True
        if connect:  # wait until the topics are matched both ways
            ros.until(lambda: self.heard, lambda: self.step(anyway=True))

    def restart(self):
        """Put the joints at rest at 1 rad, and give the node a fresh start."""
        self._ros.call(Trigger, "mfr_node/reset")
        self.x[:], self.load, self.powered = [[1.0], [0.0]], 0.0, True
        self.drain()
        self.heard.clear()
        return self

    @property
    def position(self):
        return self.x[0, 0]

    @property
    def command(self):
        return self.heard[-1].data[0]

    def drain(self):
        """Take the commands that are on their way, which would else pass for answers."""
        count = None
        while count != len(self.heard):
            count, until = len(self.heard), time.monotonic() + 0.1
            while time.monotonic() < until:
                self._ros.spin()

    def publish(self):
        for name, publisher, (q, v) in zip(self._names, self._states, self.x.T.tolist()):
            message = JointState(name=[name], position=[q], velocity=[v])
            stamp = message.header.stamp
            stamp.sec, stamp.nanosec = divmod(10**9 + self.steps * 20_000_000, 10**9)
            publisher.publish(message)

    def advance(self, u):
        self.x = self._plant[0] @ self.x + self._plant[1] * (
            np.multiply(u, self.powered) - self.load
        )
        self.steps += 1

    def step(self, anyway=False):
        count, give_up = len(self.heard), time.monotonic() + 0.2
        self.publish()
        while len(self.heard) == count and time.monotonic() < give_up:
            self._ros.spin()
        if len(self.heard) > count:
            self.advance(self.heard[-1].data)
        elif anyway:
            self.steps += 1

    def run(self, seconds):
        """Return the states of this stretch."""
        states, end = [], self.steps + round(seconds / DT)

        def step():
            self.step()
            states.append(self.x.copy())

        self._ros.until(lambda: self.steps >= end, step)
        return np.array(states)

    def aim(self, values, condition):
        """Step, and keep sending the reference, until the condition holds."""

        def step():
            self.references.publish(Float64MultiArray(data=values))
            self.step()

        self._ros.until(condition, step)

    def reach(self, position):
        self.aim([position], lambda: abs(self.position - position) + abs(self.x[1, 0]) < 1e-6)
