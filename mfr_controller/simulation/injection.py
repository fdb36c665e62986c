"""Rehearsed faults: what they do to the simulated plant, and when the supervisor caught them."""

from __future__ import annotations

import math
from collections.abc import Sequence

from mfr_controller.arrays import Array
from mfr_controller.config.injection import Injection
from mfr_controller.runtime.supervisor import Supervisor


class Injector:
    """Applies the faults in the order in which they are listed. Call each method once per step."""

    def __init__(self, injections: Sequence[Injection]) -> None:
        self._injections = injections
        self._frozen: dict[int, Array] = {}

    def reading(self, k: int, true: Array) -> Array:
        """Return what the sensors report as sample k."""
        y = true.copy()
        for i, fault in enumerate(self._injections):
            which, size = fault.readings, fault.size
            match fault.kind if fault.first <= k < fault.end else None:
                case "frozen":
                    y[which] = self._frozen.setdefault(i, y[which])
                case "zeros":
                    y[which] = 0.0
                case "spike" | "jump":
                    y[which] += size
                case "wrap":
                    y[which] = (y[which] + size / 2) % size - size / 2
                case "scale":
                    y[which] *= size
                case "silence":  # the controller takes such a message for none at all
                    y[:] = math.nan
        return y

    def input(self, k: int, u: Array) -> Array:
        """Return what the driver applies during step k."""
        off = any(f.kind == "disabled" and f.first <= k < f.end for f in self._injections)
        return 0.0 * u if off else u

    def blocks(self, k: int) -> list[Injection]:
        """Return the faults that hold shafts still during step k."""
        return [f for f in self._injections if f.kind == "blocked" and f.first <= k < f.end]


class FaultMarks:
    """The times at which each fault began, and at which the supervisor first reacted to it."""

    def __init__(self, injections: Sequence[Injection], dt: float) -> None:
        self.marks = [(fault.first * dt, f"{fault.kind} begins") for fault in injections]
        self._begins, self._dt = {fault.first for fault in injections}, dt
        self._seen: set[str] = set()
        self._bridged, self._running = 0, False

    def note(self, k: int, supervisor: Supervisor) -> None:
        """Call this after the supervisor has taken sample k."""
        if k in self._begins:
            self._seen &= {"fault latched"}
        reactions = {
            "bridged": supervisor.counts.bridged > self._bridged,
            "fault latched": supervisor.fault is not None,
            "timed out": self._running and not supervisor.running and not supervisor.fault,
        }
        self._bridged, self._running = supervisor.counts.bridged, supervisor.running
        for label, happened in reactions.items():
            if happened and label not in self._seen:
                self._seen.add(label)
                self.marks.append((k * self._dt, label))
