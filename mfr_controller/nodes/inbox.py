"""Keeping stale messages from the controller.

Messages go stale in a queue while this process is held up, and at their publisher while the link is
down. Their age is told from the time of sending that DDS gives each one, so it needs no header,
and a simulator's clock does not affect it.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Hashable, Iterable
from typing import Any

from mfr_controller.nodes.wire import StateDecoder
from mfr_controller.runtime.lateness import OLDEST_ORDER, Lateness, OrderLateness
from mfr_controller.runtime.state_message import StateMessage
from mfr_controller.runtime.tags import read_tag

STATE_DEPTH = 100  # room for every publisher of a split state; only the newest of each is used
_JITTER = 0.02  # seconds by which a healthy link and a busy computer may delay a sample
_LONGEST_WAIT = 0.1  # seconds, for a newer sample
_MOST_SENDERS = 256


class StateInbox:
    """Picks the newest message of each publisher from a raw subscription's queue."""

    def __init__(self, subscription: Any, dt: float, reject: Callable[[str, float], None]) -> None:
        self._handle, self._kind = subscription.handle, subscription.msg_type
        self._decoder, self._reject = StateDecoder(self._kind), reject
        self._late = 2 * dt + _JITTER
        self._senders: dict[Hashable, Lateness] = {}

    def decode(self, data: bytes) -> StateMessage | None:
        if (state := self._decoder.decode(data)) is None:
            self._reject(f"it is no {self._kind.__name__}", time.monotonic())
        return state

    def newest(self, state: StateMessage, info: Any) -> Iterable[tuple[StateMessage, float]]:
        """Return what is newest among this message and those behind it, each with its age.

        They are in order of arrival. Call it only from the subscription's callback.
        """
        newest: dict[Hashable, tuple[StateMessage, float]] = {}
        began = time.monotonic()
        age = self._keep(newest, state, info, began)
        for _ in range(100 * STATE_DEPTH):  # bounded, so that a flood cannot hold the node
            if taken := self._handle.take_message(self._kind, True):
                if queued := self.decode(taken[0]):
                    age = self._keep(newest, queued, taken[1], time.monotonic())
            elif age > self._late and time.monotonic() - began < min(self._late, _LONGEST_WAIT):
                time.sleep(0.001)  # after a stall, newer ones may still be in the socket
            else:
                break
        return newest.values()

    def _keep(self, newest: dict[Any, Any], state: StateMessage, info: Any, now: float) -> float:
        """Put a message last in `newest`, in place of its sender's older one. Return its age."""
        sender, delay = (_sender(info), state.shape), _delay(info)
        if (lateness := self._senders.get(sender)) is None:
            if len(self._senders) >= _MOST_SENDERS:
                self._senders.clear()
            lateness = self._senders[sender] = Lateness(offset=delay)
        age = lateness.age(delay, now)
        if newest:
            newest.pop(sender, None)
        newest[sender] = state, age
        return age


class OrderInbox:
    """Passes on references or trajectories, and drops with a warning those that come late.

    `take` is the subscription's callback. Call `look_for_publishers` every `PERIOD` seconds.
    `transit` gives the seconds that a message may take because of its size.
    """

    PERIOD = 0.1

    def __init__(
        self,
        node: Any,
        topic: str,
        callback: Callable[[Any], None],
        warn: Callable[[str], None],
        transit: Callable[[Any], float] = lambda _: 0.0,
    ) -> None:
        self._node, self._topic = node, node.resolve_topic_name(topic)
        self._callback, self._warn, self._transit = callback, warn, transit
        self._lateness = OrderLateness(time.monotonic())

    def look_for_publishers(self) -> None:
        if not self._node.count_publishers(self._topic):
            self._lateness.deserted(time.monotonic())

    def take(self, message: Any, info: Any) -> None:
        delay = _delay(info)
        delay -= min(self._transit(message), max(delay, 0.0))
        age = self._lateness.age(delay, time.monotonic(), _sender(info))
        if age <= OLDEST_ORDER or ((tag := read_tag(message)) and tag.lockstep):
            self._callback(message)
        else:
            self._warn(
                f"Dropped a message on {self._topic} that came {age:.2g} s late. "
                "Send it again, and check the link and the clocks of the two hosts."
            )


def _sender(info: Any) -> bytes | None:
    """Return the publisher's id. Before Kilted a message has none."""
    publisher = info.get("publisher_gid")
    return bytes(publisher["data"]) if publisher else None


def _delay(info: Any) -> float:
    """Return our wall clock minus the sender's at sending, or 0 if the middleware does not say."""
    sent = info["source_timestamp"]
    return (time.time_ns() - sent) / 1e9 if sent > 0 else 0.0
