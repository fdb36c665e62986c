"""What the runtime reads of a JointState or a Float64MultiArray that carries the state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple

from mfr_controller.config.signals import JOINT_FIELDS
from mfr_controller.runtime.tags import Tag, read_tag


class Shape(NamedTuple):
    """What stays the same from one message of a driver to the next."""

    names: tuple[str, ...]  # of the joints; none for an array
    sizes: tuple[int, ...]  # of position, velocity and effort, or of the array

    def place(self, joint: str, field: str) -> int | None:
        """Return where a named joint's value is, or None if the message does not fill the field."""
        column = JOINT_FIELDS.index(field)
        if self.sizes[column] != len(self.names):
            return None
        return [0, *accumulate(self.sizes)][column] + self.names.index(joint)


@dataclass(slots=True)
class StateMessage:
    shape: Shape
    values: Sequence[float]  # the fields, one after another
    stamp: int  # nanoseconds, or 0 for none; a tag's stamp takes the place of the header's
    tag: Tag | None

    @classmethod
    def of(cls, message: Any) -> StateMessage:
        """Read a message from rclpy or from a bag."""
        tag = read_tag(message)
        if hasattr(message, "header"):
            names, columns = tuple(message.name), [getattr(message, f) for f in JOINT_FIELDS]
            stamp = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
        else:
            names, columns, stamp = (), [message.data], 0
        values = tuple(float(value) for column in columns for value in column)
        return cls(Shape(names, tuple(map(len, columns))), values, tag.stamp if tag else stamp, tag)
