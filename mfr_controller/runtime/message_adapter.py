"""Feeds messages to the supervisor. Only their fields are read, so they may come from a bag."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.load import Config
from mfr_controller.runtime.joint_merger import JointMerger
from mfr_controller.runtime.supervisor import Supervisor
from mfr_controller.runtime.tags import Tag, read_tag

_LONGEST_SILENT_WAIT = 1.0  # seconds before a joint that no message has is named in a warning


class Reply(NamedTuple):
    command: Array
    tag: Tag | None = None  # of the lockstep sample that it answers


class MessageAdapter:
    """With `require_limit`, a controller that has no input limit answers only plant_node."""

    def __init__(self, supervisor: Supervisor, *, require_limit: bool = True) -> None:
        self.supervisor, setup = supervisor, supervisor.setup
        self._simulation_only = require_limit and not setup.limits.limited
        self._stream = isinstance(setup, Config) and setup.motion.stream
        self.reset()

    def reset(self) -> None:
        self.supervisor.reset()
        self.lockstep = False  # whether the plant waited for the answer to its last sample
        self._merger = JointMerger(self.supervisor.setup)
        self._reference_stamp = 0
        self._parked: Any = None  # a lockstep sample that overtook its reference
        self._answered: Reply | None = None

    def state(self, message: Any, now: float) -> Reply | None:
        """Take a JointState or a Float64MultiArray, and return the command to send, if any."""
        supervisor, tag = self.supervisor, read_tag(message)
        self.lockstep = tag is not None and tag.lockstep
        if supervisor.setup.signals.joints:
            if (sample := self._read_joints(message, tag, now)) is None:
                return None
            values, stamp = sample
        else:
            values, stamp = message.data, tag.stamp if tag else 0

        if tag is None and self._simulation_only and not supervisor.setup.limits.limited:
            text = "This state is not from plant_node, and hardware needs controller.u_max."
            supervisor.warn("unlimited", f"{text} No command is sent until it is set.", now)
            return None
        if tag is None or not tag.lockstep:
            self._parked = None
            command = supervisor.sample(values, stamp, now)
            return None if command is None else Reply(command)

        if self._answered and self._answered.tag == tag:  # the plant did not hear the answer
            return self._answered
        self._parked = message if tag.reference > self._reference_stamp else None
        if self._parked is not None:
            return None
        if (command := supervisor.sample(values, stamp, now, lockstep=True)) is None:
            return None
        self._answered = Reply(command, tag)
        return self._answered

    def reference(self, message: Any, now: float) -> Reply | None:
        """Take a Float64MultiArray. The reply answers a lockstep sample that waited for it."""
        tag = read_tag(message)
        if tag and tag.lockstep and tag.stamp == self._reference_stamp:
            return None  # the plant has sent it again, and a stream must not count it twice
        values, derivatives = self._read_reference(message)
        self.supervisor.reference(values, now, derivatives, tag.stamp if tag else None)
        if tag:
            self._reference_stamp = tag.stamp
        return None if self._parked is None else self.state(self._parked, now)

    def _read_reference(self, message: Any) -> tuple[Any, Array | None]:
        """Split k×q numbers into q values and k − 1 rows of derivatives.

        Unless the layout or `controller.stream` says that derivatives are meant, a long array is
        more likely a mistake. It is then passed on whole, to be dropped for its length.
        """
        data, q = message.data, len(self.supervisor.setup.signals.track)
        if not q or len(data) <= q or len(data) % q:
            return data, None
        rows = np.array(data, dtype=float).reshape(-1, q)
        stated = tuple(dimension.size for dimension in message.layout.dim)
        if stated == rows.shape or (len(stated) < 2 and self._stream):
            return rows[0], rows[1:]
        return data, None

    def _read_joints(
        self, message: Any, tag: Tag | None, now: float
    ) -> tuple[Sequence[float], int] | None:
        """Return the measured states and their stamp, once all joints have been heard."""
        supervisor, merger, names = self.supervisor, self._merger, message.name
        joints, part = supervisor.setup.signals.joints, {}
        for i, (joint, field) in enumerate(joints):  # by name every time: the order can change
            if joint in names:
                column = getattr(message, field)
                if len(column) != len(names):
                    supervisor.reject(f"it has no {field} for the joint {joint}", now)
                    return None
                part[i] = column[names.index(joint)]
        if not part:
            supervisor.reject(f"it has no {joints[0][1]} for the joint {joints[0][0]}", now)
            return None
        header = message.header
        stamp = tag.stamp if tag else header.stamp.sec * 10**9 + header.stamp.nanosec
        if len(part) == len(joints):
            merger.clear()
            return list(part.values()), stamp
        sample = merger.add(part, stamp, now)
        patience = min(supervisor.setup.safety.timeout, _LONGEST_SILENT_WAIT)
        if sample is None and merger.waited(now) > patience and merger.missing:
            supervisor.reject(f"nothing new has come for {', '.join(merger.missing)}", now)
        return sample
