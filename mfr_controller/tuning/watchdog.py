"""For how long no sound sample has come, by the samples' own clock and by the wall's."""

from __future__ import annotations

import time

from mfr_controller.runtime.link import Link, Sample
from mfr_controller.tuning.axis import Axis
from mfr_controller.tuning.failures import Failure, TuningError

POLL = 0.02  # seconds between two looks at a silent link
_TIMEOUT, _TIMEOUT_SAMPLES = 0.25, 5  # the silence that ends a run is the longer of the two
_OVERDUE, _OVERDUE_SAMPLES = 0.05, 4.5  # the same, for the silence that ends a push
_LISTENING_TIMEOUT = 2.0  # seconds, until the rate is known; the input is zero meanwhile
_PATIENCE = 5.0  # seconds, for the first sample and for a plant that waits
_HELD_UP = 0.1  # seconds; after a longer pause of this process, samples may be in the queue
_SAME_PACE = 0.1  # the share by which two clocks may differ and both be real time
_QUICK_PACE = 1.5


class Watchdog:
    """Each look at the link ends in `feed` or in `is_overdue`. Both raise after a long silence."""

    def __init__(self, axis: Axis, link: Link) -> None:
        self._axis, self._lockstep, self._may_wait = axis, link.lockstep, link.may_wait
        self._t = self._sound_t = float("nan")  # of the newest sample, and the newest sound one
        self._began = self._looked = 0.0  # by the wall's clock
        self._waited = 0.0  # by the wall's clock, since the last sound sample
        self._repeats = 0  # samples since then, from a plant in lockstep, that had no new time
        self._pace = 1.0  # of the samples' clock, against the wall's

    @property
    def outruns_the_clock(self) -> bool:
        """Whether the samples come much quicker than in real time, and are not skipping any."""
        return self._pace > _QUICK_PACE and self._axis.gap < _QUICK_PACE * self._axis.dt

    def is_fresh(self, sample: Sample) -> bool:
        return self._lockstep or sample.age <= self._timeout()

    def feed(self, sample: Sample) -> None:
        self._require_short(self._axis.gap, self._timeout())
        self._t = self._sound_t = sample.t
        self._looked, self._waited, self._repeats = time.monotonic(), 0.0, 0
        self._began = self._began or self._looked
        self._pace = (self._axis.t + _HELD_UP) / (self._looked - self._began + _HELD_UP)

    def is_overdue(self, sample: Sample | None) -> bool:
        """Take note of a sample that was of no use, or of none. Return whether a push must end."""
        now, timeout, dt = time.monotonic(), self._timeout(), self._axis.dt
        self._waited += min(now - self._looked, _HELD_UP)
        self._looked = now
        if sample and sample.t > self._t:
            self._t = sample.t
        elif sample:
            self._repeats += self._lockstep
        by_samples = (self._t - self._sound_t if self._began else 0.0) + self._repeats * dt
        self._require_short(by_samples, timeout)
        patient = self._lockstep or not self._began
        self._require_short(self._waited, max(timeout, _PATIENCE * patient))
        # A simulator that waits for us would take a further command for its next answer.
        waits = self._lockstep or (self._may_wait and abs(self._pace - 1) > _SAME_PACE)
        return max(by_samples, 0.0 if waits else self._waited) > max(
            _OVERDUE, _OVERDUE_SAMPLES * dt
        )

    def _timeout(self) -> float:
        dt = self._axis.dt
        usual = max(_TIMEOUT, _TIMEOUT_SAMPLES * dt) if dt else _LISTENING_TIMEOUT
        return self._axis.request.timeout or usual

    def _require_short(self, silence: float, timeout: float) -> None:
        if silence > timeout:
            raise TuningError(
                Failure.SILENCE,
                f"No sound state of {self._axis.request.joint} came for {timeout:g} s. Check the "
                "driver, the link, and that its times are in seconds. If a simulator or a busy "
                "computer pauses for so long, raise --timeout.",
            )
