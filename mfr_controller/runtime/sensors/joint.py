"""The checks of one joint. Friction, stalls and blows all obey q̇ = v, so they raise no alarm.

Everything here is plain floats and fixed state, so that it reads the same in C.
"""

from __future__ import annotations

from enum import IntEnum

from mfr_controller.runtime.faults import Fault
from mfr_controller.runtime.sensors.thresholds import HEADROOM, JointThresholds

STRIKES = 3  # so many bad samples in a row are no glitch
_RATIO = 2.5  # travel by the velocity and by the position may differ by this factor
_AVERAGED = 32  # samples over which noise is averaged
_LEARNING = 8  # changes of position before its count and noise are trusted


class Verdict(IntEnum):
    """What to do with a sample. Of several verdicts, the largest holds."""

    SOUND = 0
    BRIDGE = 1  # use the model's prediction in its place
    RESTART = 2  # it is sound, but the zeros before it were placeholders
    FAULT = 3


SOUND, BRIDGE, RESTART, FAULT = Verdict


class JointCheck:
    """`gap` is the time since the previous sample. `span` is the longest that it may have been.

    `blank` says that position and velocity both read exactly zero, before any unwrapping.
    """

    def __init__(self, thresholds: JointThresholds, dt: float) -> None:
        self.thresholds, self._dt = thresholds, dt
        self.fault, self.value = Fault.JUMP, 0.0  # the cause and the size of what was last wrong
        self._changes = self._samples = 0  # how many have been averaged
        self._count = 0.0  # the smallest change of position
        self._q_noise = self._v_noise = 0.0  # mean sizes of what is erratic from sample to sample
        self.start(0.0, 0.0, True)

    def start(self, q: float, v: float, blank: bool) -> None:
        """Believe this sample, and forget the motion before it. What was learnt is kept."""
        self._q, self._v = q, v  # the last sample that was believed
        self._change = 0.0  # of the velocity, at that sample
        self._only_blanks = blank
        self._strikes, self._waited = 0, 0.0  # the samples bridged since then, and their time
        self._suspect = 0.0  # the step to the last of those
        self._rate = 0.0  # the velocity by the last change of position
        self._still = self._frozen = 0.0  # for how long q, and both q and v, have repeated
        self._chatter = 0.0  # for how long v has swung to and fro faster than the motor can
        self._unseen = 0.0  # ∫v dt while q has repeated
        self._by_q = self._by_v = 0.0  # recent travel, by each sensor
        self._doubt = self._worst = 0.0  # for how long those have disagreed, and their peak

    def check(self, q: float, v: float, blank: bool, gap: float, span: float) -> Verdict:
        """Judge a sample. After any verdict but SOUND, `fault` and `value` say what is wrong."""
        limits, step, time = self.thresholds, q - self._q, self._waited + gap
        last = self._v
        travel = 0.5 * (v + last) * time
        if not -limits.least <= step - travel <= limits.least:
            verdict = self._judge(step, v, blank, span)
            if verdict:
                self._waited, self._suspect = time, step
                return verdict
        self._strikes, self._waited = 0, 0.0
        if not blank:
            self._only_blanks = False

        keep = limits.memory / (limits.memory + time)
        if step > 1e-9 * limits.least or step < -1e-9 * limits.least:
            self._learn(step, travel, time)
            self._still = self._frozen = self._unseen = 0.0
        else:
            self._still += time
            self._frozen = self._frozen + time if v == last else 0.0
            self._unseen = (self._unseen + travel) * limits.lag / (limits.lag + time)
            self._rate *= keep
        if self._samples < _AVERAGED:
            self._samples += 1
        # A steady acceleration is no noise.
        change = v - last
        plain, bent = abs(change), abs(change - self._change)
        self._v_noise += ((plain if plain < bent else bent) - self._v_noise) / self._samples
        self._q, self._v, self._change = q, v, change
        if limits.velocity is None:
            return SOUND

        if (
            self._frozen >= limits.frozen_after
            and abs(v) * limits.frozen_after > limits.least
            and abs(v) * self._frozen > limits.least + 2 * self._count
        ):
            self.fault, self.value = Fault.FROZEN, v
            return FAULT
        # A speed that reads too high can make the loop reverse at every step, with no travel.
        if v * last < -limits.chatter and abs(step) < 0.25 * abs(v) * time:
            self._chatter += time
            if self._chatter >= limits.frozen_after:
                self.fault = Fault.SPEED_SCALE
                self.value = HEADROOM * plain / (limits.acceleration * self._dt)
                return FAULT
        else:
            self._chatter = 0.0
        # Both sums forget at the same rate, so q̇ = v makes them equal, and noise averages out.
        self._by_q = by_q = keep * (self._by_q + step)
        self._by_v = by_v = keep * (self._by_v + travel)
        if not self._doubt and -limits.least <= by_q - by_v <= limits.least:
            return SOUND
        return self._compare(by_q, by_v, time)

    def is_jump(self, q: float, span: float) -> bool:
        """Return whether a blank sample, which unwraps to q, is out of the joint's reach."""
        return abs(q - self._q) > self._reach(q - self._q, 0.0, True, span)

    def _judge(self, step: float, v: float, blank: bool, span: float) -> Verdict:
        """Judge a sample whose step of position does not match its velocity."""
        limits, size = self.thresholds, abs(step)
        lasting = self._strikes >= STRIKES - 1 and self._waited + span > 2.25 * self._dt
        if size > self._reach(step, v, blank, span):
            # After a jump the position stays. If it runs on, the shaft is really moving.
            onward = (step - self._suspect) / self._suspect if self._suspect else 0.0
            if self._strikes and 0.25 < onward < 4 and not blank:
                return SOUND
            self.fault, self.value = Fault.ZEROS if blank else Fault.JUMP, step
            if lasting and self._only_blanks:
                return RESTART
            if lasting:
                coarse = self._changes < _LEARNING and size < 2 * limits.ceiling and not blank
                return SOUND if coarse else FAULT
        elif self._is_burst(step, v, span) and not lasting:  # if it lasts, `_compare` finds why
            self.fault, self.value = Fault.SPEED_SCALE, v
        else:
            return SOUND
        self._strikes += 1
        return BRIDGE

    def _reach(self, step: float, v: float, blank: bool, span: float) -> float:
        """Return how far the position can have moved, in the direction of `step`."""
        limits, time = self.thresholds, self._waited + span
        if blank and self._strikes and step == self._suspect:
            return 0.0  # waiting does not excuse zeros that stay
        reach = 2 * (max(abs(v), abs(self._v), abs(self._rate)) * time + abs(self._unseen))
        if blank and step * self._v < 0 and step * self._rate < 0:
            reach /= 4  # it was moving away from zero
        if limits.velocity is None:
            reach += 2 * abs(self._rate) * min(self._still, limits.lag)  # a repeated reading
            reach += 0.5 * limits.acceleration * span * time
            if not (blank or self._only_blanks):  # with no velocity, a blow has no witness
                reach += limits.top_speed * time
        elif not blank:
            # A filtered or repeated velocity shows only a part of a sudden change at first.
            change = v - self._v if step > 0 else self._v - v
            reach += 0.5 * limits.acceleration * span * time + max(change, 0.0) * limits.lag
        # Noise seldom makes two readings exactly zero at once.
        noise = (5 if blank and limits.velocity is not None else 10) * self._q_noise
        slack = limits.least + 4 * self._count + noise
        if not self._changes:
            slack = limits.coarsest
        return min(reach, limits.top_speed * (time + min(self._still, limits.lag))) + slack

    def _is_burst(self, step: float, v: float, span: float) -> bool:
        """Return whether the speed rose faster than the motor can, with no step to match."""
        limits, time = self.thresholds, self._waited + span
        rise = abs(v) - max(abs(self._v), abs(self._rate))
        shown = abs(step - self._v * time) + self._count + 2 * self._q_noise
        return (
            rise > limits.acceleration * time + 8 * self._v_noise
            and rise * span > 2 * limits.least + 5 * shown
        )

    def _learn(self, step: float, travel: float, time: float) -> None:
        """Take the count size and the noise from a change of position."""
        size, ceiling = abs(step), self.thresholds.ceiling
        if size < self._count or not self._changes:
            self._count = min(size, ceiling)
        if self._changes < _AVERAGED:
            self._changes += 1
        # Noise is what neither the velocity nor the previous step explains.
        time += self._still
        erratic = min(abs(step - travel - self._unseen), abs(step - self._rate * time), ceiling)
        self._q_noise += (erratic - self._q_noise) / self._changes
        self._rate = step / (time if time > self._dt else self._dt)

    def _compare(self, by_q: float, by_v: float, time: float) -> Verdict:
        """Time how long the two sums of travel disagree. Agreement in real motion clears that."""
        limits, size = self.thresholds, max(abs(by_q), abs(by_v))
        # A sensor that lies inflates what is learnt from it, so only so much is put down to that.
        noise = self._v_noise * limits.memory
        flaws = max(self._count + 2 * self._q_noise, min(noise, 0.15 * limits.ceiling))
        real = limits.least + min(flaws, 0.75 * limits.ceiling)
        alike = size < _RATIO * min(abs(by_q), abs(by_v))
        agree = alike and by_q * by_v > 0
        peak = self._worst * (1 - time / (12 * limits.memory + time)) if self._doubt else 0.0
        if agree and size > real / 3 and size > peak / 2:  # near zero, any two curves cross
            self._doubt = 0.0
            return SOUND
        # The trace of one glitch, or a filter's tail after a hard stop, soon falls below its peak.
        self._worst = max(size, peak)
        if agree or size < real or size < self._worst / 5:
            self._doubt -= time / 4
            if self._doubt < self._dt / 8:
                self._doubt = 0.0
            return SOUND
        # A filtered velocity trails the shaft as the sums do, so it may match `by_q` as it is.
        if by_q and 0.5 < self._v * limits.memory / by_q < 2:
            return SOUND
        # Noise on the velocity passes `real` now and then, so a faint disagreement counts for less.
        clear = min(size / (limits.least + min(8 * noise, 0.3 * limits.ceiling)), 1.0)
        self._doubt += clear * clear * min(time, limits.memory)
        if self._doubt < limits.patience or size < self._worst / 3:
            return SOUND
        if self._still >= limits.patience or not by_q:
            self.fault, self.value = Fault.FROZEN, self._v
        elif alike:
            self.fault = Fault.SPEED_SIGN
        else:
            self.value = by_v / by_q
            self.fault = Fault.SPEED_SCALE if self._v or abs(self.value) > 1 else Fault.SPEED_ZERO
        return FAULT
