"""Each release's public surface still holds. test_live_surface.py has the part that needs ROS."""

from pathlib import Path

from stored import surface
from stored.releases import each_entry, each_release, section

import mfr_controller
from mfr_controller.config.files import shipped_files
from mfr_controller.nodes.main import NODES

LIBEXEC = Path(__file__).parents[2] / "libexec"


@each_entry("surface.json", "python")
def test_python_names_keep_their_arguments_and_new_ones_are_optional(release, name, stored):
    now = surface.python_names(name)
    for member, released in stored.items():
        assert member in now
        if released is not None:
            assert now[member][: len(released)] == released, member
            assert all(default is not None for *_, default in now[member][len(released) :]), member


@each_entry("surface.json", "flags")
def test_commands_keep_their_flags(release, name, stored):
    assert set(stored) <= set(surface.flags(name))


@each_entry("surface.json", "json")
def test_json_keeps_its_keys(release, name, stored):
    assert set(stored) <= set(surface.json_keys(name))


@each_entry("surface.json", "launch")
def test_launch_files_keep_their_arguments(release, name, stored):
    assert set(stored) <= set(surface.launch_arguments(name))


@each_entry("surface.json", "faults")
def test_faults_keep_their_codes(release, name, stored):
    assert mfr_controller.Fault[name] == stored


@each_release
def test_parameters_keep_their_defaults_and_choices_and_stay_live(release):
    now = surface.parameters()
    for key, released in section(release / "surface.json", "parameters").items():
        assert now[key]["default"] == released["default"], key
        assert set(released["choices"]) <= set(now[key]["choices"]), key
        assert now[key]["live"] >= released["live"], key


@each_release
def test_shipped_files_and_nodes_keep_their_names(release):
    assert {file.stem for file in (release / "config").glob("*.yaml")} <= set(shipped_files())
    for node in section(release / "surface.json", "nodes"):
        assert node in NODES and (LIBEXEC / node).is_file()
