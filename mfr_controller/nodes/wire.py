"""The state and the command as bytes, since building rclpy's messages costs more than the law.

The bytes are little-endian CDR: four bytes of header, then each field at a multiple of its own
size. A string or a sequence starts with its length, and a string ends with a zero byte.
"""

from __future__ import annotations

from struct import Struct, calcsize
from typing import Any

from rclpy.serialization import deserialize_message

from mfr_controller.arrays import Array
from mfr_controller.runtime.state_message import Shape, StateMessage
from mfr_controller.runtime.tags import Tag, parse_tag

_HEADER = b"\0\1\0\0"
_MOST_TEMPLATES = 64
_CONSTANTS, _VARIABLES = 0, 1  # the two formats of a layout


class StateDecoder:
    """Lets rclpy decode the first message of each layout, and reads the rest by its template."""

    def __init__(self, kind: Any) -> None:
        self._kind = kind
        self._templates: list[_Template] = []

    def decode(self, data: bytes) -> StateMessage | None:
        """Return the message, or None if it is not of the topic's type."""
        for template in self._templates:
            if template.size == len(data) and (state := template.read(data)):
                return state
        try:
            message = deserialize_message(data, self._kind)
        except RuntimeError:
            return None
        state = StateMessage.of(message)
        template = _Template(message, state.shape, len(data))
        # A template that does not fit, as for a big-endian sender, is not kept.
        # The two are compared by repr, since NaN != NaN.
        if template.size and repr(template.read(data)) == repr(state):
            self._templates = [template, *self._templates[: _MOST_TEMPLATES - 1]]
        return state


class _Template:
    """Reads the messages whose lengths and joint names all equal those of one message."""

    def __init__(self, message: Any, shape: Shape, size: int) -> None:
        layout, self._shape, self._stamped = _Layout(), shape, hasattr(message, "header")
        if self._stamped:
            layout.variable("iI")
            layout.label(message.header.frame_id)
            layout.length(len(shape.names))
            for name in shape.names:
                layout.name(name)
        else:
            layout.length(len(dimensions := message.layout.dim))
            if not dimensions:
                layout.variable("0s", 1)  # an empty label
            for i, dimension in enumerate(dimensions):
                (layout.name if i else layout.label)(dimension.label)
                layout.ignored("II")  # size and stride
            layout.ignored("I")  # data_offset
        for count in shape.sizes:
            layout.length(count)
            layout.variable(f"{count}d", 8 if count else 1)
        self._constants, self._variables = (Struct(f).unpack_from for f in layout.formats)
        self._expected = tuple(layout.expected)
        self.size = size if layout.size <= size else 0

    def read(self, data: bytes) -> StateMessage | None:
        if self._constants(data) != self._expected:
            return None
        fields = self._variables(data)
        if self._stamped:
            stamp, label, values = fields[0] * 10**9 + fields[1], fields[2], fields[3:]
        else:
            stamp, label, values = 0, fields[0], fields[1:]
        if label and (tag := parse_tag(label)):
            return StateMessage(self._shape, values, tag.stamp, tag)
        return StateMessage(self._shape, values, stamp, None)


class _Layout:
    """Builds two struct formats over the same bytes: for the constants and for the variables."""

    def __init__(self) -> None:
        self.formats, self.size = ["<2s2x", "<4x"], len(_HEADER)
        self.expected: list[Any] = [_HEADER[:2]]

    def length(self, count: int) -> None:
        self._constant("I", 4, count)

    def name(self, text: str) -> None:
        self.length(len(data := text.encode() + b"\0"))
        self._constant(f"{len(data)}s", 1, data)

    def label(self, text: str) -> None:
        """Add a string of constant length, whose text is a variable."""
        self.length((size := len(text.encode())) + 1)
        self.variable(f"{size}s", 1)
        self._constant("B", 1, 0)

    def variable(self, code: str, alignment: int = 4) -> None:
        self._add(code, alignment, _VARIABLES)

    def ignored(self, code: str) -> None:
        self._add(code, 4, None)

    def _constant(self, code: str, alignment: int, value: Any) -> None:
        self._add(code, alignment, _CONSTANTS)
        self.expected.append(value)

    def _add(self, code: str, alignment: int, reader: int | None) -> None:
        """Add a field to the format `reader`. The other format skips its bytes."""
        padding, size = -(self.size - len(_HEADER)) % alignment, calcsize(f"<{code}")
        for i in (_CONSTANTS, _VARIABLES):
            self.formats[i] += f"{padding}x" + (code if i == reader else f"{size}x")
        self.size += padding + size


class CommandEncoder:
    """Writes a Float64MultiArray of so many inputs, or with `scalar` a Float64."""

    def __init__(self, inputs: int, *, scalar: bool) -> None:
        self._inputs, self._scalar = inputs, scalar
        self._values = Struct(f"<{inputs}d").pack
        # No dimension, data_offset 0, the length of data, and padding.
        self._head = _HEADER if scalar else _HEADER + Struct("<III4x").pack(0, 0, inputs)
        self._around: dict[int, tuple[bytes, bytes]] = {}  # a label, by its length

    def encode(self, command: Array, tag: Tag | None = None) -> bytes:
        values = self._values(*command.tolist())
        if tag is None or self._scalar:
            return self._head + values
        label = bytes(tag)
        before, after = self._around.get(len(label)) or self._surround(len(label))
        return before + label + after + values

    def _surround(self, size: int) -> tuple[bytes, bytes]:
        before = _HEADER + Struct("<II").pack(1, size + 1)  # one dimension, and its label's length
        after = bytes(1 + -(size + 1) % 4)
        after += Struct("<IIII").pack(self._inputs, self._inputs, 0, self._inputs)
        after += bytes(-(size + len(after)) % 8)
        self._around[size] = before, after
        return before, after
