"""From samples to commands, safely. The live node, the simulation and the replay all run this.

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
from mfr_controller.runtime.protection import Bounds, SaturationTimer
from mfr_controller.runtime.references import ReferenceGate
from mfr_controller.runtime.stamps import Grid, Place, Stamps

_REPEAT_AFTER = 5.0  # seconds before the same kind of warning is given again
_SLOW_SAMPLES = 10


@dataclass
class Counts:
    steps: int = 0
    lost: int = 0  # steps bridged with the model
    invalid: int = 0
    stale: int = 0
    saturated: int = 0
    restarts: int = 0


class Supervisor:
    """Each method that returns an array asks the caller to send it; None means send nothing."""

    def __init__(self, source: CommandSource, setup: Setup, warn: Callable[[str], None]) -> None:
        self.source, self.setup, self._say = source, setup, warn
        self.counts = Counts()
        self.last_fault = ""  # the text of the newest fault or timeout, which outlasts a reset
        self.samples = Grid(setup.dt, setup.safety.timeout)
        self._ticks = Grid(setup.dt, setup.safety.timeout)
        self._bounds = Bounds(setup)
        self._references = ReferenceGate(source, setup, self.warn)
        self._warned: dict[str, float] = {}
        self.enabled = True
        self.reset()

    def reset(self) -> None:
        """Clear the history, the reference and any latched fault."""
        self.source.stop(Stop.REQUEST)
        self.fault: Fault | None = None
        self.running = self.timed_out = False
        self.y: Array | None = None  # the newest valid measurement, unwrapped
        self.command = self.safe_command
        self.samples.reset()
        self._stamps = Stamps()
        self._references.reset()
        self._index = self._slow = self._first_tick = self._stamp = 0
        self._heard: float | None = None
        self._fresh = self._lockstep = False

    @property
    def t(self) -> float:
        """The model's time at the last step. It starts at the first sample."""
        return self._index * self.setup.signals.dt

    @property
    def safe_command(self) -> Array:
        """What to send while control is stopped."""
        holding = self.source.holding_command() if self.enabled else None
        return self.setup.safety.command if holding is None else holding

    def stop(self, why: Stop = Stop.REQUEST) -> Array:
        """End control until the next sample, and return the safe command."""
        self.counts.restarts += self.running and why is Stop.GAP
        self.source.stop(why)
        self.running = False
        self.command = self.safe_command
        return self.command

    def enable(self, enabled: bool) -> Array | None:
        """Follow the driver's power. While it is off, each sample gets the safe command."""
        changed, self.enabled = enabled != self.enabled, enabled
        if not changed or enabled:
            return None
        self._references.reset()
        return self.stop()

    def reference(
        self, values: Any, now: float, derivatives: Any = None, stamp: int | None = None
    ) -> None:
        """Follow a reference from the next step on, or drop it with a warning.

        `stamp` is when its values held, in nanoseconds on the clock of the samples. Without one,
        that is taken to be now.
        """
        if self.fault:
            self._references.drop("A fault is latched. Reset the node first.", now)
        elif not self.enabled:
            self._references.drop("The driver is not enabled. Send it again once it is.", now)
        else:
            t, sampled = self.next_step, self.model_time(stamp, now)
            self._references.take(values, derivatives, t, sampled, now, running=self.running)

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
        """Take a measurement, stamped in nanoseconds or with 0. In lockstep the plant waits."""
        signals, samples = self.setup.signals, self.samples
        y = np.array(values, dtype=float)
        if y.shape != (len(signals.measured),) or not math.hypot(*y.tolist()) < LARGEST:
            self.reject(
                f"it needs {len(signals.measured)} finite values, for {signals.sensors}", now
            )
            return None
        place = samples.place(self._stamps.seconds(stamp, now))
        if place is Place.STALE:
            self.counts.stale += 1
            return None
        if self._stamps.unstamped:
            self.warn(
                "stamps", "The state has no stamps, so its time of arrival is used.", math.inf
            )
        if self._heard is not None and now - self._heard > self.setup.safety.timeout:
            self.poll(now)
        self._heard, self._lockstep, self.timed_out = now, lockstep, False
        self._follow_clock(place, now)
        previous, self.y = self.y, y
        if signals.wrap and previous is not None:
            for i, period in zip(signals.wrap, signals.wrap_periods):
                y[i] += period * round((previous[i] - y[i]) / period)
        try:
            if not self.fault:
                self._bounds.check(y)
        except FaultError as error:
            self.latch(error)

        if self.fault or not self.enabled:
            self._index += samples.missed + (place is Place.DUE) if not self.fault else 0
            return self.command
        if signals.trigger == "timer" and not lockstep:
            self._fresh, self._stamp = True, stamp
            return None
        if place is Place.EARLY:
            return None
        self._stamp = stamp
        if abs(samples.offset) > 1e-3 * signals.dt and self.running and not self._stamps.unstamped:
            # Move the sample to its step's time, or jitter would read as noise on a moving state.
            y = y - samples.offset / max(samples.gap, signals.dt) * (y - previous)
        return self._advance(y, samples.missed + (place is Place.DUE), now)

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
            self.last_fault = Fault.NO_STATE.text.format(topic=signals.state_topic)
            if not self._lockstep:  # a plant that waits has not moved, so the history still holds
                if signals.sim_time and self.running and not self._stamps.unstamped:
                    # The simulator may only be paused. The next stamp will tell.
                    self.source.pause()
                    self.command = self.safe_command
                else:
                    self.stop(Stop.GAP)
                text = f"No valid state for {timeout:g} s: sending the safe command."
                self.warn("timeout", text, now)
        return self.safe_command if self.fault or self.timed_out else None

    def reject(self, reason: str, now: float) -> None:
        """Count a message that is no measurement. It feeds neither the window nor the watchdog."""
        self.counts.invalid += 1
        self.warn(
            "invalid", f"Skipped a message on {self.setup.signals.state_topic}: {reason}.", now
        )

    def latch(self, error: MfrError) -> None:
        """Send the safe command from now until `reset`."""
        self.fault = error.fault if isinstance(error, FaultError) else Fault.NO_COMMAND
        self.last_fault = str(error)
        self.stop(Stop.FAULT)
        self._say(f"Fault: {error} Sending the safe command until the node is reset.")

    def warn(self, kind: str, message: str, now: float) -> None:
        """Pass a warning on, unless one of its kind just was. At an infinite `now`, only once."""
        if kind not in self._warned or now - self._warned[kind] > _REPEAT_AFTER:
            self._warned[kind] = now
            self._say(message)

    def _follow_clock(self, place: Place, now: float) -> None:
        dt, gap = self.setup.dt, self.samples.gap
        self._slow = self._slow + 1 if gap > 1.1 * dt else 0
        if self._slow >= _SLOW_SAMPLES:
            self._slow, rate = 0, _SLOW_SAMPLES / sum(list(self.samples.gaps)[-_SLOW_SAMPLES:])
            self.warn(
                "slow",
                f"The state arrives at {rate:.3g} Hz, but controller.dt asks for {1 / dt:.4g} Hz. "
                "Publish it faster, or raise controller.dt.",
                now,
            )
        if place is Place.BACK:
            self.warn("back", "Time jumped back: the history is cleared.", now)
            self.stop(Stop.GAP)
            self.y, self._index = None, 0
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
                for _ in range(steps - 1):
                    self._index += 1
                    source.step(None, self.t, self.command)
                self._index += 1
                counts.lost += steps - 1 + (y is None)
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
            self._saturation.step(source.saturated, self.command, max(steps, 1), self.setup)
        except MfrError as error:
            self.latch(error)
        return self.command
