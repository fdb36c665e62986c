"""One verdict on a whole sample, from the checks of its joints and from safety.rate_max."""

from __future__ import annotations

from mfr_controller.runtime.faults import Fault, FaultError
from mfr_controller.runtime.sensors.joint import (
    BRIDGE,
    FAULT,
    RESTART,
    SOUND,
    STRIKES,
    JointCheck,
    Verdict,
)
from mfr_controller.runtime.sensors.thresholds import SensorThresholds

_LONGEST_BRIDGE = 10.5  # steps, should the sensors take turns at being wrong


class RateCheck:
    """safety.rate_max for one reading."""

    def __init__(self, index: int, rate: float, dt: float) -> None:
        self.index, self.rate, self._dt = index, rate, dt
        self.start(0.0, True)

    def start(self, y: float, blank: bool) -> None:
        self._y = self._suspect = y
        self._only_blanks, self._strikes, self._waited = blank, 0, 0.0
        self.value = 0.0  # the change that was too fast

    def is_jump(self, y: float, span: float) -> bool:
        change = abs(y - self._y)
        # Waiting must not excuse a jump, so after one the reading has to come back.
        stayed = self._strikes > 0 and abs(y - self._suspect) < change
        return stayed or change > self.rate * (self._waited + span)

    def check(self, y: float, blank: bool, gap: float, span: float) -> Verdict:
        if not self.is_jump(y, span):
            self.start(y, blank and self._only_blanks)
            return SOUND
        self.value, self._suspect = y - self._y, y
        self._strikes += 1
        if self._strikes >= STRIKES and self._waited + span > 2.25 * self._dt:
            return RESTART if self._only_blanks else FAULT
        self._waited += gap
        return BRIDGE


class SensorChecks:
    """`y` is a sample after unwrapping, and `raw` is the same sample as it was read.

    `gap` is the time since the previous sample, and `span` the longest that it may have been.
    """

    def __init__(self, thresholds: SensorThresholds) -> None:
        self.thresholds, dt = thresholds, thresholds.dt
        self._joints = [JointCheck(joint, dt) for joint in thresholds.joints]
        self._rates = [RateCheck(index, rate, dt) for index, rate in thresholds.rates]
        self.suspect = ""  # the name of the reading for which a sample was last bridged
        self.forget()

    def retune(self, thresholds: SensorThresholds) -> None:
        """Take the thresholds of another design for the same sensors."""
        self.thresholds = thresholds
        for check, joint in zip(self._joints, thresholds.joints):
            check.thresholds = joint
        for rate, (_, limit) in zip(self._rates, thresholds.rates):
            rate.rate = limit

    def forget(self) -> None:
        """Believe the next sample, wherever it lies."""
        self._started, self._bridged = False, 0.0

    def check(self, y: list[float], raw: list[float], gap: float, span: float) -> Verdict:
        """Return SOUND, BRIDGE or RESTART, or raise FaultError."""
        if not self._started:
            self._start(y, raw)
            return SOUND
        verdict, names = SOUND, self.thresholds.names
        overdue = self._bridged > _LONGEST_BRIDGE * self.thresholds.dt
        for joint in self._joints:
            i, j = joint.thresholds.position, joint.thresholds.velocity
            v = 0.0 if j is None else y[j]
            found = joint.check(y[i], v, not (v or raw[i]), gap, span)
            if found:
                velocity = "" if j is None else names[j]
                if found is FAULT or overdue:
                    details = {"position": names[i], "velocity": velocity, "value": joint.value}
                    raise FaultError(joint.fault, **details)
                self.suspect = velocity if joint.fault is Fault.SPEED_SCALE else names[i]
                verdict = max(verdict, found)
        for rate in self._rates:
            i = rate.index
            found = rate.check(y[i], not raw[i], gap, span)
            if found is FAULT or (found and overdue):
                raise FaultError(Fault.TOO_FAST, sensor=names[i], value=rate.value, rate=rate.rate)
            if found:
                self.suspect, verdict = names[i], max(verdict, found)
        self._bridged = self._bridged + gap if verdict else 0.0
        if verdict is RESTART:
            self._start(y, raw)
        return verdict

    def doubts_zeros(self, y: list[float], span: float) -> bool:
        """Return whether a sample that reads all zeros cannot be true. This changes nothing."""
        return self._started and (
            any(joint.is_jump(y[joint.thresholds.position], span) for joint in self._joints)
            or any(rate.is_jump(y[rate.index], span) for rate in self._rates)
        )

    def _start(self, y: list[float], raw: list[float]) -> None:
        self._started, self._bridged = True, 0.0
        for joint in self._joints:
            i, j = joint.thresholds.position, joint.thresholds.velocity
            v = 0.0 if j is None else y[j]
            joint.start(y[i], v, not (v or raw[i]))
        for rate in self._rates:
            rate.start(y[rate.index], not raw[rate.index])
