"""model.urdf: where it is found, what follows from it, and what is refused."""

import subprocess
import sys

import numpy as np
import pytest
from robots import ARM, TWO_LINKS, joint, link, urdf, values

from mfr_controller import load_controller
from mfr_controller.config.files import merge_sections, parse_overrides, parse_sections
from mfr_controller.config.load import load_config, make_config
from mfr_controller.config.writer import format_sections
from mfr_controller.errors import InputError, MfrError

XACRO = TWO_LINKS.replace('effort="50"', 'effort="${2 * half}"').replace(
    '<robot name="test">',
    '<robot name="test" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    '<xacro:property name="half" value="21"/>',
)


def write(folder, name, text):
    """Return a parameter file that names a URDF in a folder beside it."""
    (folder / "robot").mkdir()
    (folder / "robot" / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    (folder / "arm.yaml").write_text(format_sections({"/**": values(f"robot/{name}")}))
    return folder / "arm.yaml"


def test_the_urdf_gives_states_limits_and_bounds():
    config = make_config(values(ARM.read_text()))
    assert config.model.states[:3] == ("base/position", "base/velocity", "shoulder/position")
    assert config.signals.track == (0, 2, 4, 6)
    assert config.signals.wrap == (0,)
    assert config.limits.u_max.tolist() == [12, 25, 12, 4]
    assert config.friction.level.tolist() == [0.1, 0.1, 0.05, 0.02]
    assert config.safety.x_min[:4] == pytest.approx([-np.inf, -4.5, -1.95, -3.75])


def test_keys_override_the_urdf_and_model_joints_orders_the_commands():
    text = ARM.read_text()
    config = make_config(values(text, model_joints=["wrist", "shoulder"]))
    assert config.limits.u_max.tolist() == [4, 25]
    assert config.model.states[::2] == ("wrist/position", "shoulder/position")
    assert make_config(values(text, controller_u_max=3.0)).limits.u_min.tolist() == [-3] * 4


def test_the_default_order_is_the_files_and_leaves_mimic_joints_out():
    text = urdf(
        joint("z", "a", "b"),
        joint("finger", "b", "c", more='<mimic joint="z"/>'),
        joint("y", "base", "a"),
        *map(link, "abc"),
    )
    assert make_config(values(text)).robot.names == ("z", "y")


def test_a_path_is_relative_to_the_parameter_file_and_the_values_then_stand_alone(tmp_path):
    config = load_config(write(tmp_path, "two.urdf", TWO_LINKS))
    (tmp_path / "robot" / "two.urdf").unlink()
    again = make_config(merge_sections(parse_sections(format_sections({"/**": config.values}))))
    assert again.values == config.values
    q = np.array([0.3, 0.4])
    assert (again.robot.inertia(q) == config.robot.inertia(q)).all()


def test_an_override_is_relative_to_the_working_directory(tmp_path, monkeypatch):
    write(tmp_path, "two.urdf", TWO_LINKS)
    monkeypatch.chdir(tmp_path / "robot")
    changes = {"model.urdf": "two.urdf", "model.armature": 0, "simulation.waypoints": None}
    assert load_controller("arm", changes).step(np.zeros(4), 0.0)[1] == pytest.approx(-9.81 / 2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_files_are_read_as_people_save_them_and_meshes_do_not_matter(tmp_path, encoding):
    extras = (
        '<link name="base"><visual><geometry><mesh filename="package://gone/é.stl"/></geometry>'
        '<material/></visual></link><gazebo><sensor:camera name="undeclared prefix"/></gazebo>'
    )
    text = '\r\n<?xml version="1.0" encoding="utf-8"?>\r\n' + TWO_LINKS.replace(
        '<link name="base"/>', extras
    )
    config = load_config(write(tmp_path, "two.urdf", text.encode(encoding)))
    assert config.values["model.urdf"] == make_config(values()).values["model.urdf"]


def test_xacro_runs_on_a_file_that_the_user_names(tmp_path):
    file = write(tmp_path, "two.urdf.xacro", XACRO)
    assert load_config(file).limits.u_max.tolist() == [42, 42]
    named = parse_overrides([f"model.urdf={tmp_path}/robot/two.urdf.xacro"])
    (tmp_path / "robot" / "two.urdf.xacro").write_text(XACRO.replace("2 * half", "2 * whole"))
    with pytest.raises(InputError, match=r"two\.urdf\.xacro: xacro says: .*whole"):
        make_config(values() | named)


def test_xacro_never_runs_on_text_another_suffix_or_a_recorded_path(tmp_path, monkeypatch):
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: pytest.fail("xacro ran"))
    with pytest.raises(InputError, match="macro <xacro:property>"):
        make_config(values(XACRO))
    with pytest.raises(InputError, match=r"ends in \.xacro"):
        load_config(write(tmp_path, "two.urdf", XACRO))
    (tmp_path / "two.xacro").write_text(XACRO)
    recorded = format_sections({"/**": values(str(tmp_path / "two.xacro"))})
    with pytest.raises(InputError, match="xacro runs only on a file that"):
        make_config(merge_sections(parse_sections(recorded)))


ENTITIES = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(12))
FIRST, SECOND = joint("shoulder", "base", "upper"), joint("elbow", "upper", "fore", at="1 0 0")
BROKEN = {
    "line 1 is not valid XML": TWO_LINKS[:-20],
    "not <robot>": "<sdf/>",
    "declares an XML entity": f'<!DOCTYPE robot [<!ENTITY e0 "x">{ENTITIES}]><robot name="&e12;"/>',
    "over the limit of 5000000 bytes": TWO_LINKS + " " * 5_000_000,
    "over 200000 elements": "<robot>" + "<a>" * 300_000,
    "over 1000 links": urdf(*(f'<link name="{i}"/>' for i in range(1001))),
    "no joint is driven": urdf(),
    "joint shoulder has no effort limit": TWO_LINKS.replace('effort="50"', "", 1),
    "joint shoulder has no effort": TWO_LINKS.replace('effort="50"', 'effort="0"'),
    "joint shoulder has no room": TWO_LINKS.replace('lower="-3" upper="3"', ""),
    "joint shoulder moves the link upper": TWO_LINKS.replace(link("upper"), '<link name="upper"/>'),
    "joint elbow moves the link fore": TWO_LINKS.replace(link("fore"), link("fore", 0)),
    "link fore: its mass": TWO_LINKS.replace(link("fore"), link("fore", -1)),
    "link fore: <mass> has value='1,5'": TWO_LINKS.replace(link("fore"), link("fore", "1,5")),
    "joint elbow: <origin> has xyz='nan 0 0'": TWO_LINKS.replace('"1 0 0"', '"nan 0 0"'),
    "joint shoulder: its axis is zero": TWO_LINKS.replace('"0 1 0"', '"0 0 0"'),
    "Did you mean revolute": TWO_LINKS.replace("revolute", "revolut"),
    "joint shoulder is floating": TWO_LINKS.replace("revolute", "floating", 1),
    "joint elbow names the unknown link fore": urdf(FIRST, link("upper"), SECOND),
    "2 joints named shoulder": TWO_LINKS.replace("elbow", "shoulder"),
    "no joint connects the links base and upper": urdf(link("upper"), SECOND, link("fore")),
    "both carry the link upper": urdf(FIRST, joint("again", "base", "upper"), link("upper")),
    "hangs on a loop": urdf(joint("x", "a", "b"), joint("y", "b", "a"), link("a"), link("b")),
    "joint elbow mimics knee": TWO_LINKS.replace(
        SECOND, SECOND.replace("</joint>", '<mimic joint="knee"/></joint>')
    ),
    "there is no such file": "absent.urdf",
    "which only a node hears": "robot_description",
}


@pytest.mark.parametrize("message", BROKEN)
def test_a_broken_urdf_is_refused_with_its_place(message):
    with pytest.raises(InputError, match=rf"^model\.urdf.*{message}"):
        make_config(values(BROKEN[message]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model_armature": None}, "model.armature is missing for the joints shoulder, elbow"),
        ({"model_armature": [1, 2, 3]}, r"needs 2 .* joint \(shoulder, elbow\)"),
        ({"model_armature": [1, -2]}, "negative for the joint elbow"),
        ({"model_joints": ["elbo"]}, "Did you mean elbow"),
        ({"model_joints": ["elbow", "elbow"]}, "elbow twice"),
        ({"model_A": "0"}, "model.A does not go with model.urdf"),
        ({"model_urdf": None}, "model.armature is set, but model.urdf is not"),
        ({"model_urdf": 3}, "must be text"),
    ],
)
def test_wrong_keys_are_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        make_config(values(**changes))


def test_a_missing_effort_may_come_from_the_file_and_a_gimbal_needs_no_middle_link():
    gimbal = urdf(
        joint("pan", "base", "cross", axis="0 0 1", effort=0),
        '<link name="cross"/>',
        joint("tilt", "cross", "head"),
        link("head"),
    )
    assert make_config(values(gimbal, controller_u_max=9.0)).robot.names == ("pan", "tilt")


def test_pinocchio_is_imported_only_for_a_urdf_and_its_absence_names_the_extra(monkeypatch):
    program = "import sys, mfr_controller as m; m.load_controller('servo'); print(*sys.modules)"
    assert "pinocchio" not in subprocess.check_output([sys.executable, "-c", program], text=True)
    monkeypatch.setitem(sys.modules, "pinocchio", None)
    with pytest.raises(MfrError, match=r'pip install "\.\[robot\]"'):
        make_config(values())


def test_an_impossible_inertia_does_not_matter_on_a_link_that_never_moves():
    antenna = joint("mast", "base", "antenna", "fixed") + link("antenna", inertia=-1)
    config = make_config(values(TWO_LINKS.replace("</robot>", f"{antenna}</robot>")))
    assert config.robot.gravity(np.zeros(2)) == pytest.approx([-2 * 9.81, -9.81 / 2])


def test_the_tip_is_beyond_the_outermost_joint_in_any_order():
    assert make_config(values(ARM.read_text(), model_joints=["wrist", "base"])).robot.tip == "tool"
