"""One sample from several JointState messages, each of which has only some of the joints."""

from __future__ import annotations

import math
from collections.abc import Mapping

from mfr_controller.config.setup import Setup


class JointMerger:
    """A sample is complete once every value has been renewed since the last sample.

    So samples come at the rate of the slowest publisher, and stop when any publisher does. Values
    are known by their index among the measured states. Stamps are in nanoseconds, or 0.
    """

    def __init__(self, setup: Setup) -> None:
        self._joints = [joint for joint, _ in setup.signals.joints]
        self._timeout = setup.safety.timeout
        size = len(self._joints)
        self._values = [math.nan] * size
        self._stamps = [0] * size
        self._periods = [round(setup.dt * 1e9)] * size
        self._arrivals: dict[int, float] = {}  # of the values that are renewed
        self._since = math.inf

    @property
    def missing(self) -> list[str]:
        """The joints for which the next sample still waits."""
        waiting = (joint for i, joint in enumerate(self._joints) if i not in self._arrivals)
        return list(dict.fromkeys(waiting))

    def waited(self, now: float) -> float:
        """Return the seconds since the first part of the next sample came."""
        return now - self._since

    def clear(self) -> None:
        self._arrivals, self._since = {}, math.inf

    def add(
        self, part: Mapping[int, float], stamp: int, now: float
    ) -> tuple[list[float], int] | None:
        """Return the sample that this part completes, if any, and its stamp.

        That is always the first joint's stamp, since the publishers' clocks may disagree.
        """
        self._arrivals = {i: at for i, at in self._arrivals.items() if now - at <= self._timeout}
        self._since = min(self._since, now)
        for i, value in part.items():
            last = self._stamps[i]
            if stamp and stamp == last:  # a repeated message renews nothing
                continue
            if 0 < last < stamp:
                self._periods[i] = stamp - last
            self._values[i], self._stamps[i], self._arrivals[i] = value, stamp, now
        if len(self._arrivals) < len(self._joints) or self._straddles_two_cycles():
            return None
        self.clear()
        return list(self._values), self._stamps[0]

    def _straddles_two_cycles(self) -> bool:
        """Return whether the oldest part's next message will fit the others clearly better.

        After a start or a lost message in mid-cycle, one joint would else lag a period for ever.
        """
        stamps = self._stamps
        oldest, newest = min(stamps), max(stamps)
        period = self._periods[stamps.index(oldest)]
        if not oldest or not 0 < newest - oldest < 1.5 * period:
            return False
        renewed = [stamp + period if stamp == oldest else stamp for stamp in stamps]
        return max(renewed) - min(renewed) < newest - oldest - period / 4
