"""`controller.adapt` on a robot: learn the payload while the arm moves, and feed it forward.

A payload couples the joints, so no factor per joint describes it. One number does, its mass m.
With Y(q, v, a) the efforts that one kilogram at the tip takes, the efforts that the model leaves
unexplained are

    r = m Y + a constant load + errors of friction and damping

m Y is fed forward along the target's motion, and the feedback stays as it is. So the loop keeps
the margins that `mfr check` found, whatever is learnt and whenever the payload is dropped.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.adaptation.ringing import HEAVIEST, LIGHTEST
from mfr_controller.control.arm.inverse_dynamics import InverseDynamics, RunningInverseDynamics
from mfr_controller.control.stages.base import Learner, Now, Room, Start
from mfr_controller.plant.friction import Friction
from mfr_controller.plant.sampling import SampledModel

_TOLERANCE = 0.03  # a fit is ignored that changes no joint's inertia by this share
_SURENESS = 2.5  # a fit must differ from the last estimate by this many times its own doubt
_MOST_MISFIT = 0.3  # what a fit leaves unexplained, over the effort that was sent
_LEAST_INTENDED = 0.3  # the target's motion over the measured one
_LEAST_DISTINCT = 0.05  # the share of the motion's signal that friction and damping cannot mimic
_STILL = 1e-9  # a target's speed below this is round-off
_LAGS_PER_WINDOW = 8
_LONGEST_FIT = 10  # windows, after which a motion that goes on starts a new fit


@dataclass(frozen=True, eq=False)
class PayloadDynamics(InverseDynamics):
    """τ = h + m Y + M (u + b), with Y taken along the target's motion

    b takes up each change of m, so that the command does not jump. To the law, which until then
    has held the payload as a load, that load simply stays constant from then on.
    """

    friction: Friction
    sampled: SampledModel
    steps: int
    mass: float = 0.0  # m
    shift: Array | float = 0.0  # b

    def start(self, start: Start) -> Learner:
        return _RunningPayloadDynamics(self, start)

    def steady(self, x: Array, u: Array) -> Array:
        return super().steady(x, u + self.shift) + self.mass * self.unit.gravity(x[::2])

    def added_share(self, q: Array) -> Array:
        """Return the share that a unit of mass adds to each joint's inertia."""
        return self.unit.inertia(q).diagonal() / self.robot.inertia(q).diagonal()


class _RunningPayloadDynamics(RunningInverseDynamics, Learner):
    """While `mass` is 0, it gives the very commands of RunningInverseDynamics."""

    _stage: PayloadDynamics

    def __init__(self, stage: PayloadDynamics, start: Start) -> None:
        super().__init__(stage)
        earlier, sampled = start.earlier(stage), stage.sampled
        self.mass, self._shift = earlier.mass, np.zeros(len(start.held))
        if start.knows_load:
            self._shift += earlier.shift
        self._fit = PayloadFit(stage, max(stage.steps, 24), self.mass)
        self._positions = deque([start.x[::2]], maxlen=3)
        # By step: the command less the model's friction, the target's Y, and its direction.
        self._sent: deque[Array] = deque(maxlen=sampled.whole + 3)
        self._shares = sampled.second_difference_weights()

    def command(self, u: Array, now: Now) -> Array:
        target = now.target
        self._positions.append(now.x[::2])
        q, v = target.x[::2], target.x[1::2] + self._stage.dt / 2 * target.u
        moving = target.moving and abs(v).max() > _STILL  # a trajectory may dwell
        if len(self._sent) == self._sent.maxlen:
            self._fit.update(self._signals(), self._positions[-1], moving=moving)
        self._intended = self._stage.unit.efforts(q, v, target.u)
        self._direction = np.sign(v) * (abs(v) > _STILL)
        efforts, M = super().command(u, now), self._inertia
        # A fit may yet be taken back, and it is made while the law is still catching up with r.
        mass = self._fit.before if moving else self._fit.mass
        if mass != self.mass:
            self._shift = self._shift - np.linalg.solve(M, (mass - self.mass) * self._intended)
            self.mass = mass
        added = mass * self._intended + M.dot(self._shift)
        now.push += added - mass * self._stage.unit.gravity(q)  # the weight must not shrink
        return efforts + added

    def applied(self, excess: Array | None, sent: Array, now: Now) -> Array | None:
        friction = self._stage.friction
        net = sent + friction.offset - friction.level * self._direction
        self._sent.append(np.array((net, self._intended, self._direction)))
        return super().applied(excess, sent, now)

    def estimates(self) -> dict[str, Array]:
        return {"inertia": 1 + self.mass * self._stage.added_share(self._positions[-1])}

    def room(self, room: Room, now: Now) -> Room:
        return super().room(room._replace(load=room.load + self._shift), now)

    def learnt(self) -> PayloadDynamics:
        return replace(self._stage, mass=self.mass, shift=self._shift)

    def _signals(self) -> Array:
        """Return the rows of PayloadFit for the sample before this one.

        They come from the positions alone: a sensor's velocity may lag, and an observer's leans on
        the model.
        """
        stage, (before, q, after) = self._stage, self._positions
        v, a = (after - before) / (2 * stage.dt), (after - 2 * q + before) / stage.dt**2
        (newest, middle, oldest), sent = self._shares, self._sent
        net, intended, direction = oldest * sent[0] + middle * sent[1] + newest * sent[2]
        unexplained = net - stage.robot.efforts(q, v, a) - stage.robot.damping * v
        return np.array((intended, stage.unit.efforts(q, v, a), unexplained, net, direction, v))


class PayloadFit:
    """Fits r = m y over each motion, from rows [z, y, r, τ, sign v, v] with a column per joint.

    y is Y on the measured motion, z is Y on the target's, and τ is the effort that was sent. Each
    row is first weighted over the past with a modulating function of mean zero, so that a constant
    load drops out. Each joint's last two rows are projected out of the others, so that errors of
    friction and damping drop out too. Then m = Σ y r / Σ y², with each joint weighted by 1/Mᵢᵢ.
    """

    def __init__(self, stage: PayloadDynamics, steps: int, mass: float) -> None:
        self._stage, self._steps, self._rate = stage, steps, _LAGS_PER_WINDOW / steps
        self.mass = self.before = mass  # now, and as the present fit began
        self._lags: list[Array] = []
        self._sums = np.zeros((len(stage.robot.names), 6, 6))
        self._count = self._left = 0  # the steps of this fit, and those until it ends

    def update(self, signals: Array, q: Array, *, moving: bool) -> None:
        # ψ is the third less the fourth of four equal first-order lags in a row.
        self._lags = self._lags or [signals.copy() for _ in range(4)]
        for lag in self._lags:
            lag += self._rate * (signals - lag)
            signals = lag
        if self._count and (not self._left or self._count >= _LONGEST_FIT * self._steps):
            self._sums[:], self._count, self.before = 0.0, 0, self.mass
        elif moving and self._left < self._steps:  # the next move begins before the fit has ended
            self.before = self.mass
        self._left = self._steps if moving else max(self._left - 1, 0)
        if self._left:
            columns = (self._lags[2] - self._lags[3]).T
            self._sums += columns[:, :, None] * columns[:, None, :]
            self._count += 1
            if self._count >= self._steps and not self._count % (self._steps // _LAGS_PER_WINDOW):
                self.mass = self._solve(q)

    def _solve(self, q: Array) -> float:
        """Return the fitted mass, or the earlier one unless this motion clearly contradicts it.

        A wall, a blocked joint or a load that varies leaves much of r unexplained, and so takes
        back whatever the same motion had taught before.
        """
        sums = self._sums / self._stage.robot.inertia(q).diagonal()[:, None, None]
        mixed = sums[:, :4, 4:]
        mimicked = mixed @ np.linalg.pinv(sums[:, 4:, 4:], 1e-9) @ mixed.transpose(0, 2, 1)
        left = (sums[:, :4, :4] - mimicked).sum(axis=0)
        (zz, yy, rr, sent), yr = left.diagonal().tolist(), float(left[1, 2])
        share = float(self._stage.added_share(q).max())
        distinct = yy > _LEAST_DISTINCT * sums[:, 1, 1].sum()
        if not (share and distinct and zz > _LEAST_INTENDED**2 * yy):
            return self.before
        mass = yr / yy
        unexplained = max(rr - mass * yr, 0.0)
        # No error of r that is as large as what the fit leaves can move the fit by more than this.
        doubt = math.sqrt(unexplained / yy)
        differs = abs(mass - self.before) > max(_SURENESS * doubt, _TOLERANCE / share)
        if not (differs and unexplained < _MOST_MISFIT**2 * sent):
            return self.before
        return min(max(mass, (LIGHTEST - 1) / share), (HEAVIEST - 1) / share)
