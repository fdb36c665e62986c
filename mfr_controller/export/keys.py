"""What becomes of each parameter in C: it is exported, or refused, or has no meaning there."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from mfr_controller.config.load import Config
from mfr_controller.config.schema import PARAMETERS
from mfr_controller.errors import DesignError


def _section(name: str, keys: str) -> frozenset[str]:
    return frozenset(f"{name}.{key}" for key in keys.split())


EXPORTED = (
    _section("model", "A B dt states measured wrap wrap_period friction friction_states offset")
    | _section("controller", "law window dt kernel Q R taper u_max u_min delay track")
    | _section("controller", "observer_window smooth adapt tolerance deadband")
    | _section("controller", "stream move_time input_share x_max x_min rate_max")
    | _section("safety", "timeout command stop check_sensors rate_max reference_timeout")
    | _section("safety", "stall_input x_max x_min saturation_time")
    | {"commands.scale"}
)
REFUSED = _section("model", "urdf joints armature")
# These configure the ROS node. A file that sets one is told what takes its place.
NODE_ONLY = {
    "controller.trigger": "the C takes one step per call",
    "safety.allow_unstable": "--force exports a design that fails the check",
    "commands.type": "the C gives an array",
    "node.autostart": "the C starts with its first sample",
    "node.recorder": "the C records nothing",
    **dict.fromkeys(
        (key for key in PARAMETERS if key.startswith("trajectory.")),
        "the C takes a reference and its derivatives at each step",
    ),
}
OTHER_SECTIONS = ("lqr.", "gain.", "sliding.", "simulation.", "excite.")  # other laws and programs


def refuse_urdf(values: Mapping[str, Any]) -> None:
    """Refuse a robot from its raw values, since loading it takes Pinocchio or a running ROS."""
    if values.get("model.urdf"):
        raise DesignError(
            "model.urdf cannot be exported, since the C has no rigid-body dynamics. "
            "Give model.A and model.B of each joint instead."
        )


def require_exportable(config: Config) -> None:
    """Raise DesignError, naming every key that asks for something which the C lacks."""
    refuse_urdf(config.values)
    reasons = [
        f"model.{name} depends on t, and a time-varying model cannot be exported. "
        "Give its value at a typical time."
        for name, source in zip("AB", config.model.sources)
        if callable(source)
    ]
    if config.law != "exact":
        reasons.append(f"controller.law: {config.law} cannot be exported. Use exact.")
    if reasons:
        raise DesignError(" ".join(reasons))


def node_only_notes(config: Config) -> list[str]:
    """Return a sentence for each key of the file that only the ROS node reads."""
    return [
        f"{key} is for the ROS node only: {instead}."
        for key, instead in NODE_ONLY.items()
        if key in config.values
    ]
