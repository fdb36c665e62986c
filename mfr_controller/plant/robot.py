"""The rigid-body dynamics of a robot with a fixed base, computed by Pinocchio."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import fromstring, tostring

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.errors import InputError, MfrError
from mfr_controller.plant.robot_urdf import FREE, MOVING, Urdf, UrdfJoint


class Robot:
    """M(q) q̈ + c(q, v) + g(q) + damping·v = τ, in the coordinates q of the controlled joints.

    Every joint of the URDF stands at G q + q₀: a controlled joint follows its own coordinate, a
    mimic joint its leader's, and any other is locked. By virtual work, M = Gᵀ M_all G and
    τ = Gᵀ τ_all. Gravity acts along −z of the root link.

    `payload` is a point mass at the origin of `tip`, the last link beyond the outermost joint.
    A `weightless` robot has no mass but that.
    """

    def __init__(
        self,
        urdf: Urdf,
        names: Sequence[str],
        armature: Array,
        payload: float = 0.0,
        weightless: bool = False,
    ) -> None:
        self.urdf, self.names, self.armature = urdf, tuple(names), frozen(armature)
        self.payload, self._weightless = payload, weightless
        joints = [urdf.joints[name] for name in names]
        self.lower, self.upper, self.effort, self.speed = (
            frozen([getattr(joint, limit) for joint in joints])
            for limit in ("lower", "upper", "effort", "speed")
        )
        self.home = frozen([_nearest_zero(joint) for joint in joints])
        self.tip = _tip(urdf, joints)

        self._pin = pin = _pinocchio()
        self._model = model = pin.buildModelFromXML(_with_plain_angles(urdf.text))
        every = [urdf.joints[name] for name in list(model.names)[1:]]
        rows = [_coupling(urdf, joint, self.names) for joint in every]
        self._G, self._q0 = G, _ = frozen([row for row, _ in rows]), frozen([q for _, q in rows])
        self._plain = np.array_equal(G, np.eye(len(names)))
        self.damping = frozen((G**2).T @ [joint.damping for joint in every])
        self.friction = frozen(abs(G).T @ [joint.friction for joint in every])
        for name, inertia in zip(names, self.armature):
            model.armature[model.getJointId(name) - 1] = inertia
        for i in range(model.njoints if weightless else 0):
            model.inertias[i] = pin.Inertia.Zero()
        if payload:
            frame = model.frames[model.getFrameId(self.tip, pin.FrameType.BODY)]
            carrier = frame.parentJoint if hasattr(frame, "parentJoint") else frame.parent
            mass = pin.Inertia(float(payload), np.zeros(3), np.zeros((3, 3)))
            model.appendBodyToJoint(carrier, mass, frame.placement)
        self._data = model.createData()

    def __reduce__(self) -> tuple[Any, ...]:
        return Robot, (self.urdf, self.names, self.armature, self.payload, self._weightless)

    def inertia(self, q: Array) -> Array:
        """Return M(q), with the armature."""
        if self._plain:
            return self._pin.crba(self._model, self._data, q)
        G = self._G
        return G.T.dot(self._pin.crba(self._model, self._data, G.dot(q) + self._q0)).dot(G)

    def bias(self, q: Array, v: Array) -> Array:
        """Return c(q, v) + g(q): the efforts that gravity and the speeds take, without damping."""
        if self._plain:
            return self._pin.nonLinearEffects(self._model, self._data, q, v)
        G, effects = self._G, self._pin.nonLinearEffects
        return effects(self._model, self._data, G.dot(q) + self._q0, G.dot(v)).dot(G)

    def efforts(self, q: Array, v: Array, a: Array) -> Array:
        """Return M(q) a + c(q, v) + g(q)."""
        if self._plain:
            return self._pin.rnea(self._model, self._data, q, v, a)
        G, rnea = self._G, self._pin.rnea
        return rnea(self._model, self._data, G.dot(q) + self._q0, G.dot(v), G.dot(a)).dot(G)

    def gravity(self, q: Array) -> Array:
        """Return g(q): the efforts that hold the robot still."""
        return self.bias(q, np.zeros(len(q)))


def _pinocchio() -> Any:
    try:
        import pinocchio
    except ImportError:
        pinocchio = None
    if not hasattr(pinocchio, "buildModelFromXML"):  # PyPI's "pinocchio" is another project
        raise MfrError(
            'model.urdf needs Pinocchio. Run pip install ".[robot]" in the clone, or install '
            "ros-$ROS_DISTRO-pinocchio."
        )
    return pinocchio


def _with_plain_angles(text: str) -> str:
    """Give each moving joint one coordinate: Pinocchio would give a continuous one (cos, sin)."""
    robot = fromstring(text)
    for joint in robot.findall("joint"):
        kind = joint.attrib["type"]
        joint.set("type", "fixed" if kind in FREE else kind.replace("continuous", "revolute"))
        for element in (*joint.findall("mimic"), *joint.findall("dynamics")):
            joint.remove(element)
        for limit in joint.findall("limit"):
            limit.attrib = {"lower": "-1", "upper": "1", "effort": "1", "velocity": "1"}
    return tostring(robot, encoding="unicode")


def _tip(urdf: Urdf, joints: list[UrdfJoint]) -> str:
    """Return the last link of the joint that most of these joints carry; of equals, the last."""
    carriers = Counter(carried.name for joint in joints for carried in urdf.beyond(joint))
    outermost = max(reversed(joints), key=lambda joint: carriers[joint.name])
    return urdf.beyond(outermost, rigid=True)[-1].child


def _nearest_zero(joint: UrdfJoint) -> float:
    return min(max(0.0, joint.lower), joint.upper)


def _coupling(urdf: Urdf, joint: UrdfJoint, names: tuple[str, ...]) -> tuple[Array, float]:
    """Return a joint's row of G and its entry of q₀."""
    factor, offset, seen = 1.0, 0.0, {joint.name}
    while joint.leader:
        leader = urdf.joints.get(joint.leader)
        if leader is None or leader.name in seen:
            raise InputError(
                f"joint {joint.name} mimics {joint.leader}, which is missing or mimics it in "
                "turn. Name a driven joint in its <mimic>."
            )
        factor, offset = factor * joint.multiplier, offset + factor * joint.offset
        joint = leader
        seen.add(joint.name)
    row = factor * np.array([name == joint.name for name in names])
    locked = joint.name not in names and joint.kind in MOVING
    return row, offset + factor * _nearest_zero(joint) * locked
