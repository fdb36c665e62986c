"""Stamped copies of the controller's signals, for PlotJuggler or rqt_plot."""

from __future__ import annotations

from array import array
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState

from mfr_controller.arrays import Array
from mfr_controller.config.setup import Setup
from mfr_controller.control.regulator import Regulator
from mfr_controller.nodes.topics import RELIABLE


class Telemetry:
    """JointState is the standard message that has a stamp and named values; `position` holds them.

    Listeners are counted once a second, so a step costs nothing more while there are none.
    """

    def __init__(self, node: Any, setup: Setup) -> None:
        self._clock = node.get_clock()
        self._names = {
            "reference": [setup.signals.states[index] for index in setup.signals.track],
            "error": list(setup.signals.states),
            "command": [f"u{i + 1}" for i in range(setup.signals.inputs)],
            "estimates": [],  # named by the regulator
        }
        self._publishers = {
            topic: node.advertise(JointState, f"~/plot/{topic}", RELIABLE) for topic in self._names
        }
        self.wanted: list[str] = []

    def count_listeners(self) -> None:
        self.wanted = [name for name, p in self._publishers.items() if p.get_subscription_count()]

    def publish(self, command: Array, regulator: Regulator | None) -> None:
        values = {"command": command}
        if regulator is not None and regulator.started:
            values["reference"] = regulator.target.reference
            values["error"] = regulator.target.x - regulator.x
            if "estimates" in self.wanted and (estimates := regulator.estimates()):
                inputs = self._names["command"]
                self._names["estimates"] = [f"{u}/{name}" for name in estimates for u in inputs]
                values["estimates"] = np.concatenate(list(estimates.values()))
        stamp = self._clock.now().to_msg()
        for topic in self.wanted:
            if topic in values:
                message = JointState(name=self._names[topic], position=array("d", values[topic]))
                message.header.stamp = stamp
                self._publishers[topic].publish(message)
