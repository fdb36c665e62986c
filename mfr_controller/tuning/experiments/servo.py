"""The loop that moves the axis until a design exists: a PID with feedforward."""

from __future__ import annotations

import math
from concurrent.futures import Future
from typing import TypeVar

from mfr_controller.identification.motor.rough import CROSSOVER
from mfr_controller.plant.axis import AxisModel
from mfr_controller.tuning.axis import Axis, Steps
from mfr_controller.tuning.experiments.plan import Plan
from mfr_controller.tuning.experiments.stall import StallWatch, stalled
from mfr_controller.tuning.failures import Failure, TuningError, Unsuitable

_T = TypeVar("_T")
_LONGEST_WAIT = 60.0  # seconds, for a computation

# The loop. Its times are in lags θ, unless they are said to be seconds.
_INTEGRAL_RATE = 0.1  # per lag, as CROSSOVER is
_FILTER = 1 / 3  # the longest time constant of the derivative's filter
_LEAST_LAG = 0.012  # seconds; a quicker loop could wake a resonance that the model lacks
_LONGEST_LAG = 0.1  # seconds; moves are not made slower for a lag beyond this
_COUNT_KICK = 0.12  # the share of u_max by which one count may change the input
_COARSE_LAG, _COARSE_SHARE = 0.02, 0.7  # a very coarse encoder gets only this much of its lag
_MOST_QUIETING = 1.5  # times the lag that the counts ask for
_SETTLING, _SETTLING_SECONDS = 4, (0.08, 0.4)
_STEADY = 2  # over so many lags, the input that keeps the axis moving is averaged

# The first move out ends early, once it has come this far, if the load is too much for it.
_UNDER_WAY = 0.3  # of the move
_HEADROOM = 0.35  # of the input that was left at the start
_MOST_AHEAD = 1 / 8  # of the travel

# The inputs between which friction may hold the axis.
_SPARE = 0.02  # of u_max
_BREAKAWAY_DOUBT, _BAND_DOUBT, _LOAD_DOUBT = 0.1, 0.3, 0.15  # each a share of what it names
_STICTION = 2.0  # the most that the friction at rest is, over that in motion

# Coming unstuck.
_UNSTUCK = 1 / 300  # of the scale: the motion that shows it
_STRAY = 1 / 12  # of the travel: how far the axis may run behind a frozen encoder
_CROSSING, _LEAST_CROSSING = 1.7, 6  # the time to cross the stiction: in times to stray; in lags
_LEAST_SHIFT, _SHIFT_GROWTH = 0.6, 1.5  # per second, of the breakaway input and of the shift
_HOPELESS = 1.5  # of u_max
_TAKE_BACK, _TAKE_BACK_REVERSING = 0.6, (0.1, 0.5)  # of the shift, once the axis moves
_LONGEST_PROOF, _PROOF_SAMPLES = 1.0, 4  # seconds of the pulse; samples to wait after it


def least_lag(axis: Axis) -> float:
    return max(_LEAST_LAG, axis.dt)


class Servo:
    """For a lag θ in all, the PID is (0.45/θb)(s + a + α)(s + α)/s with α = 0.1/θ.

    That crosses over near 0.45/θ at any damping, and bears a gain that is wrong by a factor of two.
    """

    def __init__(self, axis: Axis, model: AxisModel, breakaway: float) -> None:
        self._axis, self._u_max = axis, axis.request.u_max
        self._breakaway, self._stall = breakaway, StallWatch(axis)
        # Until the friction is known: by direction, the extreme input that has kept it moving.
        self._surveying, self._steady = True, model.holding(axis.x)
        self._first_load = self._steady
        self._moving_at = {1: self._steady, -1: math.inf}
        self._stiction = max(breakaway - self._steady, 0.0) + _BREAKAWAY_DOUBT * breakaway
        self.take_over()
        self._tune(model)

    def learn(self, model: AxisModel) -> None:
        """Go on with a model that knows the friction and the load."""
        self._surveying, self._integral = False, 0.0
        self._tune(model)

    def lags(self, count: float) -> float:
        """Return a time in which the feedback can act."""
        return count * min(self.lag, max(_LONGEST_LAG, self.model.delay + self._axis.dt))

    def take_over(self) -> None:
        """Hold the axis where it is, after something else has commanded it."""
        self.goal = self._axis.x
        self._integral = self._error = self._rate = 0.0
        self._direction = 0

    def move(self, goal: float, share: float, least: float) -> Steps[None]:
        """Go to a goal with a share of the input that is left, in no less than `least` seconds.

        The first move out ends early where the load nears the limit, or falls away too steeply.
        """
        axis, model, start, began = self._axis, self.model, self.goal, self._axis.t
        plan = Plan(model, axis.dt, goal - start, share * axis.room, least)
        self._direction = 1 if goal > start else -1
        heaviest = self._u_max - _HEADROOM * (self._u_max - self._first_load)
        while (t := axis.t - began) < plan.duration + model.delay + axis.dt:
            self.goal = start + plan.position(t - model.delay)
            ahead = axis.x - self.goal > _MOST_AHEAD * axis.request.travel
            under_way = axis.x - start > _UNDER_WAY * (goal - start) > 0
            if self._surveying and under_way and (self._load() > heaviest or ahead):
                goal = min(axis.x, goal)
                break
            yield self._step(plan.input(t), moving=t < plan.duration)
        self.goal = goal

    def hold(self, seconds: float) -> Steps[None]:
        end = self._axis.t + seconds
        while self._axis.t < end:
            yield self._step()

    def settle(self) -> Steps[None]:
        shortest, longest = _SETTLING_SECONDS
        yield from self.hold(min(max(shortest, _SETTLING * self.lag), longest))

    def wait_for(self, result: Future[_T]) -> Steps[_T]:
        """Hold the axis until a computation is done."""
        give_up = self._axis.t + _LONGEST_WAIT
        while not result.done():
            if self._axis.t > give_up:
                text = "The computation takes too long. Try on a less busy computer."
                raise Unsuitable(Failure.TIMEOUT, text)
            yield self._step()
        return result.result()

    def unstick(self, direction: int) -> Steps[None]:
        """Shift the input ever faster until the axis moves that way, through any friction.

        It seldom takes more to go back than it took to start. Before it is given more, the axis
        is moved forwards a little, to see that its encoder still works.
        """
        axis, shifted, furthest = self._axis, 0.0, self._axis.x
        usual, before = -self._breakaway - _SPARE * self._u_max, self._load()
        least = max(2 * axis.resolution, _UNSTUCK * axis.scale)
        # Behind a frozen encoder the axis would run unseen while the input crosses the stiction.
        band = self._stiction + _SPARE * self._u_max
        crossing = max(_CROSSING * self._time_to_stray(band), _LEAST_CROSSING * self.lag)
        rate = max(_LEAST_SHIFT * self._breakaway, band / crossing)
        self.goal, self._error, self._rate, self._direction = axis.x, 0.0, 0.0, 0
        while direction * (axis.x - furthest) < least:
            furthest = min(furthest, axis.x) if direction > 0 else max(furthest, axis.x)
            change = (rate + _SHIFT_GROWTH * shifted) * axis.gap
            self._integral, shifted = self._integral + direction * change, shifted + change
            if direction < 0 and self._load() < usual:
                yield from self._prove_encoder(before)
                usual, furthest = -math.inf, axis.x
            if direction * self._load() > _HOPELESS * self._u_max:
                raise TuningError(
                    Failure.STALLED,
                    f"{axis.request.joint} has moved one way, but now stays at {axis.position:.4g} "
                    f"under a command of {axis.push * direction * self._u_max:g}. Check that the "
                    "encoder works and the shaft is free, and that --u-max can lift the load.",
                )
            yield self._step()
        # It takes less to keep moving than to start. Forwards, the model nearly has that input.
        if direction > 0:
            self._integral -= _TAKE_BACK * shifted
        else:
            least_share, most_share = _TAKE_BACK_REVERSING
            self._integral += min(least_share * shifted + rate * self.lag, most_share * shifted)
        self.goal, self._error = axis.x, 0.0

    def let_go(self, seconds: float) -> Steps[None]:
        """Fade the input out, so that an axis on its stop settles onto it."""
        axis, began = self._axis, self._axis.t
        self._direction, self._ki = 0, 0.0
        while (share := 1 - (axis.t - began) / seconds) > 0:
            yield share * self._command(0.0, moving=False)

    def watch(self) -> None:
        """Raise if the axis does not answer the input. Call it at each sample, whoever commands."""
        self._axis.holding = self._load()
        way = self._stall.step(self.model, *self._sticking())
        if way and way == self._direction and self._surveying:
            self._moving_at[way] = (max if way > 0 else min)(self._moving_at[way], self._steady)

    def _time_to_stray(self, excess: float) -> float:
        """Return when an input has moved the axis by `_STRAY`: by about b·excess·t²/(2 + at)."""
        k = _STRAY * self._axis.request.travel / (self.model.gain * excess)
        half = self.model.damping * k / 2
        return half + math.sqrt(half**2 + 2 * k)

    def _prove_encoder(self, load: float) -> Steps[None]:
        """Give one pulse that surely moves the axis forwards, and raise unless the reading does."""
        axis, lowest, moving_at = self._axis, self._axis.x, self._moving_at[1]
        pulse = max(self._breakaway, max(moving_at, load) + self._stiction)
        end = axis.t + min(self._time_to_stray(pulse - min(load, moving_at)), _LONGEST_PROOF)
        while not axis.x - lowest >= axis.least_motion:
            if axis.t > end + self.model.delay + _PROOF_SAMPLES * axis.dt:
                raise stalled(axis)
            lowest = min(lowest, axis.x)
            yield pulse if axis.t < end else load
        self.goal, self._error = axis.x, 0.0

    def _tune(self, model: AxisModel) -> None:
        axis, self.model = self._axis, model
        axis.learn(model)
        own = model.delay + axis.dt + axis.jitter
        # A count passes the derivative and its filter with a gain of CROSSOVER/(θb) / (_FILTER θ).
        kick = _COUNT_KICK * self._u_max * model.gain
        quiet = math.sqrt(CROSSOVER / _FILTER * axis.resolution / kick)
        quiet = min(quiet, _COARSE_LAG + _COARSE_SHARE * quiet)
        filtered = min(own + _FILTER * quiet, _MOST_QUIETING * quiet)
        self.lag = lag = max(own, least_lag(axis), quiet, filtered)
        self._filter, alpha = min(lag - own, _FILTER * lag), _INTEGRAL_RATE / lag
        self._kd = CROSSOVER / (lag * model.gain)
        self._kp = self._kd * (model.damping + 2 * alpha)
        self._ki = self._kd * alpha * (model.damping + alpha)

    def _sticking(self) -> tuple[float, float]:
        """Return the inputs between which friction may be holding the axis."""
        spare = _SPARE * self._u_max
        if self._surveying:
            backwards, forwards = self._moving_at[-1], self._moving_at[1]
            spare += self._stiction
            low = backwards - spare - _BAND_DOUBT * abs(forwards - backwards)
            return low if backwards < math.inf else -math.inf, forwards + spare
        load = self.model.holding(self._axis.x)
        spare += _STICTION * self.model.friction + _LOAD_DOUBT * abs(load)
        return load - spare, load + spare

    def _load(self) -> float:
        return self.model.holding(self._axis.x) + self._integral

    def _step(self, push: float = 0.0, *, moving: bool = False) -> float:
        self.watch()
        return self._command(push, moving=moving)

    def _command(self, push: float, *, moving: bool) -> float:
        h, error = self._axis.gap, self.goal - self._axis.x
        smoothing = self._filter + max(h, self._axis.dt / 2)
        self._rate += (error - self._error - self._rate * h) / smoothing
        self._error = error
        u = self._load() + self._kp * error + self._kd * self._rate
        self._steady += (u - self._steady) * h / (h + _STEADY * self.lag)
        u += push + self.model.friction * self._direction * moving
        if abs(u) < self._u_max or u * error < 0:
            self._integral += self._ki * error * min(h, self.lag)
        return u
