"""What any node that commands a motor must know, whether or not it has a model."""

from __future__ import annotations

from dataclasses import dataclass

from mfr_controller.config.safety import Safety, read_limits, read_safety
from mfr_controller.config.signals import Signals, read_signals
from mfr_controller.config.values import Values
from mfr_controller.control.limits import Limits


@dataclass(frozen=True, eq=False)
class Setup:
    signals: Signals
    limits: Limits
    safety: Safety
    autostart: bool
    recorder: str

    @property
    def dt(self) -> float:
        return self.signals.dt


def read_setup(values: Values, states: tuple[str, ...], m: int, dt: float) -> Setup:
    """Validate the setup of a plant with these states and m inputs."""
    signals, limits = read_signals(values, states, m, dt), read_limits(values, m)
    safety = read_safety(values, signals, limits)
    return Setup(
        signals, limits, safety, values.boolean("node.autostart"), values.text("node.recorder")
    )
