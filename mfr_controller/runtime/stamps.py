"""Placing samples on the grid of control steps. Only differences of stamps are used."""

from __future__ import annotations

import math
from collections import deque
from enum import Enum, auto

_LATE_STEPS = 3  # a sample up to this far back was overtaken; further back, time may have jumped
_NEW_TIMELINE = 3  # so many samples in a row must agree that time has jumped
_SLOW_SAMPLES = 10
_LONGEST_BRIDGE = 1000  # steps
_PHASE_GAIN = 0.02  # how fast the grid follows the samples' phase, so that two clocks may drift


class Place(Enum):
    FIRST = auto()
    DUE = auto()  # it belongs to a new step
    EARLY = auto()  # it is new, but its step has been taken
    STALE = auto()  # it repeats a stamp, was overtaken, or is alone on another timeline
    BACK = auto()  # time has jumped back
    AHEAD = auto()  # the gap is too long to bridge


class Grid:
    """Steps of Δt on a clock in seconds. After `place`, the attributes describe that sample."""

    def __init__(self, dt: float, timeout: float) -> None:
        self._dt, self._longest = dt, min(timeout, _LONGEST_BRIDGE * dt) * (1 + 1e-9)
        self.gaps: deque[float] = deque(maxlen=256)
        self.reset()

    def reset(self) -> None:
        self._last: float | None = None
        self._interval, self._count = self._dt, 0
        self._strays, self._stray = 0, 0.0  # samples in a row on another timeline, and the last
        self._slow = 0
        self.gap = 0.0  # since the previous sample
        self.missed = 0  # steps that had no sample
        self.offset = 0.0  # how far the sample lies after its step

    def place(self, time: float, waited: float | None = None) -> Place:
        """`waited` is the steady time since the last sample that was not stale.

        With it, one late message or one wild stamp is not taken for a jump of the clock.
        """
        dt, last = self._dt, self._last
        if last is None:
            return self._anchor(time, Place.FIRST)
        gap = time - last
        back = gap < -_LATE_STEPS * dt
        if waited is not None and (back or gap > self._longest > 2 * waited):
            follows = 0 < time - self._stray <= max(self._longest, 2 * waited)
            self._strays, self._stray = self._strays + 1 if follows else 1, time
            if self._strays < _NEW_TIMELINE:
                return Place.STALE
        if back:
            self.reset()
            return self._anchor(time, Place.BACK)
        if gap <= 0:
            return Place.STALE
        self._strays, self._slow = 0, self._slow + 1 if gap > 1.1 * dt else 0
        self._last, self.gap = time, gap
        self.gaps.append(gap)
        if gap > self._longest:
            return self._anchor(time, Place.AHEAD)

        self._count += 1
        self._interval += (gap - self._interval) * max(1 / self._count, 0.02)
        early = min(dt, self._interval) / 2  # from here on, no sample will be nearer to the step
        offset = time - self._next
        if offset < -early:
            return Place.EARLY
        self.missed = math.floor((offset + min(early, 0.499 * dt)) / dt) if offset > 0 else 0
        self.offset = offset - self.missed * dt
        self._next += (self.missed + 1) * dt + _PHASE_GAIN * self.offset
        return Place.DUE

    def continues(self, time: float) -> bool:
        """Return whether this time lies just after the last sample's."""
        return self._last is not None and 0 < time - self._last <= self._longest

    def slow_rate(self) -> float:
        """Return the samples' rate in Hz, each time that a run of them was too slow, or else 0."""
        if self._slow < _SLOW_SAMPLES:
            return 0.0
        self._slow = 0
        return _SLOW_SAMPLES / sum(list(self.gaps)[-_SLOW_SAMPLES:])

    def _anchor(self, time: float, place: Place) -> Place:
        self._last, self._next, self.missed, self.offset = time, time + self._dt, 0, 0.0
        return place


class Stamps:
    """Turns stamps into seconds since the first, or falls back on the time of arrival."""

    def __init__(self) -> None:
        self._origin: int | None = None
        self._zero_since: float | None = None
        self.unstamped = False

    def seconds(self, stamp: int, arrival: float) -> float:
        """`stamp` is in nanoseconds. One zero may be a simulator's start; two mean no stamps."""
        if self._origin is None:
            self._origin = stamp
        self.unstamped = stamp == 0 and self._zero_since is not None
        if stamp:
            self._zero_since = None
        elif self._zero_since is None:
            self._zero_since = arrival
        waited = 0.0 if self._zero_since is None else arrival - self._zero_since
        return (stamp - self._origin) / 1e9 + waited
