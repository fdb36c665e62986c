"""Speeding up and braking a damped joint, in continuous time. Speeds are not negative."""

from __future__ import annotations

import math
from typing import NamedTuple

_NO_DAMPING = 1e-4  # per second; less than this counts as none


class Braking(NamedTuple):
    """v̇ = −min(rate, drive + damping·v)"""

    rate: float
    drive: float
    damping: float

    def at(self, velocity: float) -> float:
        """Return the deceleration at this speed."""
        return min(self.rate, self.drive + self.damping * velocity)

    def stop(self, velocity: float) -> tuple[float, float]:
        """Return the time and the distance that it takes to come to rest."""
        rate, drive, damping = self
        if rate <= drive or damping < _NO_DAMPING:
            time = velocity / min(rate, drive)
            return time, velocity * time / 2
        # Below the speed `low`, the drive and the damping give less than the rate.
        low = min(velocity, (rate - drive) / damping)
        x = damping * low / drive
        bend = (x - math.log1p(x)) / x**2 if x > 1e-2 else 1 / 2 - x / 3 + x**2 / 4
        even = (velocity - low) / rate
        time = even + low / drive * (1 - x * bend)
        return time, even * (velocity + low) / 2 + low**2 / drive * bend


class SpeedUp(NamedTuple):
    """v̇ = min(rate, drive − damping·v)"""

    rate: float
    drive: float
    damping: float

    def after(self, velocity: float, time: float) -> tuple[float, float, float]:
        """Return the distance, the velocity and the acceleration after this time."""
        rate, drive, damping = self
        even = min(time, self._even(velocity))
        distance, velocity = (velocity + rate * even / 2) * even, velocity + rate * even
        if even == time:
            return distance, velocity, rate
        # From here on the acceleration fades. Over a short time the exact `bend` is all round-off.
        time, first = time - even, drive - damping * velocity
        fade = damping * time
        faded = -math.expm1(-fade)
        bend = (fade - faded) / fade**2 if fade > 1e-2 else 1 / 2 - fade / 6 + fade**2 / 24
        distance += (velocity + first * bend * time) * time
        return distance, velocity + first * faded / damping, first * (1 - faded)

    def time_to(self, velocity: float, speed: float) -> float:
        rate, drive, damping = self
        even = self._even(velocity)
        if (speed - velocity) / rate <= even:
            return (speed - velocity) / rate
        if damping * speed >= drive:
            return math.inf
        left = drive - damping * (velocity + rate * even)
        return even + math.log(left / (drive - damping * speed)) / damping

    def _even(self, velocity: float) -> float:
        """Return how long the drive suffices for the whole rate."""
        if self.damping < _NO_DAMPING or self.drive == math.inf:
            return math.inf
        return max((self.drive - self.rate) / self.damping - velocity, 0.0) / self.rate


def move_duration(
    distance: float, velocity: float, speed: float, up: SpeedUp, down: Braking
) -> tuple[float, bool]:
    """Return the time to rest at the distance, and whether the speed limit is reached."""
    if up.rate == math.inf:  # nothing but the speed is limited
        return distance / speed, True
    if (time := up.time_to(velocity, speed) if speed < math.inf else math.inf) < math.inf:
        stopping, stop = down.stop(speed)
        cruise = distance - up.after(velocity, time)[0] - stop
        if cruise >= 0:
            return time + cruise / speed + stopping, True
    # Newton's method finds when to start braking. The first guess is right without damping.
    peak = math.sqrt((2 * distance + velocity**2 / up.rate) / (1 / up.rate + 1 / down.at(0.0)))
    time = max(peak - velocity, 0.0) / up.rate
    for _ in range(30):
        covered, peak, acceleration = up.after(velocity, time)
        stopping, stop = down.stop(peak)
        change = (distance - covered - stop) / peak if peak > 0 else 0.0
        if abs(change) <= 1e-6 * (time + stopping) or time + change < 0 == time:
            break
        time = max(time + change / max(1 + acceleration / down.at(peak), 0.5), 0.0)
    return time + stopping, False
