"""The near time-optimal move of one joint, q̈ = −a q̇ + b u, under limits on u, q̇ and q̈."""

from __future__ import annotations

import math
from typing import NamedTuple


class SampledJoint(NamedTuple):
    """One step is v⁺ = decay·v + push·u, and moves y = q + lead·v by exactly Δt·v⁺."""

    dt: float
    damping: float  # a
    gain: float  # b
    decay: float
    push: float
    lead: float


class JointLimits(NamedTuple):
    """All are positive. Each pair is for the negative and then for the positive direction."""

    speed: tuple[float, float]
    drive: tuple[float, float]  # the acceleration that the input can give at standstill
    acceleration: float
    inertia: float = 1.0  # over the model's; damping takes that much less of the drive


class JointProfile:
    """Accelerates, cruises, and brakes along the curve that lands exactly on the goal.

    With e = goal − y, the speeds of all steps to come must add up to E = |e|/Δt. If each step takes
    D off the speed, then n more steps follow the next one, whose speed may be at most

        E/(n + 1) + nD/2,    n = ⌊(√(1 + 8E/D) − 1)/2⌋
    """

    def __init__(
        self, joint: SampledJoint, limits: JointLimits, distance: float, velocity: float
    ) -> None:
        self._joint, self._limits = joint, limits
        # Round-off in a velocity that is meant to be zero must not decide how the move is timed.
        still = abs(velocity) * joint.dt <= 1e-9 * abs(distance)
        self._distance, self._first_velocity = distance, 0.0 if still else velocity
        self._error, self._velocity = distance - joint.lead * velocity, velocity
        self._tiny = 1e-12 * (abs(distance) + abs(velocity) * joint.dt) + 1e-200
        self._cruise = math.inf  # a further limit on the speed
        # The limits on the acceleration for the move itself, and for shedding the first speed.
        self._rate = self.shedding = limits.acceleration
        self.duration, self.binding = self._timing(self._rate, self.shedding)
        self.top_acceleration = min(limits.acceleration, max(limits.drive))

    @property
    def arrived(self) -> bool:
        return abs(self._error) <= self._tiny and abs(self._velocity) * self._joint.dt <= self._tiny

    def stretch(self, duration: float, shedding: float) -> None:
        """Take longer, by accelerating less. `shedding` is that of the move that is replaced.

        A joint that must turn round brakes at least as hard as that move would have. It then stops
        before that move's goal, and so within the limits on its position.
        """
        distance, speed = abs(self._distance), abs(self._first_velocity)
        if duration <= self.duration or self.arrived:
            return
        full = min(self.shedding, self._limits.drive[self._first_velocity < 0])
        needed = 0.0  # to stop within the distance with a step in hand, if that can be done
        if self._distance * self._first_velocity > 0:
            room = distance - speed * self._joint.dt
            if room > 0 and speed**2 / (2 * room) <= full:
                needed = speed**2 / (2 * room)
            shedding = 0.0 if needed else full
            if needed * duration >= speed:
                # Braking evenly would arrive too soon, so slow down first and then cruise.
                self._rate = self.shedding = rate = min(full, 2 * needed)
                cruising = duration - speed / rate
                self._cruise = (distance - speed**2 / (2 * rate)) / cruising
                return
        high = 16 * (distance + speed * duration) / duration**2
        while self._timing(high, shedding)[0] > duration and high < min(self._rate, 1e100):
            high *= 16
        low = needed or high * 1e-9
        for _ in range(24):
            rate = math.sqrt(low * high)
            taken = self._timing(rate, shedding)[0]
            low, high = (rate, high) if taken > duration else (low, rate)
            if 0 <= duration - taken < self._joint.dt / 4:
                break
        self._rate = min(high, self._rate)
        self.shedding = min(max(shedding, self._rate), self.shedding)

    def step(self) -> float:
        """Move on by one step, and return the input of that step."""
        dt, _, gain, decay, push, _ = self._joint
        limits, forwards = self._limits, self._error > 0
        sign = 1.0 if forwards else -1.0
        velocity = sign * self._velocity  # from here on, positive is towards the goal
        ahead, behind = limits.drive[forwards], limits.drive[not forwards]

        total, drop = abs(self._error) / dt, min(self._rate, behind) * dt
        later = math.floor((math.sqrt(1 + 8 * total / drop) - 1) / 2)
        wanted = total / (later + 1) + later * drop / 2 if later else total
        wanted = min(wanted, limits.speed[forwards], self._cruise)

        if velocity < 0:
            wanted = min(wanted, velocity + min(self.shedding, ahead) * dt)
        coasting = decay * velocity + (1 - decay) * (1 - 1 / limits.inertia) * velocity
        wanted = min(wanted, max(velocity, 0.0) + self._rate * dt, coasting + ahead * push / gain)
        wanted = max(wanted, velocity - min(self.shedding, behind) * dt * (1 + 1e-9))

        u = (sign * wanted - decay * self._velocity) / push
        self._velocity = sign * wanted
        self._error -= dt * self._velocity
        return u

    def _timing(self, rate: float, shedding: float) -> tuple[float, str]:
        """Return the duration in continuous time, and the limit that decides it."""
        distance, velocity, limits = self._distance, self._first_velocity, self._limits
        before = 0.0
        if velocity:
            braking = min(max(shedding, rate), limits.acceleration, limits.drive[velocity < 0])
            stopping = max(abs(velocity) / braking, self._joint.dt)  # the least speed takes a step
            stop = velocity * stopping / 2
            if (distance - stop) * velocity < 0:  # it must stop and come back
                before, distance, velocity = stopping, distance - stop, 0.0
        if not distance:
            return before, "input"
        forwards = distance > 0
        ahead, behind = limits.drive[forwards], limits.drive[not forwards]
        duration, cruises = _duration(
            abs(distance),
            min(abs(velocity), limits.speed[forwards]),
            limits.speed[forwards],
            _SpeedUp(min(rate, ahead), ahead, self._joint.damping / limits.inertia),
            min(rate, behind),
        )
        binding = "speed" if cruises else "acceleration" if rate < min(ahead, behind) else "input"
        return before + duration, binding


class _SpeedUp(NamedTuple):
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
        if self.damping < 1e-4 or self.drive == math.inf:
            return math.inf
        return max((self.drive - self.rate) / self.damping - velocity, 0.0) / self.rate


def _duration(
    distance: float, velocity: float, speed: float, up: _SpeedUp, braking: float
) -> tuple[float, bool]:
    """Return the time to rest at the distance, and whether the speed limit is reached."""
    if up.rate == math.inf:  # nothing but the speed is limited
        return distance / speed, True
    if (time := up.time_to(velocity, speed) if speed < math.inf else math.inf) < math.inf:
        cruise = distance - up.after(velocity, time)[0] - speed**2 / (2 * braking)
        if cruise >= 0:
            return time + cruise / speed + speed / braking, True
    # Newton's method finds when to start braking. The first guess is right without damping.
    peak = math.sqrt((2 * distance + velocity**2 / up.rate) / (1 / up.rate + 1 / braking))
    time = max(peak - velocity, 0.0) / up.rate
    for _ in range(30):
        covered, peak, acceleration = up.after(velocity, time)
        change = (distance - covered - peak**2 / (2 * braking)) / peak if peak > 0 else 0.0
        if abs(change) <= 1e-6 * (time + peak / braking) or time + change < 0 == time:
            break
        time = max(time + change / max(1 + acceleration / braking, 0.5), 0.0)
    return time + peak / braking, False
