"""Each release's topics, services, diagnostics and JSON keys still hold on a running node."""

import json

import pytest
from stored.releases import each_entry, each_release, section
from stored.surface import FORMAT_2, key_paths

harness = pytest.importorskip("nodes.harness", reason="ROS is missing")

FILE = FORMAT_2 / "motor.yaml"


@pytest.fixture(scope="module")
def ros(tmp_path_factory):
    """mfr_node on a simulated plant, which sends it a trajectory."""
    ros = harness.Ros(tmp_path_factory.mktemp("ros"))
    values = {
        "safety.timeout": harness.PATIENCE,
        "simulation.duration": 10 * harness.PATIENCE,
        "simulation.reference": None,
        "simulation.waypoints": "0.5, 1",
    }
    for node in ("mfr_node", "plant_node"):
        ros.start(node, str(FILE), values)
    yield ros
    ros.close()


@each_release
def test_diagnostics_keep_their_keys(ros, release):
    released = set(section(release / "surface.json", "diagnostics"))
    ros.until(lambda: released <= set(ros.diagnosis("")))


@each_release
@pytest.mark.parametrize("kind", ["topic", "service"])
def test_topics_and_services_keep_their_names_and_types(ros, release, kind):
    stored = section(release / "surface.json", f"{kind}s")
    released = {f"{ros.space}/{name}": [type_] for name, type_ in stored.items()}
    listing = getattr(ros.node, f"get_{kind}_names_and_types")
    ros.until(lambda: released.keys() <= dict(listing()).keys())
    assert {name: types for name, types in listing() if name in released} == released


@each_entry("surface.json", "live json")
def test_the_json_of_a_move_keeps_its_keys(ros, release, name, stored):
    ros.until(lambda: "last trajectory" in ros.diagnosis(""))
    node = f"{ros.space}/mfr_node"
    command = ros.python("-m", "mfr_controller", name, "0.5", "--node", node, "--json")
    assert command.end() == 0
    printed, _ = json.JSONDecoder().raw_decode(command.output, command.output.index("{\n"))
    assert set(stored) <= set(key_paths(printed))
