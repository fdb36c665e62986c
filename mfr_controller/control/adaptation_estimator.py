"""Learning one joint's inertia from its motion. All in plain floats, at a constant cost per step.

In units of the input, a joint with θ times the model's inertia obeys

    θ v̇/b = u − (a/b) v − F sign v + load

Each term is weighted over the past with one modulating function ψ, whose mean is zero, so that a
constant load drops out:

    r = θ y + φ σ,   y = ⟨ψ, v̇/b⟩,   r = ⟨ψ, u − (a/b) v − F sign v⟩,   σ = ⟨ψ, sign v⟩

φ is the error of the model's friction F.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

LIGHTEST, HEAVIEST = 0.1, 10.0  # the range of θ
TINY = 1e-30  # keeps a quotient of two empty sums finite, in single precision too

TOLERANCE = 0.1  # a fit must differ from θ by this share, beyond its own doubt, to overrule it
MOST_DOUBT = 0.5  # a fit with more is ignored
MOST_MISFIT = 0.35
LAGS = 16
UNREST = 1.5
DELAY_DOUBT = 1.5
AGEING = 0.05
MEMORY = 3
NOISE_MARGIN = 10.0  # Σy² must be this many times what sensor noise alone would give
LEAST_INTENDED = 0.05  # the share of Σr² that the intended motion must account for

RINGING_RATIO = 1.5  # an oscillation is suspect if it implies a θ that is off by this factor
RINGING_CORRELATION = 0.6
RINGING_DRIFT = 1.3  # within this factor, two such implied values agree
RINGING_GONE = 0.2  # the share of its power at which an oscillation has ended
SUSPECT_WINDOWS, TRIAL_WINDOWS, PAUSE_WINDOWS = 1, 8, 50


@dataclass(frozen=True)
class EstimatorDesign:
    """The constants of an InertiaEstimator. Rates are shares per step."""

    steps: int  # the window T, which sets every time scale
    lag_rate: float  # of each of the four lags that make ψ
    forgetting: float  # of the sums that are fitted during a move
    noise_gain: float  # from the squared jumps of v̇/b to y², for white sensor noise
    friction_doubt: float  # how large φ may be; infinite where that is not known

    @classmethod
    def for_window(
        cls, steps: int, friction_doubt: float, *, from_position: bool
    ) -> EstimatorDesign:
        """`from_position` says that v̇ is a position's second difference, not a speed's first."""
        steps = max(steps, 30)
        rate = 1 / max(steps / LAGS, 3.0)
        # One wrong sample changes v̇ by these, and its jumps by their differences.
        pulse, jumps = ([1.0, -2.0, 1.0], 20.0) if from_position else ([1.0, -1.0], 6.0)
        psi = Modulator(rate, 0.0)
        power = sum(psi(value) ** 2 for value in pulse + [0.0] * steps)
        return cls(steps, rate, MEMORY / steps, power / jumps, friction_doubt)


class Modulator:
    """Gives ⟨ψ, signal⟩ for ψ(τ) = s²(3 − s)e⁻ˢ/6, where s is the age τ in units of one lag.

    That is the third less the fourth of four equal first-order lags in a row: it keeps no history.
    """

    __slots__ = ("_1", "_2", "_3", "_4", "_rate")

    def __init__(self, rate: float, before: float) -> None:
        """`before` was the signal's value until now."""
        self._rate = rate
        self._1 = self._2 = self._3 = self._4 = before

    def __call__(self, value: float) -> float:
        rate = self._rate
        self._1 += rate * (value - self._1)
        self._2 += rate * (self._1 - self._2)
        self._3 += rate * (self._2 - self._3)
        self._4 += rate * (self._3 - self._4)
        return self._3 - self._4


class InertiaEstimator:
    """Call `update` at every step, and multiply the law's input by `scale`.

    `inertia` is θ. `scale` is the same, except while a RingingWatch tries another value.
    """

    def __init__(self, design: EstimatorDesign, force: float, inertia: float = 1.0) -> None:
        """`force` was the net input until now."""
        self._design, rate = design, design.lag_rate
        self.inertia = self.scale = inertia
        self._aim = inertia  # the fit that θ is moving to
        self._doubt = 0.0  # of that fit; so the starting value stands until a fit contradicts it
        self._y, self._r = Modulator(rate, 0.0), Modulator(rate, force)
        self._m = Modulator(rate, 0.0)
        # A load may set in with the first step. A step in σ lets the fit allow for that.
        self._sigma = Modulator(rate, -3.0)
        self._yy = self._yr = self._rr = self._ys = self._mm = 0.0
        self._noise = self._unrest = self._acceleration = 0.0
        self._watch = RingingWatch(design.steps)

    def update(self, acceleration: float, force: float, direction: float, intended: float) -> None:
        """Take one step's signals. All but `direction` are in units of the input.

        Parameters
        ----------
        acceleration
            The measured v̇/b.
        force
            The input that acted meanwhile, less the model's damping and friction.
        direction
            The sign of the measured velocity: −1, 0 or 1.
        intended
            The v̇/b that the law intends, free of noise and loads.
        """
        design = self._design
        y, r = self._y(acceleration), self._r(force)
        s, m = self._sigma(direction), self._m(intended)
        jump, self._acceleration = acceleration - self._acceleration, acceleration
        noise = design.noise_gain * jump * jump
        keep = 1 - design.forgetting
        self._yy = keep * self._yy + y * y
        self._yr = keep * self._yr + y * r
        self._rr = keep * self._rr + r * r
        self._ys = keep * self._ys + y * s
        self._mm = keep * self._mm + m * m
        self._noise = keep * self._noise + noise

        moving = self._mm * self.scale * self.scale > LEAST_INTENDED * self._rr + TINY
        if moving:
            self._weigh_fit(r)
            self._unrest *= 1 - 0.05 / design.steps
        else:
            left = r - self.inertia * y
            self._unrest += (left * left / design.forgetting - self._unrest) / design.steps
        found = self._watch.update(y, r, noise, self.inertia, moving=moving)
        if found:
            self.inertia = self._aim = found
            self._doubt = MOST_DOUBT
        self.inertia += design.lag_rate * (self._aim - self.inertia)
        self.scale += design.lag_rate * ((self._watch.trial or self._aim) - self.scale)

    def _weigh_fit(self, r: float) -> None:
        """Fit r = θy, and bound the fit's error. Keep θ within the bounds, or take a surer fit.

        With the correlation ρ of r and y, `misfit` is √(1/ρ² − 1): what the fit leaves of r, over
        what it explains. A load, a wall or a blocked shaft leaves much. Friction does not, as it
        sets in together with the acceleration, so `friction` is the most that φσ can have added.
        """
        yy, yr, rr = self._yy, self._yr, self._rr
        if yy < NOISE_MARGIN * self._noise + TINY or yr < TINY:
            return
        misfit = math.sqrt(max((yy / yr) * (rr / yr) - 1, 0.0))
        if misfit > MOST_MISFIT:
            return
        fit = math.sqrt(rr / yy)
        friction = self._design.friction_doubt * abs(self._ys) / yr
        friction += UNREST * math.sqrt(self._unrest / rr)
        misfit += DELAY_DOUBT * r * r / (2 * rr)
        if self._doubt:
            self._doubt = min(self._doubt + AGEING / self._design.steps, MOST_DOUBT)
        least, most = fit * (1 - friction) / (1 + misfit), fit * (1 + friction) * (1 + misfit)
        if least > self._aim * (1 + TOLERANCE):
            self._aim, self._doubt = least, MOST_DOUBT
        elif most * (1 + TOLERANCE) < self._aim:
            self._aim, self._doubt = most, MOST_DOUBT
        if misfit + friction < self._doubt:
            self._aim, self._doubt = fit, misfit + friction
        self._aim = min(max(self._aim, LIGHTEST), HEAVIEST)


class RingingWatch:
    """Finds θ from a loop that oscillates by itself, as it can when a payload changes at rest.

    A free oscillation obeys r = θy, so it implies θ = √(Σr²/Σy²). But a periodic load can imply a
    value just as well, and at one gain nothing tells them apart. So the gain is moved towards the
    implied value on trial. A free oscillation then ends, and only that proves the value. Under a
    load, the implied value follows the gain instead, and the trial is taken back.
    """

    def __init__(self, steps: int) -> None:
        self._steps, self._keep = steps, 1 - 1.5 / steps
        self._slide = 2 ** (1 / steps)  # a trial changes the gain twofold in a window
        self.trial = 0.0  # the scale that is on trial, or 0
        self._yy = self._yr = self._rr = self._noise = 0.0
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
            return self._try(implied)
        suspect = (
            not _within(implied, inertia, RINGING_RATIO)
            and yy > NOISE_MARGIN * self._noise + TINY
            and yr > RINGING_CORRELATION * implied * yy
        )
        if not suspect or not _within(implied, self._suspect, RINGING_DRIFT):
            self._count, self._suspect = 0, implied
            self._yy_before, self._rr_before = yy, rr
        elif self._count >= SUSPECT_WINDOWS * self._steps:
            if yy > 0.5 * self._yy_before:  # else it is dying away by itself
                self.trial = inertia
            self._count, self._suspect = 0, implied
            self._yy_before, self._rr_before = yy, rr
        return 0.0

    def _try(self, implied: float) -> float:
        self._yy_before = max(self._yy_before, self._yy)
        self._rr_before = max(self._rr_before, self._rr)
        if self._ended():
            self._count, self.trial = 0, 0.0
            return self._suspect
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
