"""Robots for the tests."""

from pathlib import Path

ARM = Path(__file__).resolve().parents[1] / "config" / "arm.urdf"


def link(name, mass=1.0, centre="0.5 0 0", inertia=0.01):
    return (
        f'<link name="{name}"><inertial><origin xyz="{centre}"/><mass value="{mass}"/>'
        f'<inertia ixx="{inertia}" iyy="{inertia}" izz="{inertia}" ixy="0" ixz="0" iyz="0"/>'
        "</inertial></link>"
    )


def joint(name, parent, child, kind="revolute", at="0 0 0", axis="0 1 0", effort=50, more=""):
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{at}"/><axis xyz="{axis}"/>'
        f'<limit lower="-3" upper="3" effort="{effort}" velocity="10"/>{more}</joint>'
    )


def urdf(*parts):
    return f'<robot name="test"><link name="base"/>{"".join(parts)}</robot>'


# Two links of 1 m and 1 kg that lie along x at zero. Positive angles lower them.
TWO_LINKS = urdf(
    joint("shoulder", "base", "upper"),
    link("upper"),
    joint("elbow", "upper", "fore", at="1 0 0"),
    link("fore"),
)


def values(text=TWO_LINKS, **changes):
    """Return parameters for a robot. A keyword's first underscore stands for the key's dot."""
    given = {"model.urdf": text, "model.armature": 0.05, "controller.window": 0.2}
    return given | {key.replace("_", ".", 1): value for key, value in changes.items()}
