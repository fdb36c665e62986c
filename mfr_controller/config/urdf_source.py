"""Where the text of model.urdf comes from.

The key holds a path, the name of a topic, or the URDF itself. A validated configuration always
holds the last, so that other processes and recordings need no file.

xacro evaluates expressions. It therefore runs only on a `UserPath`, which is made only from a
parameter file, a command line or a Python call: never from a topic, a service or a bag.
"""

from __future__ import annotations

import codecs
import os
import subprocess
import sys
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mfr_controller.errors import InputError, MfrError, located
from mfr_controller.plant.robot_urdf import MAX_BYTES, Urdf, parse_urdf, parse_xml

KEY = "model.urdf"
TOPIC = "robot_description"

_LONGEST_EXPANSION = 30.0  # seconds


class UserPath(str):
    """An absolute path that the user gave."""


def anchor_urdf(values: Mapping[str, Any], folder: Path = Path()) -> dict[str, Any]:
    """Return values that the user gave, with a relative model.urdf taken from `folder`."""
    value = values.get(KEY)
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(value, str) or not value or value == TOPIC or _is_text(value):
        return dict(values)
    return {**values, KEY: UserPath(folder.absolute() / os.path.expanduser(value))}


def read_urdf(value: Any) -> Urdf:
    """Return the URDF that a value of model.urdf stands for."""
    if not isinstance(value, str):
        raise InputError(f"{KEY} must be text. Give a path, or {TOPIC}.")
    if value == TOPIC:
        raise InputError(
            f"{KEY} is the topic {TOPIC}, which only a node hears. "
            f"Name the file here, as in --set {KEY}=arm.urdf."
        )
    with located(urdf_label(value)):
        if _is_text(value):
            return parse_urdf(value.lstrip("\ufeff \t\r\n"))
        if not value.lower().endswith(".xacro"):
            return parse_urdf(_read(value))
        if not isinstance(value, UserPath):
            raise InputError(
                "xacro runs only on a file that a parameter file or the command line names. "
                f"If you trust this one, name it there, as in --set {KEY}=FILE."
            )
        parse_xml(_read(value))
        return parse_urdf(_expand(value))


def urdf_label(value: str) -> str:
    """Return what goes before a message about this URDF."""
    return f"{KEY}: " if _is_text(value) else f"{KEY}: {value:.300}: "


def _is_text(value: str) -> bool:
    return value.lstrip("\ufeff \t\r\n").startswith("<")


def _read(path: str) -> str:
    if not os.path.isfile(path):  # a device or a pipe could block for ever
        raise InputError(
            f"there is no such file. Give a path relative to the parameter file, or {TOPIC}."
        )
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the file.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"it is over the limit of {MAX_BYTES} bytes. Give a URDF, not a mesh.")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace").lstrip()
    try:
        return data.decode("utf-8-sig").lstrip()
    except UnicodeDecodeError:
        return data.decode("latin-1").lstrip()


def _expand(path: str) -> str:
    """Run xacro in a process of its own, which can be ended if its macros never do."""
    if find_spec("xacro") is None:
        raise MfrError(
            'a .xacro file needs xacro. Run pip install ".[robot]" in the clone, or install '
            "ros-$ROS_DISTRO-xacro."
        )
    # Python puts the working directory first on the path of a -c program.
    program = "import sys; sys.path = [p for p in sys.path if p]; import xacro; xacro.main()"
    try:
        child = subprocess.run(
            [sys.executable, "-X", "utf8", "-c", program, path],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_LONGEST_EXPANSION,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"xacro did not finish in {_LONGEST_EXPANSION:g} s. Look for a macro that calls itself."
        ) from None
    if child.returncode:
        reason = " ".join(child.stderr.decode(errors="replace").split())
        raise InputError(f"xacro says: {reason:.400}. Run xacro on the file to see more.")
    return child.stdout.decode(errors="replace")
