"""The loop that moves the axis until a design exists: a PID with feedforward, and two guards."""

from __future__ import annotations

import math
from concurrent.futures import Future
from dataclasses import dataclass
from typing import TypeVar

from mfr_controller.plant.axis import AxisModel
from mfr_controller.tuning.axis import Axis, Steps
from mfr_controller.tuning.failures import Failure, TuningError, Unsuitable
from mfr_controller.tuning.stall import StallWatch, stalled

_T = TypeVar("_T")
_LEAST_LAG = 0.012  # seconds; a quicker loop could wake a resonance that the model lacks
_COUNT_KICK = 0.12  # the share of u_max by which one count may change the input
_EDGE = 0.9  # the share of the travel at which the axis must be able to stop
_LONGEST_WAIT = 60.0  # seconds, for a computation


def least_lag(axis: Axis) -> float:
    return max(_LEAST_LAG, axis.dt)


class Overrun(TuningError):
    """The axis was about to leave its travel, and has been braked."""


@dataclass(frozen=True)
class Trapezoid:
    """A move from rest to rest, which speeds up and slows down for `ramp` seconds each."""

    distance: float
    duration: float
    ramp: float

    def at(self, t: float) -> tuple[float, float]:
        """Return the distance covered, and the speed."""
        t, top = min(max(t, 0.0), self.duration), self.distance / (self.duration - self.ramp)
        left = self.duration - t
        if t < self.ramp:
            return top * t * t / (2 * self.ramp), top * t / self.ramp
        if left < self.ramp:
            return self.distance - top * left * left / (2 * self.ramp), top * left / self.ramp
        return top * (t - self.ramp / 2), top


class Servo:
    """For a lag θ in all, the PID is (0.45/θb)(s + a + α)(s + α)/s with α = 0.1/θ.

    That crosses over near 0.45/θ at any damping, and bears a gain that is wrong by a factor of two.
    """

    def __init__(self, axis: Axis, model: AxisModel, breakaway: float, jitter: float) -> None:
        self._axis, self._jitter, self.goal = axis, jitter, axis.x
        self._u_max = axis.request.u_max
        self._integral = self._error = self._rate = 0.0
        self._direction = 0
        self._breakaway, self._stall = breakaway, StallWatch(axis)
        # Until the friction is known: by direction, the extreme input that has kept it moving.
        self._surveying, self._steady = True, model.load[0]
        self._moving_at = {1: model.load[0], -1: math.inf}
        self._stiction = max(breakaway - model.load[0], 0.0) + 0.1 * breakaway
        self._tune(model)

    def learn(self, model: AxisModel, stale: float) -> None:
        """Go on with a model that knows the friction and the load, and readings that are so old."""
        self._jitter = max(self._jitter, stale)
        self._surveying, self._integral = False, 0.0
        self._tune(model)

    @property
    def room(self) -> float:
        """The input that is left to accelerate with, beside the load and the friction."""
        return max(self._u_max - self._heaviest - self.model.friction, 0.05 * self._u_max)

    def duration(self, distance: float, share: float, ramp: float) -> float:
        """Return how long a move takes with a share of the room, and ramps of a share of it.

        The top speed is V = distance/(T(1 − ramp)), and needs V/(ramp·T) + aV = share·b·room.
        """
        half = self.model.damping / 2
        k = share * self.model.gain * self.room * (1 - ramp) / max(abs(distance), 1e-12)
        return (half + math.sqrt(half * half + k / ramp)) / k

    def reach(self, seconds: float, share: float) -> float:
        """Return the distance of a move that takes this long, with ramps of a third."""
        drive = share * self.model.gain * self.room
        return drive * seconds * (2 / 3) / (3 / seconds + self.model.damping)

    def lags(self, count: float) -> float:
        """Return a time in which the feedback can act: so many lags, each of at most 0.1 s."""
        return count * min(self.lag, max(0.1, self.model.delay + self._axis.dt))

    def take_over(self) -> None:
        """Hold the axis where it is, after something else has commanded it."""
        self.goal = self._axis.x
        self._integral = self._error = self._rate = 0.0
        self._direction = 0

    def move(self, goal: float, duration: float, ramp: float = 1 / 3) -> Steps[None]:
        """Follow a trapezoid.

        The first move out ends early where the load nears the limit, or falls away too steeply.
        """
        axis, model, start = self._axis, self.model, self.goal
        path, began = Trapezoid(goal - start, duration, ramp * duration), axis.t
        self._direction = 1 if goal > start else -1
        heaviest = self._u_max - 0.35 * (self._u_max - model.load[0])
        while (t := axis.t - began) < duration + model.delay + axis.dt:
            now, then = path.at(t)[1], path.at(t + axis.dt)[1]
            push = ((then - now) / axis.dt + model.damping * (now + then) / 2) / model.gain
            self.goal = start + path.at(t - model.delay)[0]
            ahead = axis.x - self.goal > axis.request.travel / 8
            far = axis.x - start > 0.3 * path.distance > 0
            if self._surveying and far and (self._load() > heaviest or ahead):
                goal = min(axis.x, goal)
                break
            yield from self._step(push, moving=t < duration)
        self.goal = goal

    def hold(self, seconds: float) -> Steps[None]:
        end = self._axis.t + seconds
        while self._axis.t < end:
            yield from self._step()

    @property
    def settling(self) -> float:
        """The seconds that `settle` takes."""
        return min(max(0.08, 4 * self.lag), 0.4)

    def settle(self) -> Steps[None]:
        yield from self.hold(self.settling)

    def wait_for(self, result: Future[_T]) -> Steps[_T]:
        """Hold the axis until a computation is done."""
        began = self._axis.t
        while not result.done():
            self._axis.waiting = True
            if self._axis.t > began + _LONGEST_WAIT:
                raise Unsuitable(
                    Failure.TIMEOUT, "The computation takes too long. Try on a less busy computer."
                )
            yield from self._step()
        self._axis.waiting = False
        return result.result()

    def unstick(self, direction: int) -> Steps[None]:
        """Shift the input ever faster until the axis moves that way, through any friction.

        It seldom takes more to go back than it took to start. Before it is given more, the axis
        is moved forwards a little, to see that its encoder still works.
        """
        axis, shifted, furthest = self._axis, 0.0, self._axis.x
        usual, before = -self._breakaway - 0.02 * self._u_max, self._load()
        least = max(2 * axis.resolution, axis.scale / 300)
        # Behind a frozen encoder the axis would run unseen while the input crosses the stiction.
        band = self._stiction + 0.02 * self._u_max
        crossing = max(1.7 * self._time_to_stray(band), 6 * self.lag)
        rate = max(0.6 * self._breakaway, band / crossing)
        self.goal, self._error, self._rate, self._direction = axis.x, 0.0, 0.0, 0
        while direction * (axis.x - furthest) < least:
            furthest = min(furthest, axis.x) if direction > 0 else max(furthest, axis.x)
            change = (rate + 1.5 * shifted) * axis.gap
            self._integral, shifted = self._integral + direction * change, shifted + change
            if direction < 0 and self._load() < usual:
                yield from self._prove_encoder(before)
                usual, furthest = -math.inf, axis.x
            if direction * self._load() > 1.5 * self._u_max:
                raise TuningError(
                    Failure.STALLED,
                    f"{axis.request.joint} has moved one way, but now stays at {axis.position:.4g} "
                    f"under a command of {axis.push * direction * self._u_max:g}. Check that the "
                    "encoder works and the shaft is free, and that --u-max can lift the load.",
                )
            yield from self._step()
        # It takes less to keep moving than to start. Forwards, the model nearly has that input.
        self._integral -= (
            0.6 * shifted if direction > 0 else -min(0.1 * shifted + rate * self.lag, 0.5 * shifted)
        )
        self.goal, self._error = axis.x, 0.0

    def let_go(self, seconds: float) -> Steps[None]:
        """Fade the input out, so that an axis on its stop settles onto it."""
        axis, began = self._axis, self._axis.t
        self._direction, self._ki = 0, 0.0
        while (share := 1 - (axis.t - began) / seconds) > 0:
            yield share * self._command(0.0, moving=False)

    def guard(self) -> Steps[None]:
        """Raise if the axis does not answer the input. Brake and raise if it might overrun."""
        axis, model = self._axis, self.model
        axis.holding = self._load()
        way = self._stall.step(model, *self._sticking(), self._jitter)
        if way and way == self._direction and self._surveying:
            self._moving_at[way] = (max if way > 0 else min)(self._moving_at[way], self._steady)
        speed, braking = axis.speed(self._span), model.gain * self.room
        late = model.delay + axis.dt + max(self._span, axis.dt) / 2
        stop = abs(speed) * (late + min(abs(speed) / (2 * braking), 1 / model.damping))
        if abs(axis.x + math.copysign(stop, speed)) < _EDGE * axis.request.travel:
            return
        at = axis.position
        seconds = max(abs(speed) / (braking + model.damping * abs(speed)), 2 * axis.dt)
        brake = speed / model.gain * model.damping / math.expm1(model.damping * seconds)
        began = axis.t
        while axis.t < began + seconds:
            yield model.holding(axis.x) - brake
            # The measured speed has the last word, so that braking never turns into a kick.
            pending = model.gain * abs(brake) * min(axis.t - began, late)
            if math.copysign(1.0, speed) * axis.speed(self._span) < pending:
                break
        raise Overrun(
            Failure.OVERRUN,
            f"{axis.request.joint} was about to pass --travel {axis.request.travel:g}, at "
            f"{at:.4g}, and was braked. It does not move as its model says. Check for a load that "
            "changes and for late commands, or allow more travel.",
        )

    def _time_to_stray(self, excess: float) -> float:
        """Return when an input moves the axis by a twelfth of the travel: b·excess·t²/(2 + at)."""
        k = self._axis.request.travel / (12 * self.model.gain * excess)
        half = self.model.damping * k / 2
        return half + math.sqrt(half**2 + 2 * k)

    def _prove_encoder(self, load: float) -> Steps[None]:
        """Give one pulse that surely moves the axis forwards, and raise unless the reading does."""
        axis, lowest = self._axis, self._axis.x
        pulse = max(self._breakaway, max(self._moving_at[1], load) + self._stiction)
        end = axis.t + min(self._time_to_stray(pulse - min(load, self._moving_at[1])), 1.0)
        while axis.x < lowest + 1.5 * axis.resolution:
            if axis.t > end + self.model.delay + 4 * axis.dt:
                raise TuningError(Failure.STALLED, stalled(axis))
            lowest = min(lowest, axis.x)
            yield pulse if axis.t < end else load
        self.goal, self._error = axis.x, 0.0

    def _tune(self, model: AxisModel) -> None:
        axis, self.model, self._heaviest = self._axis, model, model.heaviest
        own = model.delay + axis.dt + self._jitter
        # A count passes the filter of about θ/3 with a gain of 0.45/(θb)·3/θ.
        quiet = math.sqrt(1.35 * axis.resolution / (_COUNT_KICK * self._u_max * model.gain))
        quiet = min(quiet, 0.02 + 0.7 * quiet)  # a very coarse encoder may kick harder
        self.lag = lag = max(own, least_lag(axis), quiet, min(own + quiet / 3, 1.5 * quiet))
        self._filter, alpha = min(lag - own, lag / 3), 0.1 / lag
        self._kd = 0.45 / (lag * model.gain)
        self._kp = self._kd * (model.damping + 2 * alpha)
        self._ki = self._kd * alpha * (model.damping + alpha)
        self._span = max(
            2 * math.sqrt(axis.resolution / (model.gain * self.room)), 3 * self._jitter
        )
        axis.most_acceleration = model.gain * (self._u_max + self._heaviest)

    def _sticking(self) -> tuple[float, float]:
        """Return the inputs between which friction may be holding the axis."""
        spare = 0.02 * self._u_max
        if self._surveying:
            backwards, forwards = self._moving_at[-1], self._moving_at[1]
            spare += self._stiction
            low = backwards - spare - 0.3 * abs(forwards - backwards)
            return low if backwards < math.inf else -math.inf, forwards + spare
        load = self.model.holding(self._axis.x)
        spare += 2 * self.model.friction + 0.15 * abs(load)
        return load - spare, load + spare

    def _load(self) -> float:
        return self.model.holding(self._axis.x) + self._integral

    def _step(self, push: float = 0.0, *, moving: bool = False) -> Steps[None]:
        yield from self.guard()
        yield self._command(push, moving=moving)

    def _command(self, push: float, *, moving: bool) -> float:
        h, error = self._axis.gap, self.goal - self._axis.x
        self._rate += (error - self._error - self._rate * h) / (
            self._filter + max(h, self._axis.dt / 2)
        )
        self._error = error
        u = self._load() + self._kp * error + self._kd * self._rate
        self._steady += (u - self._steady) * h / (h + 2 * self.lag)
        u += push + self.model.friction * self._direction * moving
        if abs(u) < self._u_max or u * error < 0:
            self._integral += self._ki * error * min(h, self.lag)
        return u
