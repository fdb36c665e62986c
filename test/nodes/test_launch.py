"""The launch files, where ROS's launch system is installed beside this package."""

import os
import shutil
import signal
import subprocess

import numpy as np
import pytest
from loops import trace
from nodes.harness import Motor, children, is_running

from mfr_controller.config.load import load_values
from mfr_controller.config.writer import format_sections
from mfr_controller.simulation.trace import Trace

pytest.importorskip("launch_ros", reason="launch_ros is missing: it comes with a ROS distribution")


@pytest.fixture(scope="module", autouse=True)
def workspace():
    if not shutil.which("ros2") or subprocess.call(["ros2", "pkg", "prefix", "mfr_controller"]):
        pytest.skip("mfr_controller is not in a sourced workspace")


def launch(*arguments):
    command = ["ros2", "launch", "mfr_controller", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=240)


def servo(folder, changes):
    file = folder / "motor.yaml"
    file.write_text(format_sections({"/**": {**load_values("servo"), **changes}}))
    return f"config:={file}"


@pytest.mark.parametrize(
    ("file", "config"),
    [("unstable_lti", None), ("dc_motor", "dc_motor_n50"), ("simulation", "servo")],
)
def test_both_controllers_run_to_the_end_and_everything_shuts_down(tmp_path, file, config):
    arguments = ["controller:=both", "law:=exact", "speed:=0", f"csv:={tmp_path}"]
    done = launch(f"{file}.launch.py", *arguments, *([f"config:={config}"] if config else []))
    assert done.returncode == 0 and done.stdout.count("finished cleanly") == 4
    for name, law in (("mfr", "exact"), ("lqr", "lqr")):
        expected = trace(config or file, {"controller.law": law})
        assert np.array_equal(Trace.read(tmp_path / f"{name}.csv").u, expected.u)


def test_hardware_is_refused_without_an_input_limit():
    done = launch("hardware.launch.py", "config:=unstable_lti")
    assert done.returncode and "controller.u_max is missing" in done.stdout + done.stderr


@pytest.mark.parametrize("file", ["hardware", "simulation"])
def test_a_design_that_the_node_refuses_fails_the_launch(tmp_path, file):
    config = servo(tmp_path, {"controller.law": "gain", "gain.K": "-1, 0"})
    done = launch(f"{file}.launch.py", config)
    assert done.returncode and "the sampled closed loop is unstable" in done.stdout


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_however_the_launch_ends_the_node_sends_the_safe_command_and_ends(ros, name):
    config = servo(ros.folder, {"safety.command": 0.25, "safety.timeout": 600})
    arguments = ["mfr_controller", "hardware.launch.py", config, f"namespace:={ros.space}"]
    # Without -n, a launch from a terminal would leave SIGINT for the terminal to pass on.
    launcher, motor = ros.python(shutil.which("ros2"), "launch", "-n", *arguments), Motor(ros)
    motor.saturate()
    (node,) = children(launcher.handle.pid)
    try:
        launcher.end(getattr(signal, name))
        ros.until(lambda: not is_running(node), motor.step)
    finally:
        if is_running(node):
            os.kill(node, signal.SIGKILL)
    ros.until(lambda: motor.command == 0.25)


def test_the_recorder_on_hardware_subscribes_before_a_reference_is_published(tmp_path):
    from launch import LaunchContext
    from launch.utilities import perform_substitutions

    from mfr_controller.nodes import launching

    context = LaunchContext()
    context.launch_configurations.update(config="servo", record=str(tmp_path / "bag"))
    *declarations, build = launching.hardware().entities
    for declaration in declarations:
        declaration.execute(context)
    recorder, _ = build.execute(context)
    words = [perform_substitutions(context, word) for word in recorder.cmd]
    assert "--include-unpublished-topics" in words and "/reference" in words[words.index("-e") + 1]
