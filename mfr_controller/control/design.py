"""A finished design. The check, the running regulator and the C export all read this data."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.adaptation.joint import AdaptedJoint
from mfr_controller.control.laws.base import Law
from mfr_controller.control.limits import Limits
from mfr_controller.control.observers.base import Observer
from mfr_controller.control.stages.chain import Chain
from mfr_controller.control.stages.clip import Clip
from mfr_controller.motion.design import MotionDesign
from mfr_controller.motion.steady_states import SteadyStates
from mfr_controller.plant.equilibria import rest_map
from mfr_controller.plant.sampling import SampledModel


@dataclass(frozen=True, eq=False)
class Design:
    """It never changes, so any number of regulators may run on one."""

    sampled: SampledModel
    measured: tuple[int, ...]  # the states that have a sensor, in the order of a measurement
    positions: Array  # marks the states that are held where they are when control starts
    motion: MotionDesign
    law: Law
    steps: int  # the length of the window, or a stand-in for a law that has none
    observer: Observer | None
    chain: Chain  # from the law's input to the command
    limits: Limits
    idle: Array  # the command that is in force before control starts
    feedback_key: str = ""  # equal in two designs of one plant if their feedback is the same
    adapted: tuple[AdaptedJoint, ...] = ()  # by input, where each joint's inertia is learnt
    arbitrary_zero: bool = False  # whether zero is no place to go to unasked, as on a robot

    @property
    def steady_states(self) -> SteadyStates:
        return self.motion.steady_states

    def linear(self) -> Design:
        """Return the same law and observer with no planning, feedforward or limits."""
        m = self.limits.inputs
        return replace(
            self,
            motion=self.motion.unplanned(),
            chain=Chain((Clip(),)),
            adapted=(),
            limits=Limits.none(m),
            idle=np.zeros(m),
        )

    def rest_near(self, y: Array, t: float) -> Array:
        """Return the state of rest that fits a measurement: positions stay, and speeds are zero."""
        return rest_map(self.sampled.model, self.measured, self.positions, t).dot(y)

    def holding_input(self, x: Array, t: float, load: Array) -> Array:
        """Return the model's input that keeps the plant still near x, under w = `load`."""
        step, steady = self.sampled.step(t), self.steady_states
        drift = np.linalg.lstsq(step.E[: len(x)], load, rcond=None)[0]  # as it adds to ẋ
        if not steady.track:
            return -np.linalg.lstsq(self.sampled.model.at(t)[1], drift, rcond=None)[0]
        rest = np.where(self.positions, x, 0.0)[list(steady.track)]
        return steady.at(t, steady.nearest(rest), drift).u
