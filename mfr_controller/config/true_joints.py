"""The keys of `simulation` that give a joint the flaws of a real one."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from mfr_controller.config.values import Values
from mfr_controller.errors import InputError
from mfr_controller.plant.joints import Joint, independent_joints
from mfr_controller.plant.model import LinearModel

# The least and the most of each key. The names are those of `simulation.axis.Constants`.
_RANGES = {
    "stiction": (1.0, 100.0),
    "lag": (0.0, math.inf),
    "backlash": (0.0, math.inf),
    "resonance": (0.0, math.inf),
    "resonance_damping": (0.0, 1.0),
    "inertia_ratio": (0.001, 1000.0),
    "count": (0.0, math.inf),
}
# The keys that mean nothing without one of some others.
_NEEDS = {
    "stiction": ("simulation.friction", "model.friction"),
    "resonance_damping": ("simulation.resonance",),
    "inertia_ratio": ("simulation.resonance", "simulation.backlash"),
    "encoder": ("simulation.resonance", "simulation.backlash"),
}
KEYS = tuple(f"simulation.{name}" for name in (*_RANGES, "encoder"))


class TrueJoint(NamedTuple):
    rigid: Joint
    flaws: dict[str, Any]  # the value of each of KEYS, by its last name


def read_true_joints(values: Values, plant: LinearModel) -> tuple[TrueJoint, ...]:
    """Return the joints of the true plant by input, or none if no key asks for a flaw."""
    given = [key for key in KEYS if key in values]
    if not given:
        return ()
    if "model.urdf" in values:
        raise InputError(f"{given[0]} is not simulated with model.urdf. Remove it.")
    if plant.varying or not (joints := independent_joints(plant)):
        raise InputError(
            f"{given[0]} needs a true plant that is a joint or independent joints, each "
            "q̈ = −a q̇ + b u with constant a and b. Remove it, or model the joint that way."
        )
    for name, others in _NEEDS.items():
        if f"simulation.{name}" in values and not any(key in values for key in others):
            raise InputError(f"simulation.{name} needs {' or '.join(others)}. Set that too.")

    columns = {"encoder": [values.choice("simulation.encoder")] * len(joints)}
    for name, (least, most) in _RANGES.items():
        column = values.vector(f"simulation.{name}", len(joints), "input").tolist()
        for value in [value for value in column if not least <= value <= most]:
            allowed = f"{least:g} to {most:g}" if most < math.inf else f"{least:g} or more"
            raise InputError(f"simulation.{name} is {value:g}. Make it {allowed}.")
        columns[name] = column
    return tuple(
        TrueJoint(joint, {name: column[joint.input] for name, column in columns.items()})
        for joint in joints
    )
