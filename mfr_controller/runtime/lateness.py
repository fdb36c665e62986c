"""How late a message is, when the sender's clock need not agree with ours."""

from __future__ import annotations

import math
from collections.abc import Hashable

OLDEST_ORDER = 0.5  # seconds
_DRIFT = 1e-3  # seconds per second by which two clocks may run apart
_SAME_DELAY = 0.02  # seconds within which two delays count as equal
_PROOF = 0.3  # seconds for which a delay must last to be put down to the clocks
_STREAM_GAP = 1.0  # the most seconds between two messages of a stream
_MOST_SENDERS = 256


class Lateness:
    """A message's delay, our clock minus its time of sending, is its age plus a clock offset.

    The offset is taken to be the least delay seen so far. Messages that were held up arrive in a
    burst, with falling delays. A delay that stays the same over time is a new offset instead: a
    clock has been set, or the sender is another host.
    """

    def __init__(self, offset: float = 0.0) -> None:
        self._offset = offset
        self._heard: float | None = None
        self._suspect: tuple[float, float] | None = None  # an unexplained delay, and since when

    def age(self, delay: float, now: float, longest_gap: float = math.inf) -> float:
        """Return the age in seconds of the sender's next message. `now` is a steady time.

        Equal delays prove a new offset only if they come within `longest_gap` of each other.
        """
        gap = 0.0 if self._heard is None else now - self._heard
        drift = min(_DRIFT * gap, _SAME_DELAY)
        self._offset, self._heard = min(self._offset + drift, delay), now
        if delay - self._offset <= _SAME_DELAY:
            self._suspect = None
        elif (
            self._suspect is None
            or gap > longest_gap
            or abs(delay - self._suspect[0]) > _SAME_DELAY
        ):
            self._suspect = delay, now
        elif now - self._suspect[1] >= _PROOF:
            self._offset, self._suspect = delay, None
        return min(delay - self._offset, abs(delay))  # on time by our own clock is on time


class OrderLateness:
    """The same for a topic of references or trajectories, whose messages may be rare.

    DDS repeats a lost message after a fixed time, so two cuts of the link give two equal delays.
    Once a sender has been on time, only a stream from it can therefore prove a new offset.
    """

    def __init__(self, now: float) -> None:
        self._lateness = Lateness()
        self.deserted(now)

    def deserted(self, now: float) -> None:
        """Note that the topic has no publisher."""
        self._deserted = now
        self._punctual: set[Hashable] = set()

    def age(self, delay: float, now: float, sender: Hashable) -> float:
        age = self._lateness.age(delay, now, _STREAM_GAP if sender in self._punctual else math.inf)
        if age > now - self._deserted + OLDEST_ORDER:
            # No message is older than its publisher, so this one's clock is behind ours.
            self._lateness, age = Lateness(offset=delay), 0.0
        if age <= OLDEST_ORDER:
            if len(self._punctual) >= _MOST_SENDERS:
                self._punctual.clear()
            self._punctual.add(sender)
        return age
