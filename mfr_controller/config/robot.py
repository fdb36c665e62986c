"""model.urdf, model.joints and model.armature, and the defaults that follow from them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfr_controller.config.schema import MAX_INPUTS
from mfr_controller.config.urdf_source import KEY, read_urdf, urdf_label
from mfr_controller.config.values import Values
from mfr_controller.errors import InputError, located, suggestion
from mfr_controller.plant.model import LinearModel
from mfr_controller.plant.robot import Robot
from mfr_controller.plant.robot_urdf import FREE, MOVING, Urdf, UrdfJoint
from mfr_controller.text.matrices import Matrix

DEFAULT_PERIOD = 0.002
# The safety bounds lie beyond the URDF's limits, so that an arm may rest on a stop or cruise at
# its top speed, with a sensor's offset and noise.
ANGLE_MARGIN = 0.05  # rad
LENGTH_MARGIN = 0.005  # m
SPEED_FACTOR = 1.5

_ONLY_WITH = ("model.joints", "model.armature", "simulation.payload", "simulation.armature")
_NOT_WITH = ("model.A", "model.B", "model.dt", "model.states", "model.friction_states")
_NOT_WITH_REMEDIES = {
    **dict.fromkeys(_NOT_WITH, "The URDF gives the model, so remove one of the two."),
    "simulation.A": "Use simulation.payload and simulation.armature.",
    "simulation.B": "Use simulation.payload and simulation.armature.",
    "safety.stall_input": "It would cut the effort that holds the arm. Use safety.saturation_time.",
}


@dataclass(frozen=True, eq=False)
class TrueRobot:
    """The robot that is simulated."""

    robot: Robot
    payload: Matrix  # in t


def read_robot(values: Values) -> Robot | None:
    """Return the robot, if model.urdf is given. Its text then replaces the path in `values`."""
    if KEY not in values:
        for key in _ONLY_WITH:
            if key in values:
                raise InputError(f"{key} is set, but {KEY} is not. Add that, or remove {key}.")
        return None
    for key, remedy in _NOT_WITH_REMEDIES.items():
        if key in values:
            raise InputError(f"{key} does not go with {KEY}. {remedy}")
    urdf, label = read_urdf(values.given[KEY]), urdf_label(values.given[KEY])
    names = values.names("model.joints")
    with located(label):
        joints = _chosen_joints(urdf, names) if names else _driven_joints(urdf)
        for joint in joints:
            _require_complete(urdf, joint, needs_effort="controller.u_max" not in values)
    names = tuple(joint.name for joint in joints)
    if "model.armature" not in values:
        raise InputError(
            f"model.armature is missing for the joints {', '.join(names)}. A URDF leaves out the "
            "rotors, which often outweigh a wrist. Give each joint's rotor inertia times its gear "
            "ratio squared, or 0 for a direct drive."
        )
    armature = _armature(values, "model.armature", names)
    with located(label):
        robot = Robot(urdf, names, armature)
        _require_inertia(robot)
    values.given[KEY] = urdf.text
    return robot


def joint_model(robot: Robot) -> LinearModel:
    """Return what inverse dynamics leaves of a robot: q̈ = u for each joint."""
    each = np.eye(len(robot.names))
    states = [f"{name}/{field}" for name in robot.names for field in ("position", "velocity")]
    return LinearModel(np.kron(each, [[0, 1], [0, 0]]), np.kron(each, [[0], [1]]), None, states)


def with_robot_defaults(values: Values, robot: Robot) -> Values:
    """Return the values, with what the URDF says for each key that is not given."""
    states = joint_model(robot).states
    joints = [robot.urdf.joints[name] for name in robot.names]
    measured = list(values.indices("model.measured", states) or range(len(states)))
    margin = np.array([LENGTH_MARGIN if j.kind == "prismatic" else ANGLE_MARGIN for j in joints])
    turning = [f"{joint.name}/position" for joint in joints if joint.kind == "continuous"]

    def by_state(positions: Any, velocities: Any) -> Any:
        return np.column_stack((positions, velocities)).ravel()

    x0 = by_state(robot.home, 0 * robot.home)
    if "simulation.x0" in values:
        x0 = np.ravel(values.signal("simulation.x0", len(states), "state", ())())
    # A planned speed above the URDF's must not trip the safety bound.
    planned = values.bounds("controller.x_max", len(states), "state", 0 * x0)[1::2]
    fastest = SPEED_FACTOR * np.maximum(robot.speed, planned)
    track = list(values.indices("controller.track", states) or range(0, len(states), 2))
    for i in sorted(set(range(0, len(states), 2)) - set(track)):
        raise InputError(
            f"controller.track leaves out {states[i]}, which would be driven to zero. "
            "Track it too, or leave its joint out of model.joints."
        )
    defaults = {
        "model.wrap": [name for name in turning if states.index(name) in measured],
        "model.friction": robot.friction,
        "controller.dt": DEFAULT_PERIOD,
        "controller.R": 1.0,
        "controller.track": [states[i] for i in track],
        "controller.u_max": robot.effort,
        "controller.x_min": by_state(robot.lower, -np.where(planned > 0, planned, robot.speed)),
        "controller.x_max": by_state(robot.upper, robot.speed),
        "safety.x_min": by_state(robot.lower - margin, -fastest)[measured],
        "safety.x_max": by_state(robot.upper + margin, fastest)[measured],
        "simulation.x0": x0,
        "simulation.reference": x0[track],
    }
    plain = {key: np.asarray(value).tolist() for key, value in defaults.items()}
    return Values({**plain, **values.given})


def read_true_robot(values: Values, robot: Robot | None) -> TrueRobot | None:
    """Return the robot of the `simulation` section. What that leaves out follows the model."""
    if robot is None:
        return None
    if "simulation.armature" in values:
        robot = Robot(
            robot.urdf, robot.names, _armature(values, "simulation.armature", robot.names)
        )
        with located("simulation.armature: "):
            _require_inertia(robot)
    return TrueRobot(robot, values.matrix("simulation.payload", ("t",), (1, 1)))


def _driven_joints(urdf: Urdf) -> list[UrdfJoint]:
    for joint in urdf.joints.values():
        if joint.kind in FREE:
            raise InputError(
                f"joint {joint.name} is {joint.kind}, but the base must be fixed. "
                "Name the driven joints in model.joints, which locks the others."
            )
    names = [j.name for j in urdf.joints.values() if j.kind in MOVING and not j.leader]
    if not names:
        raise InputError("no joint is driven. Add a revolute, continuous or prismatic one.")
    return _chosen_joints(urdf, tuple(names))


def _chosen_joints(urdf: Urdf, names: tuple[str, ...]) -> list[UrdfJoint]:
    if len(names) > MAX_INPUTS:
        raise InputError(
            f"{len(names)} joints are over the limit of {MAX_INPUTS}. Name fewer in model.joints."
        )
    for name in names:
        joint = urdf.joints.get(name)
        if joint is None:
            known = [other.name for other in urdf.joints.values() if other.kind in MOVING]
            raise InputError(
                f"model.joints names the unknown joint {name}. {suggestion(name, known)}"
            )
        if joint.kind not in MOVING:
            raise InputError(f"model.joints names {name}, which is {joint.kind}. Leave it out.")
        if joint.leader:
            raise InputError(
                f"model.joints names {name}, which mimics {joint.leader}. Name only that one."
            )
        if names.count(name) > 1:
            raise InputError(f"model.joints names {name} twice. Keep one.")
    return [urdf.joints[name] for name in names]


def _require_complete(urdf: Urdf, joint: UrdfJoint, *, needs_effort: bool) -> None:
    body = [part.child for part in urdf.beyond(joint, rigid=True)]
    carried = urdf.beyond(joint)
    for part in carried:
        if math.isnan(urdf.masses[part.child] or 0.0):
            raise InputError(
                f"link {part.child}: its mass or a principal moment is negative, and the joint "
                f"{joint.name} moves it. Correct its <inertial>."
            )
    # The link between two joints at one point, as in a gimbal, only stands for their crossing.
    crossing = all(part.distance < 1e-9 for part in carried[1:] if part.parent in body)
    unstated = all(urdf.masses[link] is None for link in body) and not crossing
    if unstated or not any(urdf.masses[part.child] for part in carried):
        raise InputError(
            f"joint {joint.name} moves the link {joint.child}, which has no mass or inertia. "
            "Give the link an <inertial>, or leave the joint out of model.joints to lock it."
        )
    if needs_effort and math.isinf(joint.effort):
        raise InputError(
            f"joint {joint.name} has no effort limit. "
            'Give it <limit effort="..."/>, or set controller.u_max.'
        )
    if joint.lower >= joint.upper:
        raise InputError(
            f"joint {joint.name} has no room between its lower and upper limits. Give them in its "
            "<limit>, make it continuous, or leave it out of model.joints to lock it."
        )


def _armature(values: Values, key: str, names: tuple[str, ...]) -> Any:
    armature = values.vector(key, len(names), f"joint ({', '.join(names)})")
    for name, value in zip(names, armature):
        if value < 0:
            raise InputError(f"{key} is negative for the joint {name}. Give an inertia.")
    return armature


def _require_inertia(robot: Robot) -> None:
    """Refuse a joint that can move with next to no inertia, since no effort would control it."""
    values, vectors = np.linalg.eigh(robot.inertia(robot.home))
    if not values[0] > 1e-12 * abs(values[-1]):
        raise InputError(
            f"joint {robot.names[abs(vectors[:, 0]).argmax()]} moves no inertia. "
            "Give its link an <inertia> about that axis, or give the joint an armature."
        )
