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

from mfr_controller.control.adaptation.ringing import (
    HEAVIEST,
    LIGHTEST,
    NOISE_MARGIN,
    TINY,
    ChatterWatch,
    RingingWatch,
)

LAGS = 16  # in a window; a lag is at least three steps
MEMORY = 3  # the sums forget in a window over this

TOLERANCE = 0.1  # a fit must differ from θ by this share, beyond its own doubt, to overrule it
MOST_DOUBT = 0.5  # a fit with more is not taken, and only bounds θ
MOST_MISFIT = 0.35  # a fit with more is ignored
SPOILT = 0.1  # so is one with this much more than twice that of a fit that agreed with θ
AGEING = 0.05  # per window: how fast the trust in an earlier fit, and a past unrest, fade
RIDGE = 0.05  # on a sine, inertia and a spring look the same; this then favours the inertia
DELAY_DOUBT = 1.5  # the steps by which the model's delay may be wrong

LEAST_INTENDED = 0.05  # the share of Σr² that the intended motion must account for
MOSTLY_INTENDED = 0.25  # below this share, an oscillation may be what drowns the move
RISING = 10.0  # a move begins when the intended (v̇/b)² exceeds its recent mean by this factor

# The unrest is what θy leaves of r between moves, beyond twice the sensor noise's share.
UNREST = 1.5  # its weight in the doubt of a fit
LOAD_UNREST = 8.0  # and in that of the load, of whose changes ψ passes only a part


@dataclass(frozen=True)
class EstimatorDesign:
    """The constants of an InertiaEstimator. Rates are shares per step."""

    steps: int  # the window T, which sets every time scale
    onset: int  # the steps after a move begins in which the sums still tell of the time before it
    lag_rate: float  # of each of the four lags that make ψ
    forgetting: float  # of the sums that are fitted during a move
    noise_gain: float  # from the squared jumps of v̇/b to y², for white sensor noise
    friction_doubt: float  # how large φ may be
    obstacle: float  # a load that has grown by this much may be an obstacle's force

    @classmethod
    def for_window(
        cls, steps: int, delay: int, friction_doubt: float, obstacle: float, *, from_position: bool
    ) -> EstimatorDesign:
        """`from_position` says that v̇ is a position's second difference, not a speed's first."""
        steps = max(steps, 30)
        rate = 1 / max(steps / LAGS, 3.0)
        # One wrong sample changes v̇ by these, and its jumps by their differences.
        pulse, jumps = ([1.0, -2.0, 1.0], 20.0) if from_position else ([1.0, -1.0], 6.0)
        psi = Modulator(rate, 0.0)
        power = sum(psi(value) ** 2 for value in pulse + [0.0] * steps)
        return cls(
            steps,
            delay + 2 + round(1 / rate),
            rate,
            MEMORY / steps,
            power / jumps,
            friction_doubt,
            obstacle,
        )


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

    @property
    def mean(self) -> float:
        """The signal's recent mean, which is the fourth lag."""
        return self._4


class InertiaEstimator:
    """Call `update` at every step, and multiply the law's input by `scale`.

    `inertia` is θ. `scale` is the same, except while a RingingWatch tries another value.
    `began` says that a move has begun at this step, and `load` is the holding force then.
    """

    def __init__(self, design: EstimatorDesign, force: float, inertia: float = 1.0) -> None:
        """`force` was the net input until now."""
        self._design, rate = design, design.lag_rate
        self.inertia = self.scale = inertia
        self._aim = inertia  # the fit that θ is moving to
        self._doubt = 0.0  # of that fit; so the starting value stands until a fit contradicts it
        self._y, self._r = Modulator(rate, 0.0), Modulator(rate, force)
        self._m, self._p = Modulator(rate, 0.0), Modulator(rate, 0.0)
        # A load may set in with the first step. A step in σ lets the fit allow for that.
        self._sigma = Modulator(rate, -3.0)
        self._yy = self._yr = self._rr = self._ys = self._mm = 0.0
        self._pp = self._yp = self._rp = 0.0
        self._noise = self._unrest = self._acceleration = 0.0
        self._ringing = RingingWatch(design.steps, design.friction_doubt)
        self._chatter = ChatterWatch(design.steps)

        self._intended, self._rising = 0.0, False  # the mean of (v̇/b)², and whether it leaps
        self.began, self.load = False, force
        self._moved = 0  # steps since the move began, up to `onset`
        self._free_load: float | None = None  # the load before the last move that was fitted well
        self._released = 0.0  # the part of `load` that may end as this move leaves an obstacle
        self._waiting = 0  # steps until a fit counts again after that
        self._confirmed = MOST_MISFIT  # the least misfit with which this move has agreed with θ
        self._fresh = False  # whether `_aim` is a fit of this move

    def update(
        self,
        acceleration: float,
        force: float,
        speed: float,
        intended: float,
        side: int,
        *,
        sets_off: bool,
    ) -> None:
        """Take one step's signals. Accelerations and forces are in units of the input.

        Parameters
        ----------
        acceleration
            The measured v̇/b.
        force
            The input that acted meanwhile, less the model's damping and friction.
        speed
            The mean of the measured v meanwhile.
        intended
            The v̇/b that the law intends, free of noise and loads.
        side
            The limit at which the last command was: −1, 0 for neither, or 1.
        sets_off
            Whether a planned move begins from rest. Other moves are told from `intended`.
        """
        design = self._design
        y, r = self._y(acceleration), self._r(force)
        s, m = self._sigma((speed > 0) - (speed < 0)), self._m(intended)
        self._p(speed)
        p = self._p.mean  # proportional to ⟨ψ, q⟩, with no need of a position
        jump, self._acceleration = acceleration - self._acceleration, acceleration
        noise = design.noise_gain * jump * jump
        keep = 1 - design.forgetting
        self._yy = keep * self._yy + y * y
        self._yr = keep * self._yr + y * r
        self._rr = keep * self._rr + r * r
        self._ys = keep * self._ys + y * s
        self._mm = keep * self._mm + m * m
        self._pp = keep * self._pp + p * p
        self._yp = keep * self._yp + y * p
        self._rp = keep * self._rp + r * p
        self._noise = keep * self._noise + noise

        rising = intended * intended > RISING * self._intended + TINY
        self._intended += design.forgetting * (intended * intended - self._intended)
        self.began, self._rising = sets_off or (rising and not self._rising), rising
        if self.began:
            self._begin_move(intended)
        self._waiting = max(self._waiting - 1, 0)

        intended_part = self._mm * self.scale * self.scale
        if intended_part > LEAST_INTENDED * self._rr + TINY:
            self._moved = min(self._moved + 1, design.onset)
            if self._moved == design.onset and not self._waiting:
                self._weigh_fit(r)
            self._unrest *= 1 - AGEING / design.steps
        else:
            left = r - self.inertia * y
            unrest = (left * left - 2 * noise * self.inertia * self.inertia) / design.forgetting
            self._unrest = max(self._unrest + (unrest - self._unrest) / design.steps, 0.0)
            self._moved = 0

        moving = intended_part > MOSTLY_INTENDED * self._rr + TINY
        if found := self._ringing.update(y, r, noise, self.inertia, moving=moving):
            self.inertia = self._aim = found
            self._doubt = MOST_DOUBT
        if found := self._chatter.update(acceleration, force, side, self.scale):
            self._adopt(found, MOST_DOUBT)
        self.inertia += design.lag_rate * (self._aim - self.inertia)
        self.scale += design.lag_rate * ((self._ringing.trial or self._aim) - self.scale)

    def recent_load(self) -> float:
        """Return the force that has of late given no acceleration."""
        return self._r.mean - self.inertia * self._y.mean

    def load_doubt(self) -> float:
        """Return how far the load during this move may be from `load`."""
        design = self._design
        unrest = LOAD_UNREST * math.sqrt(self._unrest * design.forgetting)
        noise = 2 * self.inertia * math.sqrt(self._noise * design.forgetting)
        return design.friction_doubt + unrest + noise + self._released

    def weigh(self, inertia: float, doubt: float) -> None:
        """Go at once to a θ that was found elsewhere, or to a surer fit that agrees with it."""
        agrees = abs(self._aim - inertia) < doubt * max(self._aim, inertia)
        if agrees and self._fresh and self._doubt < doubt:
            inertia, doubt = self._aim, self._doubt
        self._adopt(inertia, min(doubt, MOST_DOUBT))
        self._rising = True  # the new plan may accelerate far harder, but it is the same move

    def _adopt(self, inertia: float, doubt: float) -> None:
        self.inertia = self.scale = self._aim = inertia
        self._doubt, self._ringing.trial = doubt, 0.0

    def _begin_move(self, intended: float) -> None:
        """Note the load. A joint that backs away from an obstacle loses it, and so looks heavy."""
        self.load = load = self.recent_load()
        if self._free_load is None:
            self._free_load = load
        grown = load - self._free_load
        backs_away = grown * intended < 0 and abs(grown) > self._design.obstacle
        self._released = min(abs(grown), abs(load)) if backs_away else 0.0
        self._waiting = self._design.steps // 2 if backs_away else 0
        self._moved, self._confirmed, self._fresh = 0, MOST_MISFIT, False

    def _weigh_fit(self, r: float) -> None:
        """Fit r = θy, and bound the fit's error. Keep θ within the bounds, or take a surer fit.

        With the correlation ρ of r and y, `misfit` is √(1/ρ² − 1): what the fit leaves of r, over
        what it explains. A load, a wall or a blocked shaft leaves much. Friction does not, as it
        sets in together with the acceleration, so `bias` is the most that φσ can have added.
        Gravity that changes on the way need not either. So `bias` also gets the share by which
        the fit would change if a load in proportion to the position were fitted too.
        """
        yy, yr, rr = self._yy, self._yr, self._rr
        if yy < NOISE_MARGIN * self._noise + TINY or yr < TINY:
            return
        misfit = math.sqrt(max((yy / yr) * (rr / yr) - 1, 0.0))
        self._confirmed = min(self._confirmed + AGEING / self._design.steps, MOST_MISFIT)
        if misfit > min(MOST_MISFIT, 2 * self._confirmed + SPOILT):
            return
        fit = math.sqrt(rr / yy)
        if abs(fit - self._aim) < TOLERANCE * self._aim:
            self._confirmed = min(self._confirmed, misfit)
        bias = (self._design.friction_doubt + self._released) * abs(self._ys) / yr
        bias += UNREST * math.sqrt(self._unrest / rr)
        share = self._yp / ((1 + RIDGE) * self._pp + TINY)
        bias += abs((yr - share * self._rp) / (yy - share * self._yp) * yy / yr - 1)
        misfit += DELAY_DOUBT * r * r / (2 * rr)
        if self._doubt:
            self._doubt = min(self._doubt + AGEING / self._design.steps, MOST_DOUBT)
        least, most = fit * (1 - bias) / (1 + misfit), fit * (1 + bias) * (1 + misfit)
        if least > self._aim * (1 + TOLERANCE):
            self._aim, self._doubt = least, MOST_DOUBT
        elif most * (1 + TOLERANCE) < self._aim:
            self._aim, self._doubt = most, MOST_DOUBT
        if misfit + bias < self._doubt:
            self._aim, self._doubt, self._fresh = fit, misfit + bias, True
        if misfit + bias < MOST_DOUBT / 2:
            self._free_load = self.load
        self._aim = min(max(self._aim, LIGHTEST), HEAVIEST)
