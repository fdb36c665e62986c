"""Feeds messages to the supervisor. Only their fields are read, so they may come from a bag."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.load import Config
from mfr_controller.runtime.messages.joint_merger import JointMerger
from mfr_controller.runtime.state_message import Shape, StateMessage
from mfr_controller.runtime.supervisor import Supervisor
from mfr_controller.runtime.tags import Tag, read_tag

_LONGEST_SILENT_WAIT = 1.0  # seconds before a joint that no message has is named in a warning


@dataclass(slots=True)
class Reply:
    command: Array
    tag: Tag | None = None  # of the lockstep sample that it answers


class MessageAdapter:
    """With `require_limit`, a controller that has no input limit answers only plant_node."""

    def __init__(self, supervisor: Supervisor, *, require_limit: bool = True) -> None:
        self.supervisor, setup = supervisor, supervisor.setup
        self._simulation_only = require_limit and not setup.limits.limited
        self._stream = isinstance(setup, Config) and setup.motion.stream
        self._joints = setup.signals.joints
        self._places = lru_cache(maxsize=256)(partial(_find_places, self._joints))
        self.reset()

    def reset(self) -> None:
        self.supervisor.reset()
        self._merger = JointMerger(self.supervisor.setup)
        self._reference_stamp = 0
        self._parked: StateMessage | None = None  # a lockstep sample that overtook its reference
        self._answered: Reply | None = None

    def state(self, message: Any, now: float) -> Reply | None:
        """Take a StateMessage or what it is made of, and return the command to send, if any."""
        state = message if type(message) is StateMessage else StateMessage.of(message)
        supervisor, tag = self.supervisor, state.tag
        if self._joints:
            if (sample := self._read_joints(state, now)) is None:
                return None
            values, stamp = sample
        else:
            values, stamp = state.values, state.stamp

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
        self._parked = state if tag.reference > self._reference_stamp else None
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

    def _read_joints(self, state: StateMessage, now: float) -> tuple[Sequence[float], int] | None:
        """Return the measured states and their stamp, once all joints have been heard."""
        supervisor, merger, values = self.supervisor, self._merger, state.values
        places = self._places(state.shape)
        if isinstance(places, str):
            supervisor.reject(places, now)
            return None
        if len(places) == len(self._joints):
            merger.clear()
            return [values[place] for place in places.values()], state.stamp
        sample = merger.add({i: values[place] for i, place in places.items()}, state.stamp, now)
        patience = min(supervisor.setup.safety.timeout, _LONGEST_SILENT_WAIT)
        if sample is None and merger.waited(now) > patience and merger.missing:
            supervisor.reject(f"nothing new has come for {', '.join(merger.missing)}", now)
        return sample


def _find_places(joints: Sequence[tuple[str, str]], shape: Shape) -> dict[int, int] | str:
    """Return the place of each measured state that such a message has, or why it is of no use."""
    places = {}
    for i, (joint, field) in enumerate(joints):
        if joint in shape.names:
            if (place := shape.place(joint, field)) is None:
                return f"it has no {field} for the joint {joint}"
            places[i] = place
    return places or f"it has no {joints[0][1]} for the joint {joints[0][0]}"
