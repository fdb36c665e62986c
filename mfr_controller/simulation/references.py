"""The references that a scenario sends, and the steps at which it sends them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.scenario import Scenario
from mfr_controller.config.waypoints import Route
from mfr_controller.errors import InputError
from mfr_controller.modulation.derivatives import differentiate
from mfr_controller.motion.trajectory import Waypoints
from mfr_controller.text.expressions import Expression
from mfr_controller.text.matrices import Matrix

# A trajectory leads off from the controller's state, so it is sent once control has started.
TRAJECTORY_STEP = 1


class ReferenceSchedule:
    """A setpoint is sent when it changes. A stream is sent once a period, changed or not."""

    def __init__(self, scenario: Scenario, times: Array) -> None:
        self.values = np.empty((len(times), 0))  # by step and tracked state
        self.derivatives: Array | None = None  # by step, order and tracked state
        self.due: Array = np.zeros(len(times), bool)
        self.waypoints: Waypoints | None = None  # from t = 0, sent in place of any reference
        if scenario.reference is None:
            return
        self.values = scenario.reference.sample(times)[..., 0]
        if isinstance(scenario.reference, Route):
            self.waypoints = scenario.reference.waypoints
            return
        if scenario.derivatives:
            self.derivatives = _derivatives(scenario.reference, scenario.derivatives, times)
        if scenario.reference_period:
            periods = np.floor(times / scenario.reference_period + 1e-9)
            self.due = np.diff(periods, prepend=-1) > 0
        else:
            self.due = np.asarray(np.diff(self.values, axis=0, prepend=np.nan).any(axis=1))

    def at(self, k: int) -> tuple[Array, Array | None]:
        """Return the values and the derivatives of step k."""
        return self.values[k], None if self.derivatives is None else self.derivatives[k]


def _derivatives(reference: Matrix, count: int, times: Array) -> Array:
    orders, entries = range(1, count + 1), reference.rows
    after_the_run = float(times[-1]) + 1
    found = np.array([
        [differentiate(_in_tau(entry), times, after_the_run, order) for (entry,) in entries]
        for order in orders
    ])  # fmt: skip
    for order, _, k in np.argwhere(~np.isfinite(found))[:1]:
        raise InputError(
            f"simulation.reference has no derivative of order {order + 1} at t = {times[k]:g}. "
            "Rewrite it, or lower simulation.derivatives."
        )
    return np.moveaxis(found, 2, 0)


def _in_tau(expression: Expression) -> Expression:
    """Rename the variable t, since kernels are differentiated in tau."""
    if expression.head == "t":
        return Expression("tau")
    return replace(expression, arguments=tuple(map(_in_tau, expression.arguments)))
