"""Release 420673b's public surface still holds. Its folder is never edited."""

import json
import re
from pathlib import Path

import pytest
from stored import surface

from mfr_controller.config.files import shipped_files
from mfr_controller.nodes.main import NODES

RELEASE = Path(__file__).parent / "release_420673b"
ROOT = RELEASE.parents[2]
SURFACE = json.loads((RELEASE / "surface.json").read_text())


@pytest.mark.parametrize("module", SURFACE["python"])
def test_python_names_keep_their_arguments_and_new_ones_are_optional(module):
    now = surface.python_names(module)
    for name, released in SURFACE["python"][module].items():
        assert name in now
        if released is not None:
            assert now[name][: len(released)] == released, name
            assert all(default is not None for *_, default in now[name][len(released) :]), name


@pytest.mark.parametrize("command", SURFACE["flags"])
def test_commands_keep_their_flags(command):
    assert set(SURFACE["flags"][command]) <= set(surface.flags(command))


@pytest.mark.parametrize("command", SURFACE["json"])
def test_json_keeps_its_keys(command):
    assert set(SURFACE["json"][command]) <= set(surface.json_keys(command))


def test_parameters_keep_their_defaults_and_choices_and_stay_live():
    now = surface.parameters()
    for key, released in SURFACE["parameters"].items():
        assert now[key]["default"] == released["default"], key
        assert set(released["choices"]) <= set(now[key]["choices"]), key
        assert now[key]["live"] >= released["live"], key


def test_shipped_files_and_nodes_keep_their_names():
    assert {file.stem for file in (RELEASE / "config").iterdir()} <= set(shipped_files())
    for node in SURFACE["nodes"]:
        assert node in NODES and (ROOT / "libexec" / node).is_file()


@pytest.mark.parametrize("name", SURFACE["launch"])
def test_launch_files_keep_their_arguments(name):
    """Read from the source, since ROS's launch system may be missing."""
    assert (ROOT / "launch" / f"{name}.launch.py").is_file()
    function = name if name in ("hardware", "replay") else "simulation"
    source = (ROOT / "mfr_controller" / "nodes" / "launching.py").read_text()
    body = re.search(rf"^def {function}\(.*?^    \)", source, re.MULTILINE | re.DOTALL)[0]
    assert set(SURFACE["launch"][name]) <= set(re.findall(r"^ {8}(\w+)=", body, re.MULTILINE))
