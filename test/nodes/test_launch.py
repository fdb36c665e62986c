"""The launch files, where ROS's launch system is installed beside this package."""

import shutil
import subprocess

import numpy as np
import pytest
from loops import trace

from mfr_controller.simulation.trace import Trace

pytest.importorskip("launch_ros", reason="launch_ros is missing: it comes with a ROS distribution")


def launch(*arguments):
    if not shutil.which("ros2") or subprocess.call(["ros2", "pkg", "prefix", "mfr_controller"]):
        pytest.skip("mfr_controller is not in a sourced workspace")
    command = ["ros2", "launch", "mfr_controller", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=240)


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
