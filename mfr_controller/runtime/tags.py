"""The tag by which the simulated plant marks its messages.

Float64MultiArray has no stamp, and topics are not ordered among themselves. So the plant writes a
tag into `layout.dim[0].label`, or into JointState's `header.frame_id`. It gives the sample's time
and, in lockstep, the stamp of the reference that goes with it. A lockstep command echoes the tag.
Bags hold these tags, so their text must stay readable.
"""

import re
from typing import Any, NamedTuple

_PATTERN = re.compile(rb"(simulated|lockstep) t=(\d{1,19}) r=(\d{1,19})")


class Tag(NamedTuple):
    stamp: int  # nanoseconds
    lockstep: bool
    reference: int = 0  # the stamp of the newest reference, or 0 for none

    def __bytes__(self) -> bytes:
        mode = b"lockstep" if self.lockstep else b"simulated"
        return b"%b t=%d r=%d" % (mode, self.stamp, self.reference)

    def __str__(self) -> str:
        return bytes(self).decode()


def read_tag(message: Any) -> Tag | None:
    """Return the tag of a message from rclpy or from a bag, if it has one."""
    if hasattr(message, "header"):
        text = message.header.frame_id
    elif hasattr(message, "layout") and message.layout.dim:
        text = message.layout.dim[0].label
    else:
        return None
    return parse_tag(text.encode(errors="replace"))


def parse_tag(label: bytes) -> Tag | None:
    match = _PATTERN.fullmatch(label)
    return Tag(int(match[2]), match[1] == b"lockstep", int(match[3])) if match else None
