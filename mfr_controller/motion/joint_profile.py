"""The near time-optimal move of one joint, q̈ = −a q̇ + b u, under limits on u, q̇ and q̈."""

from __future__ import annotations

import math
from typing import NamedTuple

from mfr_controller.motion.ramps import Braking, SpeedUp, move_duration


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
    share: float = 1.0  # of the damping that braking counts on, as the drive is one of the input


class JointProfile:
    """Accelerates, cruises, and brakes along the curve that lands exactly on the goal.

    With e = goal − y, the speeds of all steps to come must add up to E = |e|/Δt. If each step takes
    D off the speed, then n more steps follow the next one, whose speed may be at most

        E/(n + 1) + nD/2,    n = ⌊(√(1 + 8E/D) − 1)/2⌋

    Damping helps to brake, and the more so at a higher speed. D is therefore the even loss per step
    that would stop the joint in the same distance.
    """

    def __init__(
        self, joint: SampledJoint, limits: JointLimits, distance: float, velocity: float
    ) -> None:
        self._joint, self._limits = joint, limits
        self._damping = damping = joint.damping / limits.inertia
        self._help = limits.share * damping  # with braking, per unit of speed
        self._driving_time, self._braking_time = (
            _faded(d, joint.dt) for d in (damping, self._help)
        )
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
        needed = 0.0  # to stop evenly within the distance with a step in hand, if it can stop there
        if self._distance * self._first_velocity > 0:
            room = distance - speed * self._joint.dt
            if room > 0 and self._stop(self.shedding)[1] <= room:
                needed = speed**2 / (2 * room)
            shedding = 0.0 if needed else self.shedding
            if needed * duration >= speed or needed > self._limits.drive[self._first_velocity < 0]:
                # Braking evenly would arrive too soon, so slow down first and then cruise.
                self._rate = self.shedding = min(self.shedding, 2 * needed)
                stopping, stop = self._stop(self._rate)
                self._cruise = (distance - stop) / max(duration - stopping, self._joint.dt)
                return
        self._rate = min(self._rate_for(duration, shedding, needed), self._rate)
        self.shedding = min(max(shedding, self._rate), self.shedding)

    def step(self) -> float:
        """Move on by one step, and return the input of that step."""
        dt, _, _, decay, push, _ = self._joint
        limits, forwards = self._limits, self._error > 0
        sign = 1.0 if forwards else -1.0
        velocity = sign * self._velocity  # from here on, positive is towards the goal
        ahead, behind = limits.drive[forwards], limits.drive[not forwards]

        lowest = velocity - self._most_drop(behind, velocity if velocity > 0 else 0.0) * (1 + 1e-9)
        total, drop = abs(self._error) / dt, min(self._rate, behind) * dt
        if self._help and self._rate > behind and lowest > drop:
            drop = dt * lowest**2 / (2 * Braking(self._rate, behind, self._help).stop(lowest)[1])
            total = max(total - drop / 8, 0.0)  # the last step is whole, and so goes further
        later = math.floor((math.sqrt(1 + 8 * total / drop) - 1) / 2)
        wanted = total / (later + 1) + later * drop / 2 if later else total
        wanted = min(wanted, limits.speed[forwards], self._cruise)

        if velocity < 0:
            wanted = min(wanted, velocity + self._most_drop(ahead, -velocity))
        driven = velocity + (ahead - self._damping * velocity) * self._driving_time
        wanted = min(wanted, max(velocity, 0.0) + self._rate * dt, driven)
        wanted = max(wanted, lowest)

        u = (sign * wanted - decay * self._velocity) / push
        self._velocity = sign * wanted
        self._error -= dt * self._velocity
        return u

    def _rate_for(self, duration: float, shedding: float, least: float) -> float:
        """Return the acceleration at which the move ends within a quarter of a step before time.

        The first guess is right for an even move with no other limit. The search then bisects.
        """
        distance, velocity = abs(self._distance), self._first_velocity
        high = 16 * (distance + abs(velocity) * duration) / duration**2
        while self._timing(high, shedding)[0] > duration and high < min(self._rate, 1e100):
            high *= 16
        low, slack = least or high * 1e-9, self._joint.dt / 4
        # Speeding up and braking at a, from the speed v, covers the distance d in the time T if
        #     a T² = |e| + √(e² + v²T²),    e = 2d − vT
        time = max(duration - slack / 2, slack)
        coasted = velocity * time
        extra = 2 * self._distance - coasted
        rate = (abs(extra) + math.hypot(extra, coasted)) / time**2
        for _ in range(25):
            if not low < rate < high:
                rate = math.sqrt(low * high)
            taken = self._timing(rate, shedding)[0]
            low, high = (rate, high) if taken > duration else (low, rate)
            if 0 <= duration - taken < slack:
                break
        return high

    def _stop(self, rate: float) -> tuple[float, float]:
        """Return the time and the distance in which the first speed is shed."""
        drive = self._limits.drive[self._first_velocity < 0]
        return Braking(rate, drive, self._help).stop(abs(self._first_velocity))

    def _most_drop(self, drive: float, speed: float) -> float:
        """Return the most speed that one step may take off."""
        dt = self._joint.dt
        return min(
            self.shedding * dt, max(drive * dt, (drive + self._help * speed) * self._braking_time)
        )

    def _timing(self, rate: float, shedding: float) -> tuple[float, str]:
        """Return the duration in continuous time, and the limit that decides it."""
        distance, velocity, limits = self._distance, self._first_velocity, self._limits
        before = 0.0
        if velocity:
            stopping, stop = self._stop(min(max(shedding, rate), limits.acceleration))
            if stopping < self._joint.dt:  # the least speed takes a step
                stopping, stop = self._joint.dt, abs(velocity) * self._joint.dt / 2
            stop = math.copysign(stop, velocity)
            if (distance - stop) * velocity < 0:  # it must stop and come back
                before, distance, velocity = stopping, distance - stop, 0.0
        if not distance:
            return before, "input"
        forwards = distance > 0
        ahead, behind = limits.drive[forwards], limits.drive[not forwards]
        duration, cruises = move_duration(
            abs(distance),
            min(abs(velocity), limits.speed[forwards]),
            limits.speed[forwards],
            SpeedUp(min(rate, ahead), ahead, self._damping),
            Braking(rate, behind, self._help),
        )
        binding = "speed" if cruises else "acceleration" if rate < min(ahead, behind) else "input"
        return before + duration, binding


def _faded(damping: float, dt: float) -> float:
    """Return the speed that a step gains per unit of acceleration at its start."""
    return -math.expm1(-damping * dt) / damping if damping else dt
