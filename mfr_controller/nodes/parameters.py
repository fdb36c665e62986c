"""Parameters on their way into a node."""

from __future__ import annotations

import array
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from mfr_controller.config.files import (
    MODEL_KEYS,
    Sections,
    find_file,
    read_sections,
    section_warnings,
)
from mfr_controller.config.schema import PARAMETERS, ROS_OWN
from mfr_controller.config.writer import format_sections
from mfr_controller.errors import InputError
from mfr_controller.nodes.robot_description import with_urdf_text


@dataclass(frozen=True)
class Start:
    """What the command line gave a node."""

    source: str  # what goes before a message: the parameter files' names
    sections: Sections
    arguments: list[str]  # those that are not for ROS
    stopping: Callable[[], bool] = lambda: False  # whether the node has been told to end


def start_ros(arguments: Sequence[str]) -> Start:
    """Initialise rclpy, with each parameter file read as the mfr command reads it.

    ROS gets a clean copy, so a node accepts the same files and refuses in the same words.
    """
    arguments, names = ["node", *arguments], []
    sections: Sections = {}
    with tempfile.TemporaryDirectory(prefix="mfr_") as scratch:
        for i in [i + 1 for i, word in enumerate(arguments[:-1]) if word == "--params-file"]:
            names.append(arguments[i])
            sections |= (own := read_sections(find_file(arguments[i])))
            arguments[i] = str(Path(scratch) / f"{i}.yaml")
            Path(arguments[i]).write_text(format_sections(own), encoding="utf-8")
        try:
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
            rest = remove_ros_args(arguments)[1:]
        except RuntimeError as error:
            reason = " ".join(str(error).split(", at ")[0].split())
            raise InputError(f"ROS refuses the arguments: {reason}. Check their syntax.") from None
    return Start(f"{', '.join(names)}: " if names else "", sections, rest)


def declare(node: Any, start: Start, kind: str, required: str) -> dict[str, Any]:
    """Declare every parameter of the schema, and return the values that were given.

    `kind` is the node's program, such as mfr_node, and `required` a key that it cannot do without.
    The node must have declared its overrides by itself, which is how a mistyped key is seen.
    """
    given = plain_values(node.get_parameters_by_prefix("").values())
    needed, own = (
        MODEL_KEYS if required in MODEL_KEYS else (required,),
        node.get_fully_qualified_name(),
    )
    elsewhere = [
        (key, name) for name, values in start.sections.items() for key in needed if key in values
    ]
    if elsewhere and not any(key in given for key in needed):
        key, name = elsewhere[0]
        raise InputError(
            f"{start.source}{key} is missing: the file gives it to {name}, but this "
            f"node is {own}. Put the parameters under '/**:'."
        )
    for warning in section_warnings(start.sections, own, kind):
        node.get_logger().warning(f"{start.source}{warning}")
    for key, parameter in PARAMETERS.items():
        unit = f" [{parameter.unit}]" if parameter.unit else ""
        if node.has_parameter(key):
            node.undeclare_parameter(key)
        descriptor = ParameterDescriptor(
            description=parameter.description + unit, dynamic_typing=True
        )
        node.declare_parameter(key, parameter.default, descriptor)
    if node.get_parameter("use_sim_time").value:  # the runtime then allows for pauses
        given["use_sim_time"] = True
    return with_urdf_text(node, given, start.source, start.stopping)


def plain_values(parameters: Iterable[Any]) -> dict[str, Any]:
    """Return rclpy parameters as plain values, without those that belong to ROS itself."""
    return {
        p.name: list(p.value) if isinstance(p.value, array.array | tuple) else p.value
        for p in parameters
        if not p.name.startswith(ROS_OWN)
    }
