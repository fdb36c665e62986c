"""mfr tune over DDS: on MuJoCo as the tutorial has it, in lockstep, and on the wall clock."""

import re
import shlex
import signal
import time

import pytest
from axes import Motor
from nodes.harness import ROOT
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from mfr_controller.cli.main import main
from mfr_controller.config.load import load_values
from mfr_controller.simulation.axis import SimulatedAxis

TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")


def tune(ros, *flags):
    limits = ["--u-max", 12, "--travel", 2, "--out", ros.folder / "motor.yaml"]
    space = ["--ros-args", "-r", f"__ns:={ros.space}"]
    return ros.python("-m", "mfr_controller", "tune", *limits, *flags, *space)


def ended(process):
    return lambda: process.handle.poll() is not None


class Driver:
    """Best effort on the wall clock, with no velocity, and with `motor` as the second of three."""

    def __init__(self, ros, kind=Float64MultiArray):
        self._ros, self.heard = ros, ros.listen(kind, "commands", qos_profile_sensor_data)
        self._states = ros.node.create_publisher(
            JointState, "joint_states", qos_profile_sensor_data
        )
        self.axis, self._began = SimulatedAxis(Motor(dt=0.01, friction=0.1)), time.monotonic()

    @property
    def command(self):
        data = self.heard[-1].data if self.heard else 0.0
        return data if isinstance(data, float) else data[1]

    def step(self):
        self._ros.spin(0.005)
        if self.axis.t < time.monotonic() - self._began:
            while self.axis.t < time.monotonic() - self._began:
                self.axis.advance(self.command)
            message = JointState(
                name=["a", "motor", "c"], position=[1.0, self.axis.measure()[0], 2.0]
            )
            stamp = message.header.stamp
            stamp.sec, stamp.nanosec = divmod(10**9 + round(self.axis.t * 1e9), 10**9)
            self._states.publish(message)


def test_the_tutorial_on_mujoco(ros, monkeypatch):
    monkeypatch.chdir(ros.folder)
    lines = "".join(re.findall(r"```bash\n(.*?)```", TUTORIAL, re.DOTALL)).splitlines()

    def words(start):
        return shlex.split(next(line for line in lines if line.startswith(start)))

    space = ["--ros-args", "-r", f"__ns:={ros.space}"]
    ros.start(ROOT / words("python examples")[1], arguments=["--patience", "5"])
    # The arm's clock waits for the answers, and the watchdogs' clocks do not.
    tuner = ros.python(
        "-m", "mfr_controller", *words("mfr tune --joint")[1:], "--timeout", 60, *space
    )
    assert tuner.handle.wait(600) == 0
    values = load_values("motor.yaml")
    assert values["model.constants.acceleration"] == pytest.approx(0.1 / 0.0024, rel=0.05)
    assert values["model.friction"] == pytest.approx([0.2], rel=0.15)
    assert values["safety.stop"] == "hold"
    assert main(words("mfr check")[1:]) == 0

    node = words("python -m mfr_controller.nodes mfr_node")
    ros.start(node[3], node[-1], ros=["-p", "safety.timeout:=600.0"])
    ros.diagnosis("Running")
    states = ros.listen(JointState, "joint_states", 1)
    move = words("mfr move")
    mover = ros.python("-m", "mfr_controller", *move[1:], "--node", f"{ros.space}/mfr_node")
    ros.until(ended(mover))
    assert mover.end() == 0 and states[-1].position[0] == pytest.approx(float(move[2]), abs=0.02)


def test_the_plant_node_is_tuned_in_lockstep(ros):
    changes = {"controller.dt": 0.01, "simulation.duration": 100.0, "simulation.speed": 0.0}
    ros.start("plant_node", "servo", changes | {"simulation.disturbance": None})
    assert tune(ros).end() == 0
    values = load_values(ros.folder / "motor.yaml")
    assert values["model.constants.acceleration"] == pytest.approx(50, rel=0.01)


@pytest.mark.parametrize("ending", ["Ctrl-C", "another publisher", "silence"])
def test_a_live_run_ends_with_the_safe_command_a_reason_and_the_recording(ros, ending):
    driver = Driver(ros)
    tuner = tune(ros, "--joint", "motor", "--others", 0.5, -1, "--timeout", 3)
    ros.until(lambda: driver.axis.furthest > 0.02 and driver.command, driver.step)
    if ending == "Ctrl-C":
        tuner.handle.send_signal(signal.SIGINT)
    elif ending == "another publisher":
        ros.node.create_publisher(Float64MultiArray, "commands", 1)
    ros.until(ended(tuner), None if ending == "silence" else driver.step)
    ros.until(lambda: list(driver.heard[-1].data) == [0.5, 0.0, -1.0])
    status, reason = {
        "Ctrl-C": (130, "Interrupted"),
        "another publisher": (1, "Another node publishes"),
        "silence": (1, "No sound state"),
    }[ending]
    assert tuner.end() == status and reason in tuner.output
    if ending == "another publisher":
        assert "/tester" in tuner.output or "name is not known yet" in tuner.output
    assert "a gets 0.5, c gets -1" in tuner.output
    assert (ros.folder / "motor.csv").exists() and not (ros.folder / "motor.yaml").exists()


def test_a_motor_that_another_node_commands_gets_no_command(ros):
    driver = Driver(ros, Float64)
    ros.node.create_publisher(Float64, "commands", 1)
    tuner = tune(ros, "--joint", "motor")
    ros.until(ended(tuner), driver.step)
    assert tuner.end() == 1 and "Another node publishes" in tuner.output and driver.heard == []
