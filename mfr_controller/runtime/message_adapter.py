"""Feeds messages to the supervisor. Only their fields are read, so they may come from a bag."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from mfr_controller.arrays import Array
from mfr_controller.runtime.supervisor import Supervisor
from mfr_controller.runtime.tags import Tag, read_tag


class Reply(NamedTuple):
    command: Array
    tag: Tag | None = None  # of the lockstep sample that it answers


class MessageAdapter:
    def __init__(self, supervisor: Supervisor, *, require_limit: bool = True) -> None:
        self.supervisor = supervisor
        self._simulation_only = require_limit and not supervisor.setup.limits.limited
        self.reset()

    def reset(self) -> None:
        self.supervisor.reset()
        self._reference_stamp = 0
        self._parked: Any = None  # a simulated sample that came before its reference
        self._answered: Reply | None = None

    def state(self, message: Any, now: float) -> Reply | None:
        supervisor, tag = self.supervisor, read_tag(message)
        values = self._values(message, now)
        if values is None:
            return None
        if tag is None:
            if self._simulation_only and not supervisor.setup.limits.limited:
                text = "This state is not from plant_node, and hardware needs controller.u_max."
                supervisor.warn("unlimited", f"{text} No command is sent until it is set.", now)
                return None
            stamp = message.header.stamp if supervisor.setup.signals.joints else None
            command = supervisor.sample(
                values, stamp.sec * 10**9 + stamp.nanosec if stamp else 0, now
            )
            return None if command is None else Reply(command)

        if self._answered and self._answered.tag == tag:  # the plant did not hear the answer
            return self._answered
        early = tag.lockstep and tag.reference > self._reference_stamp
        self._parked = message if early else None
        if early:
            return None
        command = supervisor.sample(values, tag.stamp, now, lockstep=tag.lockstep)
        if command is None or not tag.lockstep:
            return None if command is None else Reply(command)
        self._answered = Reply(command, tag)
        return self._answered

    def reference(self, message: Any, now: float) -> Reply | None:
        self.supervisor.reference(message.data, now)
        if tag := read_tag(message):
            self._reference_stamp = tag.stamp
        return None if self._parked is None else self.state(self._parked, now)

    def _values(self, message: Any, now: float) -> Sequence[float] | None:
        joints = self.supervisor.setup.signals.joints
        if not joints:
            return message.data
        values, names = [], message.name
        for joint, field in joints:  # by name every time, since the order can change
            column = getattr(message, field)
            if joint not in names or len(column) != len(names):
                self.supervisor.reject(f"it has no {field} for the joint {joint}", now)
                return None
            values.append(column[names.index(joint)])
        return values
