"""The text of a URDF, checked and cut down to what the dynamics need.

The text may come from a topic or a bag, so it is only ever parsed as data.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement, TreeBuilder, tostring
from xml.parsers import expat

import numpy as np

from mfr_controller.errors import InputError, located, suggestion

MAX_BYTES = 5_000_000
MAX_LINKS = 1000
MOVING = ("revolute", "continuous", "prismatic")
FREE = ("floating", "planar")

_MAX_ELEMENTS = 200_000
_MOMENTS = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
# The numbers that are kept: by element, each attribute with its default.
_NUMBERS = {
    "origin": {"xyz": "0 0 0", "rpy": "0 0 0"},
    "axis": {"xyz": "1 0 0"},
    "limit": dict.fromkeys(("lower", "upper", "effort", "velocity"), "0"),
    "dynamics": {"damping": "0", "friction": "0"},
    "mimic": {"multiplier": "1", "offset": "0"},
    "mass": {"value": ""},
    "inertia": {name: "" if name[1] == name[2] else "0" for name in _MOMENTS},
}
_XACRO_REMEDY = "Expand it with xacro first, or give model.urdf a file whose name ends in .xacro."


@dataclass(frozen=True)
class UrdfJoint:
    name: str
    kind: str
    parent: str
    child: str
    distance: float  # from the parent link's origin
    lower: float  # the four limits are infinite where the URDF gives none
    upper: float
    effort: float
    speed: float
    damping: float
    friction: float
    leader: str  # for a mimic joint: position = multiplier · the leader's position + offset
    multiplier: float
    offset: float


@dataclass(frozen=True, eq=False)
class Urdf:
    text: str  # a URDF of the same robot, with nothing but its inertias and joints
    masses: dict[str, float | None]  # by link; None where it has no <inertial>, NaN if impossible
    joints: dict[str, UrdfJoint]  # in the order of the file

    def beyond(self, joint: UrdfJoint, *, rigid: bool = False) -> list[UrdfJoint]:
        """Return a joint and all that it carries, nearest first; with `rigid`, only fixed ones."""
        children: dict[str, list[UrdfJoint]] = {}
        for other in self.joints.values():
            if not rigid or other.kind not in MOVING:
                children.setdefault(other.parent, []).append(other)
        found = [joint]
        for each in found:
            found += children.get(each.child, [])
        return found


def parse_urdf(text: str | bytes) -> Urdf:
    """Read a URDF, or raise InputError. Meshes, materials and plugins are not looked at."""
    given = parse_xml(text)
    if given.tag != "robot":
        raise InputError(f"it starts with <{given.tag:.40}>, not <robot>. Give a URDF.")
    for element in given.iter():
        if element.tag.startswith("xacro:"):
            raise InputError(f"it holds the macro <{element.tag:.40}>. {_XACRO_REMEDY}")
    robot = Element("robot", name="robot")
    masses = {name: _link(robot, name, link) for name, link in _named(given, "link").items()}
    joints = {name: _joint(robot, name, joint) for name, joint in _named(given, "joint").items()}
    urdf = Urdf(tostring(robot).decode("ascii"), masses, joints)
    _require_tree(urdf)
    return urdf


def parse_xml(text: str | bytes) -> Element:
    """Parse XML of a bounded size. Entities are refused, since they can expand without bound."""
    if len(text) > MAX_BYTES:
        raise InputError(f"it is over the limit of {MAX_BYTES} bytes. Give a URDF, not a mesh.")
    builder, parser, count = TreeBuilder(), expat.ParserCreate(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        if count > _MAX_ELEMENTS:
            raise InputError(f"it has over {_MAX_ELEMENTS} elements. Leave out all but the arm.")
        builder.start(tag, attributes)

    def refuse(*_: object) -> None:
        raise InputError(
            f"line {parser.CurrentLineNumber} declares an XML entity or default. "
            "Remove the DOCTYPE, and write the values out."
        )

    parser.StartElementHandler, parser.EndElementHandler = start, builder.end
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(
            f"line {error.lineno} is not valid XML ({expat.ErrorString(error.code)}). "
            "Mend it there."
        ) from None
    except UnicodeError:
        raise InputError("it holds characters that are not text. Save it as UTF-8.") from None
    return builder.close()


def _named(robot: Element, tag: str) -> dict[str, Element]:
    elements = robot.findall(tag)
    if len(elements) > MAX_LINKS:
        raise InputError(f"it has over {MAX_LINKS} {tag}s. Leave out all but the arm.")
    for name, count in Counter(element.get("name", "") for element in elements).items():
        if not 0 < len(name.strip()) <= 200:
            raise InputError(f"a <{tag}> has no name, or one of over 200 letters. Name it.")
        if count > 1:
            raise InputError(f"there are {count} {tag}s named {name}. Rename all but one.")
    return {element.attrib["name"]: element for element in elements}


def _link(robot: Element, name: str, given: Element) -> float | None:
    """Copy a link into `robot`, and return its mass, or NaN if no body has such an inertia."""
    link, inertial = SubElement(robot, "link", name=name), given.find("inertial")
    if inertial is None:
        return None
    with located(f"link {name}: "):
        kept = SubElement(link, "inertial")
        _copy(inertial, kept, "origin")
        (mass,) = _copy(inertial, kept, "mass")
        xx, xy, xz, yy, yz, zz = _copy(inertial, kept, "inertia")
        moments = np.linalg.eigvalsh([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    # Exporters round, and the placeholders that people write are often singular.
    return math.nan if mass < 0 or moments[0] < -0.1 * moments[2] - 1e-9 else mass


def _joint(robot: Element, name: str, given: Element) -> UrdfJoint:
    """Copy a joint into `robot`, and return what it says."""
    with located(f"joint {name}: "):
        kind, kinds = given.get("type", ""), (*MOVING, "fixed", *FREE)
        if kind not in kinds:
            raise InputError(f"its type cannot be {kind!r:.40}. {suggestion(kind[:40], kinds)}")
        joint = SubElement(robot, "joint", name=name, type=kind)
        parent, child = (_attribute(given, end, "link") for end in ("parent", "child"))
        SubElement(joint, "parent", link=parent)
        SubElement(joint, "child", link=child)
        distance = math.hypot(*_copy(given, joint, "origin")[:3])
        if kind not in MOVING:
            return UrdfJoint(name, kind, parent, child, distance, 0, 0, 0, 0, 0, 0, "", 1, 0)
        if not math.hypot(*_copy(given, joint, "axis")) > 1e-6:
            raise InputError('its axis is zero. Give one such as <axis xyz="0 0 1"/>.')
        lower, upper, effort, speed = _copy(given, joint, "limit")
        damping, friction = _copy(given, joint, "dynamics")
        if min(damping, friction) < 0:
            raise InputError("its damping or friction is negative. Give their sizes.")
        leader, multiplier, offset = "", 1.0, 0.0
        if given.find("mimic") is not None:
            leader = _attribute(given, "mimic", "joint")
            multiplier, offset = _copy(given, joint, "mimic")
            joint[-1].set("joint", leader)
    if kind == "continuous":
        lower, upper = -math.inf, math.inf
    # Exporters write 0 for a limit that they do not know.
    effort, speed = (value if value > 0 else math.inf for value in (effort, speed))
    limits, mimic = (lower, upper, effort, speed), (leader, multiplier, offset)
    return UrdfJoint(name, kind, parent, child, distance, *limits, damping, friction, *mimic)


def _attribute(parent: Element, tag: str, attribute: str) -> str:
    element = parent.find(tag)
    if element is None or not element.get(attribute):
        raise InputError(f'it has no <{tag} {attribute}="..."/>. Add it.')
    return element.attrib[attribute][:201]


def _copy(source: Element, destination: Element, tag: str) -> list[float]:
    """Copy the numbers of a child element, with defaults for those left out, and return them."""
    given, kept, found = source.find(tag), SubElement(destination, tag), []
    for attribute, default in _NUMBERS[tag].items():
        text = default if given is None else given.get(attribute, default)
        size = len(default.split()) or 1
        try:
            numbers = [float(word) for word in text.split(None, size)]
        except ValueError:
            numbers = []
        if tag == "limit":  # an infinite limit is none
            numbers = [math.copysign(min(abs(number), 1e30), number) for number in numbers]
        if len(numbers) != size or not all(abs(number) <= 1e30 for number in numbers):
            remedy = f"Give {size} finite number{'s' * (size > 1)}, with a point for decimals."
            raise InputError(
                f"<{tag}> has {attribute}={text!r:.60}. {_XACRO_REMEDY if '$' in text else remedy}"
            )
        kept.set(attribute, " ".join(map(repr, numbers)))
        found += [number if abs(number) < 1e30 else number * math.inf for number in numbers]
    return found


def _require_tree(urdf: Urdf) -> None:
    carriers: dict[str, str] = {}
    for joint in urdf.joints.values():
        for link in (joint.parent, joint.child):
            if link not in urdf.masses:
                raise InputError(f"joint {joint.name} names the unknown link {link}. Add it.")
        if carriers.setdefault(joint.child, joint.name) != joint.name:
            raise InputError(
                f"the joints {carriers[joint.child]} and {joint.name} both carry the link "
                f"{joint.child}. A URDF is a tree: close a loop with <mimic> instead."
            )
    roots = [link for link in urdf.masses if link not in carriers]
    if len(roots) > 1:
        raise InputError(f"no joint connects the links {roots[0]} and {roots[1]}. Add one.")
    reached = {
        carried.name
        for joint in urdf.joints.values()
        if joint.parent in roots
        for carried in urdf.beyond(joint)
    }
    for name in urdf.joints:
        if name not in reached:
            raise InputError(f"joint {name} hangs on a loop of joints. A URDF must be a tree.")
