"""The built wheel, in an environment of its own outside the checkout."""

import json
import os
import shutil
import site
import subprocess
import sys
import venv
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHORT = ["unstable_lti", "--set", "simulation.duration=1.1", "--json"]


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """The wheel is installed afresh. Its dependencies are borrowed, which saves a download."""
    folder = tmp_path_factory.mktemp("wheel")
    unwanted = shutil.ignore_patterns(".*", "build", "install", "log", "out", "*.egg-info")
    shutil.copytree(ROOT, folder / "source", ignore=unwanted)
    subprocess.run([sys.executable, "-m", "build", "-o", folder, folder / "source"], check=True)
    shutil.rmtree(folder / "source")
    venv.create(folder / "env", symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", folder / "env/bin/python"]
    subprocess.run([*pip, "install", "--no-deps", *folder.glob("*.whl")], check=True)
    (packages,) = folder.glob("env/lib/python*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    return folder / "env"


def call(prefix, *command):
    path = {"PATH": f"{prefix}/bin:{os.environ['PATH']}"}
    options = {"cwd": prefix, "env": {**os.environ, **path}, "capture_output": True, "text": True}
    return subprocess.run(command, **options, timeout=200)


def settles(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)["runs"][0]["error_from_window"] < 1e-9


def test_the_wheel_works_and_without_ros_the_nodes_say_what_to_install(prefix):
    where = call(prefix, "python", "-c", "import mfr_controller as m; print(m.__file__)")
    assert where.stdout.startswith(str(prefix))
    assert (prefix / "share/mfr_controller/launch/hardware.launch.py").is_file()

    if find_spec("rclpy"):
        assert settles(call(prefix, "mfr", "run", *SHORT))

    (packages,) = prefix.glob("lib/python*/site-packages")
    (packages / "no_ros.pth").write_text("import sys; sys.modules['rclpy'] = None")
    assert settles(call(prefix, "mfr", "simulate", *SHORT))
    for command in (["mfr", "run", *SHORT], [prefix / "lib/mfr_controller/mfr_node"]):
        refused = call(prefix, *command)
        assert refused.returncode == 1 and "[ros]" in refused.stderr
