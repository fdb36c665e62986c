"""From samples to commands, safely. The live node, the simulation and the replay all run this.

It never reads a clock. `now` is always a steady time in seconds, given by the caller.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import LARGEST, Array, finite_vector
from mfr_controller.config.signals import Wiring
from mfr_controller.errors import MfrError
from mfr_controller.runtime.bumpless import CommandSource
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

    def __init__(self, source: CommandSource, wiring: Wiring, warn: Callable[[str], None]) -> None:
        self.source, self.wiring, self._say = source, wiring, warn
        self.counts = Counts()
        self.last_fault = ""
        self.samples = Grid(wiring.dt, wiring.timeout)
        self._ticks = Grid(wiring.dt, wiring.timeout)
        self._bounded = bool(np.isfinite([wiring.x_min, wiring.x_max]).any())
        self._warned: dict[str, float] = {}
        self.reset()

    def reset(self) -> None:
        """Clear the history, the reference and any latched fault."""
        self.fault = ""
        self.running = self.timed_out = False
        self.y: Array | None = None  # the newest valid measurement, unwrapped
        self.command = self.wiring.safe_command
        self.samples.reset()
        self._stamps = Stamps()
        self._index = self._slow = self._saturated_steps = self._first_tick = 0
        self._heard: float | None = None
        self._reference: Array | None = None  # waiting for the next step
        self._fresh = self._lockstep = False

    @property
    def t(self) -> float:
        """The model's time at the last step. It starts at the first sample."""
        return self._index * self.wiring.dt

    def reference(self, values: Sequence[float] | Array, now: float) -> None:
        """Follow a reference from the next step on, or drop it with a warning."""
        try:
            if not self.wiring.track:
                raise MfrError("No state follows it. Name one in controller.track.")
            if self.fault:
                raise MfrError("A fault is latched. Reset the node first.")
            size = len(self.wiring.track)
            reference = finite_vector(values, size, "The reference", "tracked state").copy()
            self.source.aim(reference, self.t)
        except MfrError as error:
            self.warn("reference", f"Dropped a reference. {error}", now)
        else:
            self._reference = reference

    def sample(
        self, values: Sequence[float] | Array, stamp: int, now: float, *, lockstep: bool = False
    ) -> Array | None:
        """Take a measurement, stamped in nanoseconds or with 0. In lockstep the plant waits."""
        wiring, samples = self.wiring, self.samples
        y = np.array(values, dtype=float)
        if y.shape != (len(wiring.measured),) or not math.hypot(*y.tolist()) < LARGEST:
            self.reject(f"it needs {len(wiring.measured)} finite values, for {wiring.sensors}", now)
            return None
        place = samples.place(self._stamps.seconds(stamp, now))
        if place is Place.STALE:
            self.counts.stale += 1
            return None
        if self._stamps.unstamped:
            self.warn(
                "stamps", "The state has no stamps, so its time of arrival is used.", math.inf
            )
        if self._heard is not None and now - self._heard > wiring.timeout:
            self.poll(now)
        self._heard, self._lockstep, self.timed_out = now, lockstep, False
        self._follow_clock(place, now)
        previous, self.y = self.y, y
        if wiring.wrap and previous is not None:
            for i in wiring.wrap:
                y[i] += math.tau * round((previous[i] - y[i]) / math.tau)
        if self._bounded and not self.fault:
            self._check_bounds(y)

        if self.fault:
            return self.command
        if wiring.trigger == "timer" and not lockstep:
            self._fresh = True
            return None
        if place is Place.EARLY:
            return None
        if abs(samples.offset) > 1e-3 * wiring.dt and self.running and not self._stamps.unstamped:
            # Move the sample to its step's time, or jitter would read as noise on a moving state.
            y = y - samples.offset / max(samples.gap, wiring.dt) * (y - previous)
        return self._advance(y, samples.missed + (place is Place.DUE), now)

    def tick(self, stamp: int, now: float) -> Array | None:
        """Step on the newest sample, for `trigger: timer`. `stamp` is the timer's clock."""
        if self.fault or self.timed_out or self._lockstep or not (self.running or self._fresh):
            return None
        if (safe := self.poll(now)) is not None:
            return safe
        if not self.running:
            self._ticks.reset()
            self._first_tick = stamp
        place = self._ticks.place((stamp - self._first_tick) / 1e9)
        if place in (Place.STALE, Place.EARLY):
            return None
        if place in (Place.BACK, Place.AHEAD):
            self._stop()
            return self.command
        y, self._fresh = self.y if self._fresh else None, False
        return self._advance(y, self._ticks.missed + (place is Place.DUE), now)

    def poll(self, now: float) -> Array | None:
        """The watchdog. It returns the safe command for as long as that must be sent."""
        late = self._heard is not None and now - self._heard > self.wiring.timeout
        if late and not self.timed_out and not self.fault:
            self.timed_out, self._fresh = True, False
            self.last_fault = f"no valid state on {self.wiring.state_topic}"
            if not self._lockstep:  # a plant that waits has not moved, so the history still holds
                self._stop()
                self.warn(
                    "timeout",
                    f"No valid state for {self.wiring.timeout:g} s: sending the safe command.",
                    now,
                )
        return self.wiring.safe_command if self.fault or self.timed_out else None

    def reject(self, reason: str, now: float) -> None:
        """Count a message that is no measurement. It feeds neither the window nor the watchdog."""
        self.counts.invalid += 1
        self.warn("invalid", f"Skipped a message on {self.wiring.state_topic}: {reason}.", now)

    def latch(self, reason: str) -> None:
        """Send the safe command from now until `reset`."""
        self.fault = self.last_fault = reason
        self.running, self.command = False, self.wiring.safe_command
        self._say(f"Fault: {reason} Sending the safe command until the node is reset.")

    def warn(self, kind: str, message: str, now: float) -> None:
        """Pass a warning on, unless one of its kind just was. At an infinite `now`, only once."""
        if kind not in self._warned or now - self._warned[kind] > _REPEAT_AFTER:
            self._warned[kind] = now
            self._say(message)

    def _follow_clock(self, place: Place, now: float) -> None:
        dt, gap = self.wiring.dt, self.samples.gap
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
            self._stop()
            self.y, self._index = None, 0
        elif place is Place.AHEAD:
            if self.running:
                self.warn("ahead", f"The stamps skip {gap:.3g} s: the history is cleared.", now)
            self._stop()
            self._index += round(gap / dt)

    def _stop(self) -> None:
        self.counts.restarts += self.running
        self.running, self.command = False, self.wiring.safe_command

    def _check_bounds(self, y: Array) -> None:
        wiring = self.wiring
        for i in np.flatnonzero((y < wiring.x_min) | (y > wiring.x_max))[:1]:
            self.latch(
                f"{wiring.sensors[i]} is {y[i]:.6g}, outside safety.x_min and safety.x_max "
                f"({wiring.x_min[i]:g} to {wiring.x_max[i]:g}). Check the sign of the wiring."
            )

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
                self.running, self._saturated_steps = True, 0
                if self._reference is not None:
                    self.reference(self._reference, now)
            self._reference = None
            self.command = source.step(y, self.t)
        except MfrError as error:
            self.latch(str(error))
            return self.command
        counts.steps += 1
        counts.saturated += source.saturated
        self._saturated_steps = self._saturated_steps + max(steps, 1) if source.saturated else 0
        if self._saturated_steps * self.wiring.dt > self.wiring.saturation_time:
            self.latch(
                f"The input has been saturated for over {self.wiring.saturation_time:g} s "
                "(safety.saturation_time). Check for a blocked motor, and the sign of the wiring."
            )
        return self.command
