"""Finding the inertia from a loop that oscillates, as it can when a payload changes at rest."""

from __future__ import annotations

import math

LIGHTEST, HEAVIEST = 0.1, 10.0  # the range of θ, a joint's inertia over the model's
TINY = 1e-30  # keeps a quotient of two empty sums finite, in single precision too
NOISE_MARGIN = 10.0  # Σy² must be this many times what sensor noise alone would give

RINGING_RATIO = 1.5  # an oscillation is suspect if it implies a θ that is off by this factor
RINGING_CORRELATION = 0.6
RINGING_DRIFT = 1.3  # within this factor, two such implied values agree
RINGING_FORCE = 1.5  # the RMS of r, over the doubt about friction, that too high a gain gives
RINGING_LASTS = 0.5  # the least share of its peak power, which is taken to halve in each window
RINGING_GONE = 0.2  # the share of its power at which an oscillation has ended
LATE_FORGETTING = 10.0  # per window, of the sums that show how an oscillation has ended
# A gain that has grown by this factor would have subdued the motion under a load. So an implied
# value is proved if the motion keeps this share of its power, and the value stays close and clear.
PROVING_GAIN, PROVING_POWER, PROVING_DRIFT, PROVING_CORRELATION = 2.0, 0.85, 1.15, 0.99
SUSPECT_WINDOWS, TRIAL_WINDOWS, PAUSE_WINDOWS = 1.5, 8, 50

CHATTER_SWAPS = 2.5  # changes from one limit to the other, counted with a memory of half a window
CHATTER_CORRELATION = 0.75
CHATTER_RATIO = 2.0
CHATTER_DUTY = 0.7  # at a limit for this share of the steps, the gain is halved whatever the cause


class ChatterWatch:
    """Finds θ from a command that beats between its limits, because the gain is far too high.

    That can be too fast for the modulating function, so the signals are compared as they are. Only
    a light joint answers each beat in step. Sensor noise, which can saturate the command too, is
    ahead of the command that it causes. A beat of very few steps is out of step too, by any error
    in the delay. So if the command hardly leaves its limits, θ is halved, though not below 1.
    """

    def __init__(self, steps: int) -> None:
        self._keep, self._keep_swaps = 1 - 4 / steps, 1 - 2 / steps
        self._aa = self._af = self._ff = self._swaps = self._duty = 0.0
        self._side = 0

    def update(self, acceleration: float, force: float, side: int, inertia: float) -> float:
        """Return a much smaller θ, or else 0. `side` is the limit of the last command: −1, 0, 1."""
        self._aa = aa = self._keep * self._aa + acceleration * acceleration
        self._af = af = self._keep * self._af + acceleration * force
        self._ff = ff = self._keep * self._ff + force * force
        self._swaps = self._keep_swaps * self._swaps + (side * self._side < 0)
        self._side = side or self._side
        self._duty += (1 - self._keep_swaps) * (abs(side) - self._duty)
        if self._swaps < CHATTER_SWAPS or CHATTER_RATIO**2 * ff >= inertia * inertia * aa:
            return 0.0
        if af > CHATTER_CORRELATION * math.sqrt(aa * ff) + TINY:
            return max(ff / af, LIGHTEST) if CHATTER_RATIO * ff < inertia * af else 0.0
        if self._duty > CHATTER_DUTY and inertia > 1:
            self._duty /= 2
            return max(inertia / 2, 1.0)
        return 0.0


class RingingWatch:
    """Finds θ from a loop that oscillates by itself, as it can when a payload changes at rest.

    A free oscillation obeys r = θy, so it implies θ = √(Σr²/Σy²). But a periodic load can imply a
    value just as well, and at one gain nothing tells them apart. So the gain is moved towards the
    implied value on trial. If a free oscillation then ends, or goes on unabated, the value is
    proved. Under a load, the implied value follows the gain, and the trial is taken back.
    """

    def __init__(self, steps: int, friction: float) -> None:
        self._steps, self._keep = steps, 1 - 1.5 / steps
        # Too high a gain rings hard. A flickering encoder implies a light joint too, but faintly.
        self._hard = (RINGING_FORCE * friction) ** 2 / (1 - self._keep)
        self._keep_late = 1 - LATE_FORGETTING / steps
        self._slide = 2 ** (1 / steps)  # a trial changes the gain twofold in a window
        self.trial = 0.0  # the scale that is on trial, or 0
        self._yy = self._yr = self._rr = self._noise = 0.0
        self._yy_late = self._rr_late = 0.0  # the same sums, with a far shorter memory
        self._suspect = 1.0  # the implied θ
        self._yy_before = self._rr_before = 0.0
        self._count = 0  # steps of suspicion or of trial; negative in the pause after a failure

    def update(self, y: float, r: float, noise: float, inertia: float, *, moving: bool) -> float:
        """Return a θ that has just been proved, or else 0."""
        keep = self._keep
        self._yy = yy = keep * self._yy + y * y
        self._yr = yr = keep * self._yr + y * r
        self._rr = rr = keep * self._rr + r * r
        self._noise = keep * self._noise + noise
        self._yy_late = self._keep_late * self._yy_late + y * y
        self._rr_late = self._keep_late * self._rr_late + r * r
        self._count += 1
        if self._count < 0:
            if self._ended():
                self._count = 0
            return 0.0
        if moving:
            self._count, self.trial = 0, 0.0
            return 0.0
        implied = min(max(math.sqrt((rr + TINY) / (yy + TINY)), LIGHTEST), HEAVIEST)
        if self.trial:
            return self._try(implied, inertia)
        suspect = (
            not _within(implied, inertia, RINGING_RATIO)
            and yy > NOISE_MARGIN * self._noise + TINY
            and (implied > inertia or rr > self._hard)
            and yr > RINGING_CORRELATION * implied * yy
        )
        # The response to a change of load implies a value too, but it dies away by itself.
        self._yy_before = max(yy, self._yy_before / self._slide)
        lasts = suspect and yy > RINGING_LASTS * self._yy_before
        if lasts and _within(implied, self._suspect, RINGING_DRIFT):
            swinging = y * y >= (1 - keep) * yy  # at least as hard as on average
            if self._count < SUSPECT_WINDOWS * self._steps or not swinging:
                return 0.0
            self.trial = inertia
        self._count, self._suspect = 0, implied
        self._yy_before, self._rr_before = yy, rr
        return 0.0

    def _try(self, implied: float, inertia: float) -> float:
        self._yy_before = max(self._yy_before, self._yy)
        self._rr_before = max(self._rr_before, self._rr)
        unmoved = (
            self.trial > PROVING_GAIN * inertia
            and self._yy > PROVING_POWER * self._yy_before
            and _within(implied, self._suspect, PROVING_DRIFT)
            and self._yr > PROVING_CORRELATION * implied * self._yy
        )
        if unmoved or self._ended():
            self._count, self.trial = 0, 0.0
            # A periodic load may just have stopped. The motion since then shows the true θ.
            light = RINGING_DRIFT**2 * self._rr_late < self._suspect**2 * self._yy_late
            return 0.0 if light and self._suspect > inertia else self._suspect
        if self._count > TRIAL_WINDOWS * self._steps:
            self._count, self.trial = -PAUSE_WINDOWS * self._steps, 0.0
        elif _within(implied, self._suspect, RINGING_DRIFT):
            self.trial = min(max(self._suspect, self.trial / self._slide), self.trial * self._slide)
        return 0.0

    def _ended(self) -> bool:
        return (
            self._yy < RINGING_GONE * self._yy_before and self._rr < RINGING_GONE * self._rr_before
        )


def _within(one: float, other: float, factor: float) -> bool:
    return one < factor * other and other < factor * one
