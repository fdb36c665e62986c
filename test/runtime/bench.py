"""A servo, and the supervisor that drives it through messages, on clocks that the test sets."""

from types import SimpleNamespace

import numpy as np
from loops import configure, zoh

from mfr_controller.runtime.loop import ControlLoop
from mfr_controller.runtime.messages.adapter import MessageAdapter
from mfr_controller.runtime.supervisor import Supervisor

DT = 0.01


def servo(changes=None):
    values = {"controller.dt": DT, "simulation.reference": None, "simulation.disturbance": None}
    return configure("servo", {**values, **(changes or {})})


def joint_state(stamp, position, velocity, name=("motor",), effort=()):
    """The fields of a JointState, as a bag's reader gives them."""
    sec, nanosec = divmod(round(stamp * 1e9), 10**9)
    header = SimpleNamespace(frame_id="", stamp=SimpleNamespace(sec=sec, nanosec=nanosec))
    return SimpleNamespace(
        header=header, name=list(name), position=position, velocity=velocity, effort=effort
    )


class Bench:
    def __init__(self, changes=None, x=(0.0, 0.0), gain=1.0, source=None):
        self.config, self.said = servo(changes), []
        if source:
            self.supervisor = Supervisor(source, self.config, self.said.append)
        else:
            self.supervisor = ControlLoop(self.config, warn=self.said.append).supervisor
        self.source = self.supervisor.source
        self.adapter = MessageAdapter(self.supervisor)
        self.x, self.gain, self.load = np.array(x), gain, 0.0
        self.u, self.now, self.sent = 0.0, 1.0, []

    def wait(self, seconds):
        A, B = zoh([[0, 1], [0, -10]], [[0], [50]], seconds)
        self.x = A @ self.x + B[:, 0] * (self.gain * self.u + self.load)
        self.now += seconds

    def state(self, stamp=None):
        return joint_state(self.now if stamp is None else stamp, [self.x[0]], [self.x[1]])

    def take(self, command):
        if command is not None:
            self.u = command[0]
            self.sent.append(self.u)
        return command

    def deliver(self, message):
        reply = self.adapter.state(message, self.now)
        return self.take(reply and reply.command)

    def aim(self, *reference):
        self.supervisor.reference(reference, self.now)

    def run(self, steps, messages=None, gap=DT):
        """Return the input after each step. `messages` makes what arrives at step k."""
        inputs = []
        for k in range(steps):
            for message in messages(k) if messages else [self.state()]:
                self.deliver(message)
            self.take(self.supervisor.poll(self.now))
            inputs.append(self.u)
            self.wait(gap)
        return np.array(inputs)


def stepping(changes=None, **options):
    """Return a bench whose reference has just stepped to 1."""
    bench = Bench(changes, **options)
    bench.aim(1.0)
    return bench
