"""The latched topic ~/settled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from std_msgs.msg import Bool

from mfr_controller.nodes.topics import LATCHED

# Seconds of the model's time between two looks. A look costs about as much as a step.
_PERIOD = 0.01


class SettledTopic:
    """Publishes `is_settled()` whenever it has changed."""

    def __init__(self, node: Any, dt: float, is_settled: Callable[[], bool]) -> None:
        self._publisher = node.advertise(Bool, "~/settled", LATCHED)
        self._is_settled = is_settled
        self._stride = self._steps_left = max(int(_PERIOD / dt), 1)
        self._settled = False
        self._publisher.publish(Bool(data=False))

    def step(self) -> None:
        """Call this after each control step."""
        self._steps_left -= 1
        if not self._steps_left:
            self.update()

    def update(self) -> None:
        """Call this at once when a motion begins or control stops."""
        self._steps_left = self._stride
        if (settled := self._is_settled()) != self._settled:
            self._settled = settled
            self._publisher.publish(Bool(data=settled))
