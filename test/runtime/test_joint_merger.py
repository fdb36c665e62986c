"""States that come in several JointState messages."""

import pytest
from loops import configure
from runtime.bench import joint_state
from runtime.rig import WHEEL

from mfr_controller.runtime.loop import ControlLoop
from mfr_controller.runtime.messages.adapter import MessageAdapter

NAMES = ["left/velocity", "right/velocity"]
TWO = {"model.A": "-6, 0; 0, -6", "model.B": "30, 0; 0, 30"}


class Wheels:
    """At time t the left wheel reads t and the right one -t."""

    def __init__(self):
        config = configure(WHEEL, TWO | {"model.states": NAMES, "controller.track": NAMES})
        self.said, self.samples = [], []
        self.supervisor = ControlLoop(config, warn=self.said.append).supervisor
        self._adapter = MessageAdapter(self.supervisor)

    def send(self, name, k, clock=0.0):
        t = 1 + 0.02 * k
        message = joint_state(t + clock, [], [t if name == "left" else -t], name=[name])
        if self._adapter.state(message, t):
            self.samples.append([round((abs(v) - 1) / 0.02) for v in self.supervisor.y])


@pytest.mark.parametrize("order", [("left", "right"), ("right", "left")])
@pytest.mark.parametrize("clock", [0.0, 0.003, 500.0])
def test_each_cycle_gives_one_sample_whatever_the_order_and_the_clocks(order, clock):
    wheels = Wheels()
    for k in range(20):
        for name in order:
            wheels.send(name, k, clock * (name == "right"))
    assert wheels.samples == [[k, k] for k in range(20)] and not wheels.said


@pytest.mark.parametrize("lost", [("left", 0), ("left", 5), ("right", 5)])
def test_after_a_lost_message_no_wheel_lags_behind_the_other(lost):
    wheels = Wheels()
    for k in range(10):
        for name in ("left", "right"):
            if (name, k) != lost:
                wheels.send(name, k)
    assert wheels.samples == [[k, k] for k in range(10) if k != lost[1]]


def test_one_silent_publisher_stops_control_and_is_named():
    wheels = Wheels()
    wheels.send("right", 0)
    for k in range(30):
        wheels.send("left", k)
    assert wheels.samples == [[0, 0]]
    assert wheels.supervisor.poll(1.6).tolist() == [0, 0]
    assert "nothing new has come for right" in wheels.said[0]
