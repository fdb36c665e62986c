"""The nodes on the MuJoCo motor of examples/mujoco_arm, through JointState."""

import json
import signal

import numpy as np
import pytest
from nodes.harness import ROOT
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from examples.mujoco_arm.arm import COUNT
from mfr_controller.cli.main import main
from mfr_controller.config.load import load_config

ARM = ROOT / "examples" / "mujoco_arm" / "arm_node.py"
PATIENT = [
    "-p",
    "safety.timeout:=600.0",
]  # the arm's clock waits for us, and the watchdog's does not


class Watcher:
    def __init__(self, ros):
        self._ros, self._states = ros, ros.listen(JointState, "joint_states")

    def samples(self):
        stamps = [state.header.stamp for state in self._states]
        t = np.array([stamp.sec + stamp.nanosec / 1e9 for stamp in stamps])
        return t, np.array([state.position[0] for state in self._states])

    def after(self, topic, message, seconds):
        """Send a step to an arm at rest. Return the time since it first moved, and the angle."""
        ros, states = self._ros, self._states
        publisher = ros.node.create_publisher(type(message), topic, 1)
        ros.until(lambda: publisher.get_subscription_count() and len(states) > 50)
        del states[:-1]

        def send():
            publisher.publish(message)
            ros.spin()

        ros.until(lambda: abs(states[-1].position[0] - states[0].position[0]) > 1.5 * COUNT, send)
        ros.until(lambda: len(states) > 100 and np.ptp(self.samples()[0]) > seconds + 0.1)
        t, angle = self.samples()
        # The step came at least three samples before it showed: delay, and two counts of motion.
        return t - t[np.argmax(abs(angle - angle[0]) > 1.5 * COUNT)] + 0.012, angle


def test_a_setpoint_and_a_load_are_within_2_percent_and_then_within_two_counts(ros):
    ros.start(ARM, arguments=["--patience", "5"])
    ros.start("mfr_node", "mujoco_arm", ros=PATIENT)
    watcher = Watcher(ros)
    ros.diagnosis("Running")
    for step in (("reference", Float64MultiArray(data=[1.0])), ("load", Float64(data=-0.1))):
        t, angle = watcher.after(*step, seconds=1.5)
        assert abs(angle - 1)[t >= 1.5 * 0.3].max() < 0.02
        assert abs(angle - 1)[t >= 1.0].max() < 2 * COUNT
    assert int(ros.diagnosis("Running")["lost samples"]) > 10


def test_the_tutorial_excite_record_identify_check_control_settle(ros, capsys):
    bag, file = ros.folder / "bag", ros.folder / "motor.yaml"
    ros.start(ARM, arguments=["--gravity", "0", "--patience", "5"])
    recorder = ros.start("record_node", arguments=[bag])
    exciter = ros.start("excite_node", "excite", ros=[*PATIENT, "-p", "node.recorder:=record_node"])
    assert exciter.end() == 0
    assert recorder.end(signal.SIGINT) == 0

    assert main(["identify", str(bag), "--out", str(file), "--window", "0.4", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    true = {"gain": 0.1 / 0.02, "time_constant": 0.0024 / 0.02}
    assert {key: found[key] for key in true} == pytest.approx(true, rel=0.1)
    assert main(["check", str(file)]) == 0
    assert load_config(file).signals.sensors[0] == "motor/position"

    ros.start("mfr_node", file, ros=PATIENT)
    watcher = Watcher(ros)
    ros.diagnosis("Running")
    ros.until(lambda: len(watcher.samples()[1]))
    goal = watcher.samples()[1][-1] + 1
    t, angle = watcher.after("reference", Float64MultiArray(data=[goal]), seconds=1.5)
    assert abs(angle - goal)[t >= 1.5 * 0.4].max() < 0.02
