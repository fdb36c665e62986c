"""The plants, the move that each must make, and the limits that all laws share on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.load import Config, load_values, make_config
from mfr_controller.plant.sampling import SampledModel, Step

from .mpc import resting_condition

MOST_SENSITIVITY = 2.0  # which gives gain margins of 2/3 and 2, and a phase margin of 29°
PEAK_FACTOR, LOAD_FACTOR = 2.0, 0.25  # times the peak of the input of least energy
RUN = 4  # nominal times


@dataclass(frozen=True, eq=False)
class Case:
    """A move from `start` to rest at zero. No law has a say in the limits."""

    title: str
    values: dict[str, Any]  # the parameters that all laws share
    nominal: float  # the published or suggested window, which sizes the limits and the run
    start: tuple[float, ...]
    judged: tuple[int, ...]  # the states whose norm is the error
    supply: float | None = None  # a published limit on the input
    pid: tuple[int, int | None] | None = None  # on a motor: the state, and its rate if measured
    kernel: str | None = None  # the paper's, for trapezoid
    rms: float | None = None  # a limit on the input over the run, in place of the next
    energy_factor: float = 1.5  # times the least energy that makes the move in the nominal time
    mujoco: bool = False

    @cached_property
    def config(self) -> Config:
        return make_config({**self.values, "controller.window": self.nominal})

    @cached_property
    def sampled(self) -> SampledModel:
        return SampledModel(self.config.model, self.config.dt, self.config.delay)

    @cached_property
    def steps(self) -> list[Step]:
        """The model at each step of a run."""
        return [self.sampled.step(k * self.config.dt) for k in range(RUN * self.config.steps)]

    @cached_property
    def cheapest(self) -> Array:
        """The input of least energy that makes the move in the nominal time."""
        steps = self.steps[: self.config.steps]
        rows, wanted = resting_condition(steps, self.sampled.whole, np.array(self.start))
        return rows.T @ wanted

    @property
    def duration(self) -> float:
        return RUN * self.nominal

    @property
    def peak(self) -> float:
        return self.supply or PEAK_FACTOR * float(abs(self.cheapest).max())

    @property
    def energy(self) -> float:
        if self.rms:
            return self.rms**2 * self.duration
        return self.energy_factor * float(self.cheapest @ self.cheapest) * self.config.dt

    @property
    def load(self) -> float:
        return LOAD_FACTOR * float(abs(self.cheapest).max())


def _shared(A: str, B: str, dt: float, *track: str) -> dict[str, Any]:
    return {"model.A": A, "model.B": B, "controller.dt": dt, "controller.track": list(track)}


def _shipped(name: str, dt: float, track: str) -> dict[str, Any]:
    values = {
        key: value
        for key, value in load_values(name).items()
        if key == "controller.delay" or (key.startswith("model.") and key != "model.measured")
    }
    return {**values, "controller.dt": dt, "controller.track": [track]}


def _unstable(x2: float) -> Case:
    return Case(
        f"The paper's unstable plant from (7, {x2:g})",
        _shipped("unstable_lti", 0.01, "x2"),
        nominal=1.0,
        start=(7.0, x2),
        judged=(0, 1),
        kernel=load_values("unstable_lti")["controller.kernel"],
    )


def _arm(limit: str, rms: float) -> Case:
    """Gravity takes most of the arm's energy, and its model knows none, so the limit is an RMS."""
    return Case(
        f"MuJoCo arm, steps of 1 to 2 rad, {limit}",
        _shipped("mujoco_arm", 0.004, "motor/position"),
        nominal=0.3,
        start=(-1.0, 0.0),
        judged=(0,),
        supply=12.0,
        pid=(0, 1),
        rms=rms,
        mujoco=True,
    )


CASES = {
    "unstable": _unstable(-3.0),
    "unstable_mirrored": _unstable(3.0),
    "dc_motor": Case(
        "The paper's time-varying motor from (2, 15)",
        _shipped("dc_motor", 0.01, "x2"),
        nominal=0.5,
        start=(2.0, 15.0),
        judged=(0, 1),
        supply=24.0,
        pid=(1, None),
        kernel=load_values("dc_motor")["controller.kernel"],
    ),
    # Quanser's QUBE-Servo 2 with its disc, from a third party's copy of the matrices.
    "qube": Case(
        "QUBE-Servo 2, a step of 2 rad",
        _shared("0, 1; 0, -10.05", "0; 239.4", 0.004, "x1"),
        nominal=0.4,
        start=(-2.0, 0.0),
        judged=(0,),
        supply=10.0,
        pid=(0, 1),
    ),
    # The University of Michigan's Control Tutorials, here with a sensor on every state.
    "pendulum": Case(
        "CTMS inverted pendulum, a step of 0.2 m",
        _shipped("pendulum", 0.02, "cart/position"),
        nominal=2.0,
        start=(-0.2, 0.0, 0.0, 0.0),
        judged=(0,),
    ),
    # Example 1.3 of SLICOT's CTDSX collection (benchmark_data/BD01103.dat).
    "aircraft": Case(
        "L-1011 aircraft, two inputs, from (1, 1, 1, 1)",
        _shared(
            "0, 1, 0, 0; 0, -1.89, 0.39, -5.53; 0, -0.034, -2.98, 2.43;"
            "0.034, -0.0011, -0.99, -0.21",
            "0, 0; 0.36, -1.6; -0.95, -0.032; 0.03, 0",
            0.05,
            "x1",
            "x4",
        ),
        nominal=4.0,
        start=(1.0, 1.0, 1.0, 1.0),
        judged=(0, 1, 2, 3),
    ),
    "arm": _arm("2 V RMS", 2.0),
    "arm_flat_out": _arm("no limit on energy", 12.0),
}
