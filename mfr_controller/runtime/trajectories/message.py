"""Reading a trajectory_msgs/JointTrajectory from its serialised bytes, without ROS.

rclpy would build several Python objects per point and hold up the control loop while it does. Here
NumPy reads the points in runs of equal layout, and the work pauses at each `yield`.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, TypeVar

import numpy as np

from mfr_controller.arrays import LARGEST, Array
from mfr_controller.config.schema import MAX_STATES, MAX_TRAJECTORY_POINTS
from mfr_controller.config.trajectory import TrajectorySettings
from mfr_controller.errors import InputError, suggestion
from mfr_controller.motion.trajectory import Waypoints
from mfr_controller.motion.trajectory_extent import measure_extent
from mfr_controller.runtime.tags import Tag, parse_tag

JOINT_TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"

FIELDS = ("positions", "velocities", "accelerations", "effort")
_BYTES_AT_ONCE = 1 << 15
_LONGEST_NAME = 4096

_T = TypeVar("_T")
Work = Generator[None, None, _T]


class Code(IntEnum):
    """The error codes of control_msgs/FollowJointTrajectory."""

    SUCCESSFUL = 0
    INVALID_GOAL = -1
    INVALID_JOINTS = -2
    OLD_HEADER_TIMESTAMP = -3
    PATH_TOLERANCE_VIOLATED = -4
    GOAL_TOLERANCE_VIOLATED = -5


class Refusal(InputError):
    """Why a trajectory is not followed."""

    def __init__(self, reason: str, code: Code = Code.INVALID_GOAL) -> None:
        super().__init__(reason)
        self.code = code


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A well-formed trajectory, with its joints in the order of the tracked states."""

    stamp: int  # when it starts, in nanoseconds; 0 is at once
    waypoints: Waypoints
    extent: Array  # from `measure_extent`
    named: Array  # marks the joints that it gives; the others' values are zero


def finish(work: Work[_T]) -> _T:
    """Do a piece of work without its pauses."""
    while True:
        try:
            next(work)
        except StopIteration as done:
            return done.value


def checksum(data: Any) -> Work[int]:
    """Return a number by which a message can be found in a recording."""
    # Transport and storage may pad a message to whole words, and note that in its first four bytes.
    view, total = memoryview(data)[4 : len(data) // 4 * 4], 0
    for begin in range(0, len(view), 4 * _BYTES_AT_ONCE):
        total = zlib.crc32(view[begin : begin + 4 * _BYTES_AT_ONCE], total)
        yield
    return total


def trajectory_tag(data: Any) -> Tag | None:
    """Return the simulated plant's tag, if the message has one."""
    try:
        frame_id = _Reader(data).header()[1]
    except Refusal:
        return None
    return parse_tag(frame_id.encode())


def read_trajectory(data: Any, settings: TrajectorySettings) -> Work[Trajectory]:
    """Return the trajectory in a serialised message, or raise Refusal."""
    reader = _Reader(data)
    stamp, _ = reader.header()
    count = reader.integer()
    if count > MAX_STATES:
        raise _wrong_joints(f"It names {count} joints.", settings)
    names = [reader.text() for _ in range(count)]
    columns, size = _columns(names, settings), reader.integer()
    require_size(size)
    q = len(settings.joints)
    points = Waypoints(np.empty(size), np.zeros((size, 3, q)), np.empty(size, np.int8))
    first = 0
    while first < size:
        fields, times = reader.points(first, size - first, len(names))
        require_finite(fields, first, names)
        run = slice(first, first + len(times))
        # As in joint_trajectory_controller, accelerations count only beside velocities.
        orders = 1 if fields[1] is None else 2 if fields[2] is None else 3
        for order in range(orders):
            points.values[run, order, columns] = fields[order]
        points.times[run], points.orders[run] = times, orders
        require_rising(points.times, run)
        first = run.stop
        yield
    extent = yield from measure_extent(points)
    return Trajectory(stamp, points, extent, np.bincount(columns, minlength=q) > 0)


def _wrong_joints(reason: str, settings: TrajectorySettings) -> Refusal:
    return Refusal(f"{reason} Name {', '.join(settings.joints)}.", Code.INVALID_JOINTS)


def _columns(names: list[str], settings: TrajectorySettings) -> list[int]:
    joints = settings.joints
    if not joints:
        raise Refusal("No state follows it. Name one in controller.track.", Code.INVALID_JOINTS)
    if not names:
        raise _wrong_joints("It names no joints.", settings)
    for name in names:
        if name not in joints:
            reason = f"It names the unknown joint {name!r:.80}. {suggestion(name[:80], joints)}"
            raise Refusal(reason, Code.INVALID_JOINTS)
        if names.count(name) > 1:
            raise Refusal(f"It names {name} twice. Keep one.", Code.INVALID_JOINTS)
    if len(names) < len(joints) and not settings.allow_partial:
        missing = ", ".join(joint for joint in joints if joint not in names)
        reason = f"It leaves out {missing}. Give every joint, or set trajectory.allow_partial."
        raise Refusal(reason, Code.INVALID_JOINTS)
    return [joints.index(name) for name in names]


def require_size(size: int) -> None:
    if not size:
        raise Refusal("It has no points. To stop, cancel the goal or send a reference.")
    if size > MAX_TRAJECTORY_POINTS:
        raise Refusal(
            f"It has {size} points, over the limit of {MAX_TRAJECTORY_POINTS}. Space them more "
            "widely and give their velocities, or send it in parts."
        )


def require_finite(
    fields: Sequence[Array | None], first: int, names: list[str], titles: Sequence[str] = FIELDS
) -> None:
    for field, values in zip(titles, fields):
        if values is not None and not abs(values).max() < LARGEST:
            point, joint = np.argwhere(~(abs(values) < LARGEST))[0]
            raise Refusal(
                f"Point {first + point} has {values[point, joint]} in {field}, for {names[joint]}. "
                "Give finite values."
            )


def require_rising(times: Array, run: slice, title: str = "time_from_start") -> None:
    if times[0] < 0:
        raise Refusal(f"Point 0 has a {title} of {times[0]:g} s. Make it zero or more.")
    first = max(run.start, 1)
    for i in first + np.flatnonzero(times[first : run.stop] <= times[first - 1 : run.stop - 1])[:1]:
        raise Refusal(
            f"Point {i} is due at {times[i]:.9g} s, and the one before at {times[i - 1]:.9g} s. "
            f"Make {title} rise."
        )


class _Reader:
    """Plain CDR: after four bytes that give the byte order, each value is aligned to its size."""

    def __init__(self, data: Any) -> None:
        self._data, self._at = memoryview(data)[4:], 0
        kind = bytes(memoryview(data)[:2])
        if kind not in (b"\0\0", b"\0\1"):
            raise Refusal("It is not serialised as plain CDR. Check the sender's middleware.")
        self._order = "<" if kind[1] else ">"

    def header(self) -> tuple[int, str]:
        return self.integer("i") * 10**9 + self.integer(), self.text()

    def integer(self, kind: str = "I") -> int:
        return struct.unpack_from(self._order + kind, self._data, self._skip(4, 4))[0]

    def text(self) -> str:
        size = self.integer()
        begin = self._skip(size, 1)
        raw = bytes(self._data[begin : begin + min(size, _LONGEST_NAME)])
        return raw.removesuffix(b"\0").decode(errors="replace")

    def points(self, index: int, most: int, joints: int) -> tuple[list[Array | None], Array]:
        """Read point `index`, and those after it that have the same fields.

        Return each field by point and joint, or None where it is empty, and the points' times.
        """
        begin, lengths, starts = self._at, [], []
        for field in FIELDS:
            length = self.integer()
            if length != joints and (length or field == "positions"):
                raise Refusal(
                    f"Point {index} has {length} values in {field}, but there are {joints} joints. "
                    f"Give one per joint{'' if field == 'positions' else ', or none'}."
                )
            lengths.append((self._at - 4, length))
            starts.append(self._skip(8 * length, 8) if length else None)
        time = self._skip(8, 4)
        stride = self._at - begin

        def view(kind: str, offset: int, count: int, width: int = 1) -> Array:
            strides = (stride, int(kind[1]))
            return np.ndarray((count, width), self._order + kind, self._data, offset, strides)

        count = min(most, (len(self._data) - begin) // stride, _BYTES_AT_ONCE // stride + 1)
        if stride % 8:  # the next point is padded differently
            count = 1
        for offset, length in lengths if count > 1 else ():
            differs = view("u4", offset, count)[:, 0] != length
            count = int(differs.argmax()) or count
        self._at = begin + count * stride
        seconds, nanoseconds = view("i4", time, count), view("u4", time + 4, count)
        times = (seconds.astype(np.int64) * 10**9 + nanoseconds)[:, 0] / 1e9
        return [None if at is None else view("f8", at, count, joints) for at in starts], times

    def _skip(self, size: int, alignment: int) -> int:
        """Pass over a value, and return where it begins."""
        begin = self._at + -self._at % alignment
        self._at = begin + size
        if self._at > len(self._data):
            raise Refusal("It is cut short, or is no JointTrajectory. Check the sender.")
        return begin
