"""A separate subscriber sees the safe command last. MFR_TRIES=20 repeats each way of stopping."""

import os
import signal

import pytest
from nodes.harness import Motor, children, is_running
from std_srvs.srv import Trigger

TRIES = range(int(os.environ.get("MFR_TRIES", 1)))
PATIENT = {"safety.command": 0.25, "safety.timeout": 600}

FAILING = """
import sys
from mfr_controller.nodes.main import main
from mfr_controller.runtime.messages.adapter import MessageAdapter

state = MessageAdapter.state
MessageAdapter.state = lambda self, x, now: 1 / 0 if x.values[0] < 0 else state(self, x, now)
sys.exit(main("mfr_node", sys.argv[1:]))
"""

LAUNCHER = """
import os, subprocess, sys
command = [sys.executable, "-m", "mfr_controller.nodes", "mfr_node", *sys.argv[1:]]
subprocess.run(command, env={**os.environ, "MFR_PARENT": str(os.getpid())})
"""


def last_command(ros, motor):
    """Return the last command of a node that has ended."""
    ros.until(lambda: not ros.node.count_publishers("commands") or motor.command == 0.25)
    for _ in range(30):
        ros.spin()
    return motor.command


@pytest.mark.parametrize("attempt", TRIES)
@pytest.mark.parametrize(("node", "name"), [("mfr_node", "SIGINT"), ("lqr_node", "SIGTERM")])
def test_on_a_signal(ros, node, name, attempt):
    process, motor = ros.start(node, "servo", PATIENT), Motor(ros)
    motor.saturate()
    process.handle.send_signal(getattr(signal, name))
    ros.until(lambda: process.handle.poll() is not None, motor.step)
    assert last_command(ros, motor) == 0.25
    assert process.end() == 0 and "Traceback" not in process.output


def test_on_an_exception(ros):
    (ros.folder / "failing.py").write_text(FAILING)
    process, motor = ros.start(ros.folder / "failing.py", "servo", PATIENT), Motor(ros)
    motor.saturate()
    motor.x[0] = -1e3
    ros.until(lambda: process.handle.poll() is not None, motor.step)
    assert last_command(ros, motor) == 0.25
    assert process.end() == 1 and "ZeroDivisionError" in process.output


def test_when_its_launcher_is_killed(ros):
    (ros.folder / "launcher.py").write_text(LAUNCHER)
    launcher, motor = ros.start(ros.folder / "launcher.py", "servo", PATIENT), Motor(ros)
    motor.saturate()
    (node,) = children(launcher.handle.pid)
    launcher.end(signal.SIGKILL)
    try:
        ros.until(lambda: not is_running(node), motor.step)
    finally:
        if is_running(node):
            os.kill(node, signal.SIGKILL)
    assert last_command(ros, motor) == 0.25
    assert "launcher is gone" in launcher.output


def test_on_deactivation_and_it_then_holds_where_it_was_moved_to(ros):
    ros.start("mfr_node", "servo", PATIENT)
    motor = Motor(ros)
    for _ in TRIES:
        motor.saturate()
        assert ros.change("deactivate", motor.step)
        ros.diagnosis("Inactive", motor.step)
        assert motor.command == 0.25
        motor.x, start = [-7.0, 0.0], motor.steps
        assert ros.change("activate")
        ros.until(lambda start=start: motor.steps > start + 160, motor.step)
        assert motor.x == pytest.approx([-7, 0], abs=1e-6)


def test_on_loss_of_the_state_and_it_restarts_when_that_returns(ros):
    process = ros.start("mfr_node", "servo", {**PATIENT, "safety.timeout": 0.5})
    motor = Motor(ros)
    for _ in TRIES:
        motor.saturate()
        figures = ros.diagnosis("Waiting for a valid state")
        assert motor.command == 0.25
        assert figures["last fault"] == "no valid state on joint_states"
    assert "No valid state for 0.5 s" in process.output
    motor.x = [0.0, 0.0]
    motor.reach(1.0)


def test_a_fault_stays_latched_until_the_reset_service_is_called(ros):
    ros.start("mfr_node", "servo", {**PATIENT, "safety.x_max": [5.0, 100.0]})
    motor = Motor(ros)
    motor.reach(4.9)
    motor.load = 20.0  # more than the motor can hold
    ros.until(lambda: motor.x[0] > 5 and motor.command == 0.25, motor.step)
    motor.x, motor.load = [0.0, 0.0], 0.0
    ros.diagnosis("outside safety.x_min", motor.step)
    assert motor.command == 0.25
    assert "motor/position" in ros.call(Trigger, "mfr_node/reset").message
    motor.x = [0.0, 0.0]
    motor.reach(1.0)
