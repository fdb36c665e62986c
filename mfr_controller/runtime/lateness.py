"""How late a message is, when the sender's clock need not agree with ours."""

from __future__ import annotations

_DRIFT = 1e-3  # seconds per second by which two clocks may run apart
_SAME_DELAY = 0.02  # seconds within which two delays count as equal
_PROOF = 0.3  # seconds for which a delay must last to be put down to the clocks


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

    def age(self, delay: float, now: float) -> float:
        """Return the age in seconds of the sender's next message. `now` is a steady time."""
        drift = 0.0 if self._heard is None else min(_DRIFT * (now - self._heard), _SAME_DELAY)
        self._offset, self._heard = min(self._offset + drift, delay), now
        if delay - self._offset <= _SAME_DELAY:
            self._suspect = None
        elif self._suspect is None or abs(delay - self._suspect[0]) > _SAME_DELAY:
            self._suspect = delay, now
        elif now - self._suspect[1] >= _PROOF:
            self._offset, self._suspect = delay, None
        return min(delay - self._offset, abs(delay))  # on time by our own clock is on time
