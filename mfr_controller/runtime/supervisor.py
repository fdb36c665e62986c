"""From samples to commands, safely. A `ControlLoop` and the exciter run under this.

It never reads a clock. `now` is always a steady time in seconds, given by the caller.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfr_controller.arrays import LARGEST, Array
from mfr_controller.config.setup import Setup
from mfr_controller.errors import MfrError
from mfr_controller.runtime.command_source import CommandSource, Stop
from mfr_controller.runtime.faults import Fault, FaultError
from mfr_controller.runtime.protection import SaturationTimer
from mfr_controller.runtime.references import ReferenceGate
from mfr_controller.runtime.sensors.joint import BRIDGE, RESTART
from mfr_controller.runtime.sensors.readings import Readings
from mfr_controller.runtime.sensors.thresholds import design_checks
from mfr_controller.runtime.stamps import Grid, Place, Stamps

_DUE = Place.DUE  # the usual case; looking a member up takes as long as a small product
_REPEAT_AFTER = 5.0  # seconds before the same kind of warning is given again
_ZEROS = "Skipped a sample that is all zeros. Check whether another node publishes the same joint."


@dataclass
class Counts:
    steps: int = 0
    lost: int = 0  # steps that had no sound sample, and used the model's prediction
    bridged: int = 0  # samples that the sensor checks did not believe
    invalid: int = 0
    stale: int = 0
    saturated: int = 0
    restarts: int = 0


class Supervisor:
    """Each method that returns an array asks the caller to send it; None means send nothing."""

    def __init__(self, source: CommandSource, setup: Setup, warn: Callable[[str], None]) -> None:
        self.source, self._setup, self._say = source, setup, warn
        self.counts = Counts()
        self.last_fault = ""  # the text of the newest fault or timeout, which outlasts a reset
        self.samples = Grid(setup.dt, setup.safety.timeout)
        self._ticks = Grid(setup.dt, setup.safety.timeout)
        self._readings = Readings(setup)
        self._references = ReferenceGate(source, setup, self.warn)
        self._warned: dict[str, float] = {}
        self._shape = (len(setup.signals.measured),)
        self.enabled = True
        self.reset()

    def reset(self, *, keep_turns: bool = False) -> None:
        """Clear the history, the reference and any latched fault."""
        self.source.stop(Stop.REQUEST)
        self.fault: Fault | None = None
        self.running = self.timed_out = False
        if keep_turns:
            self._readings.checks.forget()
        else:
            self._readings.clear()
        self.command = self.safe_command
        self.samples.reset()
        self._stamps = Stamps()
        self._references.reset()
        self._index = self._first_tick = self._stamp = 0
        self._heard: float | None = None
        self._fresh = self._lockstep = False
        self._asked: Any = None  # the newest reference of this run

    @property
    def setup(self) -> Setup:
        """Set it after retuning, since the sensor checks follow the limits and the window."""
        return self._setup

    @setup.setter
    def setup(self, setup: Setup) -> None:
        self._setup = setup
        self._readings.checks.retune(design_checks(setup))

    @property
    def y(self) -> Array | None:
        """The newest sound measurement, unwrapped."""
        return self._readings.y

    @property
    def t(self) -> float:
        """The model's time at the last step. It starts at the first sample."""
        return self._index * self._setup.signals.dt

    @property
    def safe_command(self) -> Array:
        """What to send while control is stopped."""
        holding = self.source.holding_command() if self.enabled else None
        return self.setup.safety.command if holding is None else holding

    def stop(self, why: Stop = Stop.REQUEST) -> Array:
        """End control until the next sample, and return the safe command."""
        self.counts.restarts += self.running and why is Stop.GAP
        self.source.stop(why)
        self._readings.checks.forget()
        self.running, self._asked = False, None
        self.command = self.safe_command
        return self.command

    def halt(self) -> Array:
        """Stop, and also drop a reference that is waiting for the next sample."""
        self._references.reset()
        return self.stop()

    def enable(self, enabled: bool) -> Array | None:
        """Follow the driver's power. While it is off, each sample gets the safe command."""
        changed, self.enabled = enabled != self.enabled, enabled
        if not changed or enabled:
            return None
        return self.halt()

    def reference(self, values: Any, now: float, *details: Any, lead: float | None = None) -> None:
        """The same as `aim`, but a refused reference is dropped with a warning."""
        try:
            self.aim(values, now, *details, lead=lead)
        except MfrError as error:
            self._references.drop(str(error), now)

    def aim(
        self,
        values: Any,
        now: float,
        derivatives: Any = None,
        stamp: int | None = None,
        *,
        lead: float | None = None,
    ) -> None:
        """Follow a reference from the next step on, or raise MfrError and change nothing.

        `stamp` is when its values held, in nanoseconds on the clock of the samples. Without one,
        that is taken to be now. `lead` gives the same in seconds after the next step.
        """
        reference = self._references.read(values, derivatives)
        if self.fault:
            self._references.drop("A fault is latched. Reset the controller first.", now)
        elif not self.enabled:
            self._references.drop("The driver is not enabled. Send it again once it is.", now)
        else:
            t = self.next_step
            sampled = self.model_time(stamp, now) if lead is None else t + lead
            self._references.take(reference, t, sampled, now, running=self.running)
            self._asked = reference[0]

    def follows_until(self, t: float) -> None:
        """A trajectory has replaced the reference. safety.reference_timeout counts from its end."""
        self._references.deadline, self._asked = t + self._setup.safety.reference_timeout, None

    @property
    def stamp(self) -> int:
        """The stamp of the newest sample that was used, in nanoseconds, or 0 if it had none."""
        return self._stamp

    @property
    def next_step(self) -> float:
        """The model's time at the step to come."""
        return self.t + self.setup.dt * self.running

    def model_time(self, stamp: int | None, now: float) -> float:
        """Return a stamp of the samples' clock, or else the present, as the model's time."""
        if not self.running or self._heard is None or (stamp is None and self._lockstep):
            return self.next_step
        if stamp is None or not self._stamp:
            return self.t + min(now - self._heard, self.setup.dt)
        return self.t + (stamp - self._stamp) / 1e9

    def sample(
        self, values: Sequence[float] | Array, stamp: int, now: float, *, lockstep: bool = False
    ) -> Array | None:
        """Take a measurement, stamped in nanoseconds or with 0.

        In lockstep the plant waits, so every sample gets an answer.
        """
        signals, samples, readings = self._setup.signals, self.samples, self._readings
        y = np.array(values, dtype=float)
        raw = y.tolist()
        if y.shape != self._shape or not math.hypot(*raw) < LARGEST:
            needs = f"it needs {len(signals.measured)} finite values, for {signals.sensors}"
            self.reject(needs, now, "a sample")
            return self._without_sample(stamp, now) if lockstep else None
        time = self._stamps.seconds(stamp, now)
        waited = 0.0 if self._heard is None else now - self._heard
        # Stamps can be wrong too, so the checks allow for the longest time that may have passed.
        span = signals.dt if lockstep or waited < signals.dt else waited
        if not (lockstep or any(raw)) and self._skip_zeros(y, time, span, now):
            return self.command if self.fault else None
        place = samples.place(time, None if lockstep else waited)
        due = place is _DUE
        if not due and place is Place.STALE:
            self.counts.stale += 1
            return self.command if lockstep else None
        if self._stamps.unstamped:
            self.warn(
                "stamps", "The state has no stamps, so its time of arrival is used.", math.inf
            )
        if waited > self._setup.safety.timeout:
            self.poll(now)
        self._heard, self._lockstep, self.timed_out = now, lockstep, False
        steps, gap = samples.missed + due, samples.gap
        if not due or gap > 1.01 * signals.dt:  # a sample that is on time needs no more
            self._follow_clock(place, now)

        if self.fault or not self.enabled:
            readings.watch(raw)
            self._index += 0 if self.fault else steps
            return self.command
        sound = self._believe(y, raw, gap, gap if gap > span else span, now)
        if self.fault:
            return self.command
        if not lockstep and signals.trigger == "timer":
            if sound:
                self._fresh, self._stamp = True, stamp
            return None
        if (not due and place is Place.EARLY) or not (sound or self.running):
            return self.command if lockstep else None
        self._stamp = stamp
        if not sound:
            return self._advance(None, steps, now)
        if abs(samples.offset) > 1e-3 * signals.dt and self.running and not self._stamps.unstamped:
            # Move the sample to its step's time, or jitter would read as noise on a moving state.
            return self._advance(readings.earlier(samples.offset, signals.dt), steps, now)
        return self._advance(readings.y, steps, now)

    def tick(self, stamp: int, now: float) -> Array | None:
        """Step on the newest sample, for `trigger: timer`. `stamp` is the timer's clock."""
        if self.fault or self.timed_out or self._lockstep or not (self.running or self._fresh):
            return None
        if not self.enabled:
            return self.command
        if (safe := self.poll(now)) is not None:
            return safe
        if not self.running:
            self._ticks.reset()
            self._first_tick = stamp
        place = self._ticks.place((stamp - self._first_tick) / 1e9)
        if place in (Place.STALE, Place.EARLY):
            return None
        if place in (Place.BACK, Place.AHEAD):
            self.stop(Stop.GAP)
            return self.command
        y, self._fresh = self.y if self._fresh else None, False
        return self._advance(y, self._ticks.missed + (place is Place.DUE), now)

    def poll(self, now: float) -> Array | None:
        """The watchdog. It returns the safe command for as long as that must be sent."""
        signals, timeout = self.setup.signals, self.setup.safety.timeout
        late = self._heard is not None and now - self._heard > timeout
        if late and not self.timed_out and not self.fault:
            self.timed_out, self._fresh = True, False
            self.last_fault = Fault.NO_STATE.cause.format(topic=signals.state_topic)
            if not self._lockstep:  # a plant that waits has not moved, so the history still holds
                stamped = not self._stamps.unstamped
                self._time_out(now, paused=signals.sim_time and self.running and stamped)
        return self.safe_command if self.fault or self.timed_out else None

    def has_timed_out(self, now: float) -> bool:
        """The watchdog of a caller whose `now` is the plant's time. Return whether it stops now."""
        return self._heard is not None and self._time_out_after(now - self._heard, now)

    def reject(self, reason: str, now: float, what: str = "") -> None:
        """Count a message that is no measurement. It feeds neither the window nor the watchdog."""
        self.counts.invalid += 1
        what = what or f"a message on {self.setup.signals.state_topic}"
        self.warn("invalid", f"Skipped {what}: {reason}.", now)

    def latch(self, error: MfrError) -> None:
        """Send the safe command from now until `reset`."""
        self.fault = error.fault if isinstance(error, FaultError) else Fault.NO_COMMAND
        self.last_fault = str(error)
        self.stop(Stop.FAULT)
        self._say(f"Fault: {error} Sending the safe command until a reset.")

    def warn(self, kind: str, message: str, now: float) -> None:
        """Pass a warning on, unless one of its kind just was. At an infinite `now`, only once."""
        if kind not in self._warned or now - self._warned[kind] > _REPEAT_AFTER:
            self._warned[kind] = now
            self._say(message)

    def _believe(self, y: Array, raw: list[float], gap: float, span: float, now: float) -> bool:
        """Put a sample through the sensor checks and the bounds. Return whether it is sound."""
        try:
            verdict = self._readings.take(y, raw, gap, span)
        except FaultError as error:
            self.latch(error)
            return False
        if verdict is BRIDGE:
            self.counts.bridged += 1
            name = self._readings.checks.suspect
            text = f"Skipped a sample in which {name} jumps. If that recurs, check the sensor."
            self.warn("bridged", text if any(raw) else _ZEROS, now)
        elif verdict is RESTART:
            self._restart_after_zeros(y, now)
        return verdict is not BRIDGE

    def _skip_zeros(self, y: Array, time: float, span: float, now: float) -> bool:
        """Keep another publisher's zeros off the grid, where they would displace a true sample."""
        if self.fault or span > self._setup.safety.timeout:
            return False
        if not self._readings.are_stray_zeros(y.tolist(), span):
            return False
        if self.samples.continues(time):
            return not self._believe(y, y.tolist(), 0.0, span, now)
        self.warn("bridged", _ZEROS, now)  # the grid decides, since a simulator may have been reset
        return False

    def _restart_after_zeros(self, y: Array, now: float) -> None:
        """Start again from the true position. A reference stays only if it is not far from there.

        An unsigned counter that falls below zero looks the same, and must not start a long move.
        """
        signals, asked = self._setup.signals, self._asked
        self.counts.restarts += 1
        self.stop(Stop.FAULT)
        self._readings.take(y, y.tolist(), 0.0, 0.0)  # the checks start again from it too
        text = "The first samples were all zero, and not true. Starting again from the present one."
        self.warn("placeholders", text, now)
        if asked is not None and np.size(asked) == len(signals.track):
            now_at = dict(zip(signals.measured, y.tolist()))
            goals = zip(signals.track, np.ravel(asked).tolist())
            if all(abs(goal - now_at.get(i, goal)) <= 3 * abs(goal) for i, goal in goals):
                self.reference(asked, now)
            else:
                self._references.drop("It came while the state read zero. Send it again.", now)

    def _without_sample(self, stamp: int, now: float) -> Array:
        """Answer a lockstep plant whose sensors are silent. Its stamps are the watchdog's clock."""
        self._time_out_after((stamp - self._stamp) / 1e9, now)
        return self.command

    def _time_out_after(self, silence: float, now: float) -> bool:
        if late := self.running and silence > self._setup.safety.timeout * (1 + 1e-9):
            self._time_out(now, paused=False)
        return late

    def _time_out(self, now: float, *, paused: bool) -> None:
        self.last_fault = Fault.NO_STATE.cause.format(topic=self._setup.signals.state_topic)
        if paused:  # the simulator may only be paused, and the next stamp will tell
            self.source.pause()
            self.command = self.safe_command
        else:
            self.stop(Stop.GAP)
        timeout = self._setup.safety.timeout
        self.warn("timeout", f"No valid state for {timeout:g} s: sending the safe command.", now)

    def _follow_clock(self, place: Place, now: float) -> None:
        dt, gap = self._setup.signals.dt, self.samples.gap
        if rate := self.samples.slow_rate():
            self.warn(
                "slow",
                f"The state arrives at {rate:.3g} Hz, but controller.dt asks for {1 / dt:.4g} Hz. "
                "Publish it faster, or raise controller.dt.",
                now,
            )
        if place is Place.BACK:
            self.warn("back", "Time jumped back: the history is cleared.", now)
            self.counts.restarts += self.running
            self.stop()  # not as after a gap: the load of another timeline says nothing
            self._readings.clear()
            self._index = 0
        elif place is Place.AHEAD:
            if self.running:
                self.warn("ahead", f"The stamps skip {gap:.3g} s: the history is cleared.", now)
            self.stop(Stop.GAP)
            self._index += round(gap / dt)

    def _advance(self, y: Array | None, steps: int, now: float) -> Array:
        """Move on by so many steps, of which only the last has a sample and sends a command."""
        source, counts = self.source, self.counts
        try:
            if self.running:
                if steps != 1 or y is None:
                    for _ in range(steps - 1):
                        self._index += 1
                        source.step(None, self.t, self.command)
                    counts.lost += steps - 1 + (y is None)
                self._index += 1
            else:
                assert y is not None
                self._index += steps
                source.start(y, self.t)
                self.running, self._saturation = True, SaturationTimer(self.setup)
                self._references.started(self.t, now)
            t = self.t
            if t > self._references.deadline:
                self._references.expire(t, now)
            self.command = source.step(y, t)
            counts.steps += 1
            counts.saturated += source.saturated
            self._saturation.step(source, self.command, max(steps, 1), self._setup.limits)
        except MfrError as error:
            self.latch(error)
        return self.command
