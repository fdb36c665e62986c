"""The built wheel, in an environment of its own outside the checkout, and what it declares."""

import json
import os
import re
import shutil
import site
import subprocess
import sys
import venv
from functools import cache
from importlib.metadata import Distribution
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import pytest

from mfr_controller import __version__

ROOT = Path(__file__).resolve().parents[2]
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()
BAG = ROOT / "test/stored/format_1/bag"
SHORT = ["unstable_lti", "--set", "simulation.duration=1.1", "--json"]
LIMITS = ["--u-max", "12", "--travel", "3"]

IMPORT = re.compile(
    r"^ *(?:from (\w+)[\w.]* import |import (\w+)[\w.]*(?: as \w+)?(?:$|  #))", re.M
)
ROS = re.compile(r"rclpy|rcl_interfaces|launch(_ros)?|\w+_(msgs|srvs)")
EXTRAS = [
    *("rclpy", "rcl_interfaces", "builtin_interfaces", "std_msgs", "std_srvs", "sensor_msgs"),
    *("diagnostic_msgs", "trajectory_msgs", "rosbags", "lz4", "backports.zstd"),
    *("pinocchio", "xacro"),
]
# The modules whose name is not that of their package, on PyPI and for rosdep.
PYPI = {
    "backports": "backports.zstd",
    "elftools": "pyelftools",
    "pinocchio": "pin",
    "yaml": "pyyaml",
}
ROSDEP = {
    **dict.fromkeys(("backports", "lz4", "rosbags"), "python3-rosbags-pip"),
    **{name: name for name in ("pinocchio", "xacro")},
}


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """The wheel is built from the sdist, and installed afresh with borrowed dependencies."""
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


@pytest.fixture(scope="module")
def packages(prefix):
    return next(prefix.glob("lib/python*/site-packages"))


@pytest.fixture
def without_extras(packages):
    hiding = packages / "without_extras.pth"
    hiding.write_text(f"import sys; sys.modules.update(dict.fromkeys({EXTRAS}))")
    yield
    hiding.unlink()


@pytest.fixture(scope="module")
def wheel(packages):
    return Distribution.at(next(packages.glob("mfr_controller-*.dist-info")))


def call(prefix, *command):
    """Run a command of the environment. PYTHONPATH keeps ROS, and loses the checkout."""
    paths = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    env = {
        **os.environ,
        "PATH": f"{prefix}/bin:{os.environ['PATH']}",
        "PYTHONPATH": os.pathsep.join(p for p in paths if not Path(p, "mfr_controller").is_dir()),
    }
    return subprocess.run(command, cwd=prefix, env=env, capture_output=True, text=True, timeout=400)


def output(prefix, *command):
    done = call(prefix, *command)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def settles(text):
    return json.loads(text)["runs"][0]["error_from_window"] < 1e-9


def files(folder, *patterns):
    return {path.relative_to(folder) for pattern in patterns for path in folder.glob(pattern)}


@cache
def imported(folder):
    """Return the modules that a folder imports from outside Python and the project."""
    sources = list((ROOT / folder).rglob("*.py"))
    text = "\n".join(file.read_text(encoding="utf-8") for file in sources)
    names = {"".join(found) for found in IMPORT.findall(text)}
    own = {"mfr_controller", "benchmarks", "examples", "scripts"}
    if folder not in ("mfr_controller", "launch"):  # the others import their neighbours by name
        neighbours = [*sources, *(ROOT / "test").glob("*.py")]
        own.update(name for file in neighbours for name in (file.stem, file.parent.name))
    own.discard("control")  # python-control, as well as a folder of tests
    return names - own - {"compression", *sys.stdlib_module_names}


def test_the_wheel_has_every_module_template_example_and_launch_file(prefix, packages):
    where = output(prefix, "python", "-c", "import mfr_controller as m; print(m.__file__)")
    assert where.startswith(str(packages))
    code = [f"mfr_controller/**/*.{kind}" for kind in ("py", "c", "h", "ino", "typed")]
    assert files(packages, *code) == files(ROOT, *code)
    data = "config/*", "launch/*.py"
    assert files(prefix / "share/mfr_controller", *data) == files(ROOT, *data)
    assert files(prefix / "lib/mfr_controller", "*") == files(ROOT / "libexec", "*")


def test_the_three_versions_agree(wheel):
    assert wheel.version == MANIFEST.findtext("version") == __version__


def test_setup_py_requires_every_library_that_is_imported(wheel):
    required = {re.match(r"[\w.-]+", line)[0].lower(): line for line in wheel.requires}
    for_users = {name for name, line in required.items() if not re.search("extra == .test", line)}
    for folder in ("mfr_controller", "test", "benchmarks", "examples", "scripts"):
        libraries = {PYPI.get(name, name) for name in imported(folder) if not ROS.fullmatch(name)}
        assert libraries <= (for_users if folder == "mfr_controller" else set(required))
    assert {"numpy", "pinocchio", "rclpy"} <= imported("mfr_controller")


def test_package_xml_names_what_the_product_imports_and_the_ros_packages_of_the_tests():
    running = {entry.text for entry in MANIFEST.iter("exec_depend")}
    testing = {entry.text for entry in MANIFEST.iter("test_depend")}
    for name in imported("mfr_controller") | imported("launch"):
        assert (name if ROS.fullmatch(name) else ROSDEP.get(name, f"python3-{name}")) in running
    assert set(filter(ROS.fullmatch, imported("test"))) <= running | testing


@pytest.mark.skipif(not find_spec("rclpy"), reason="ROS is missing")
def test_the_installed_nodes_run(prefix):
    assert settles(output(prefix, "mfr", "run", *SHORT))


def test_without_extras_a_motor_is_tuned_and_exported_and_its_c_runs(prefix, without_extras):
    assert settles(output(prefix, "mfr", "simulate", *SHORT))
    output(prefix, "mfr", "tune", "--simulate", "servo", *LIMITS, "--out", "motor.yaml")
    output(prefix, "mfr", "export", "motor.yaml", "--name", "motor", "--out", "motor")
    sources = "motor/motor.c", "motor/self_test/motor_self_test.c"
    output(prefix, os.environ.get("CC", "cc"), "-Imotor", *sources, "-lm", "-o", "self_test")
    assert call(prefix, "./self_test").returncode == 0


@pytest.mark.parametrize(
    ("extra", "command"),
    [
        ("ros", ["mfr", "run", "servo"]),
        ("ros", ["mfr", "tune", *LIMITS, "--out", "live.yaml"]),
        ("ros", ["mfr", "move", "1"]),
        ("ros", ["lib/mfr_controller/mfr_node"]),
        ("bags", ["mfr", "replay", BAG]),
        ("bags", ["mfr", "identify", BAG]),
        ("robot", ["mfr", "simulate", "arm"]),
    ],
)
def test_what_needs_an_extra_says_which(prefix, without_extras, extra, command):
    refused = call(prefix, *command)
    assert refused.returncode == 1 and f"[{extra}]" in refused.stderr
    assert "Traceback" not in refused.stderr
