"""The plants, the move that each must make, and the limits that all laws share on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from benchmarks.rivals.profiles import Model, least_energy
from mfr_controller.arrays import Array
from mfr_controller.config.load import Config, load_values, make_config
from mfr_controller.plant.sampling import SampledModel

# The limits and the load, as multiples of the move of least energy in the nominal time.
ENERGY_FACTOR, PEAK_FACTOR, LOAD_FACTOR = 1.5, 2.0, 0.25
RUN = 4  # nominal times


@dataclass(frozen=True, eq=False)
class Case:
    """A move from `start` to rest at zero. No law has a say in the limits."""

    title: str
    values: dict[str, Any]  # the model, which all laws share
    nominal: float  # the published or suggested window, which sizes the limits and the run
    start: tuple[float, ...]
    judged: tuple[int, ...]  # the states whose norm is the error
    supply: float | None = None  # a published limit on the input
    motor: bool = False  # with one input, and an output two integrations away from it
    kernel: str | None = None  # the paper's, for its law
    rms: float | None = None  # a limit on the input over the run, in place of ENERGY_FACTOR
    mujoco: bool = False

    @cached_property
    def config(self) -> Config:
        return make_config({**self.values, "controller.window": self.nominal})

    @cached_property
    def models(self) -> list[Model]:
        """The model at each step of a run. The commands that are on their way are states of it."""
        config = self.config
        sampled, m = SampledModel(config.model, config.dt, config.delay), config.model.m
        steps = [sampled.step(k * config.dt)[:2] for k in range(RUN * config.steps)]
        for _ in range(sampled.whole):
            size = len(steps[0][0]) + m
            newest = np.eye(size, m, m - size)
            steps = [(np.pad(np.hstack(step), ((0, m), (0, 0))), newest) for step in steps]
        return steps

    @cached_property
    def first_state(self) -> Array:
        """`start` as a state of `models`."""
        return np.pad(self.start, (0, len(self.models[0][0]) - len(self.start)))

    @cached_property
    def track(self) -> list[int]:
        return list(self.config.signals.track)

    @property
    def is_step(self) -> bool:
        """Whether the move starts at rest, and so is a step of the setpoint."""
        return not (self.config.model.at(0.0)[0] @ self.start).any()

    @property
    def duration(self) -> float:
        return RUN * self.nominal

    @cached_property
    def peak(self) -> float:
        return self.supply or PEAK_FACTOR * float(abs(self._cheapest).max())

    @cached_property
    def energy(self) -> float:
        if self.rms:
            return self.rms**2 * self.duration
        return ENERGY_FACTOR * float((self._cheapest**2).sum()) * self.config.dt

    @cached_property
    def load(self) -> float:
        return LOAD_FACTOR * float(abs(self._cheapest).max())

    @cached_property
    def _cheapest(self) -> Array:
        return least_energy(self.models[: self.config.steps], self.first_state)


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
        f"Unstable plant, from (7, {x2:g})",
        _shipped("unstable_lti", 0.01, "x2"),
        nominal=1.0,
        start=(7.0, x2),
        judged=(0, 1),
        kernel=load_values("unstable_lti")["controller.kernel"],
    )


CASES = {
    "unstable": _unstable(-3.0),
    "unstable_mirrored": _unstable(3.0),
    "dc_motor": Case(
        "Time-varying motor",
        _shipped("dc_motor", 0.01, "x2"),
        nominal=0.5,
        start=(2.0, 15.0),
        judged=(0, 1),
        supply=24.0,
        motor=True,
        kernel=load_values("dc_motor")["controller.kernel"],
    ),
    # Quanser's QUBE-Servo 2 with its disc, from a third party's copy of the matrices.
    "qube": Case(
        "QUBE-Servo 2, 2 rad",
        _shared("0, 1; 0, -10.05", "0; 239.4", 0.004, "x1"),
        nominal=0.4,
        start=(-2.0, 0.0),
        judged=(0,),
        supply=10.0,
        motor=True,
    ),
    # The University of Michigan's Control Tutorials, here with a sensor on every state.
    "pendulum": Case(
        "Inverted pendulum, 0.2 m",
        _shipped("pendulum", 0.02, "cart/position"),
        nominal=2.0,
        start=(-0.2, 0.0, 0.0, 0.0),
        judged=(0,),
    ),
    # Example 1.3 of SLICOT's CTDSX collection (benchmark_data/BD01103.dat).
    "aircraft": Case(
        "L-1011 aircraft, two inputs",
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
    # Gravity takes much of the arm's energy, and its model knows none, so the limit is an RMS.
    "arm": Case(
        "MuJoCo arm, 2 rad at 2 V RMS",
        _shipped("mujoco_arm", 0.004, "motor/position"),
        nominal=0.3,
        start=(-2.0, 0.0),
        judged=(0,),
        supply=12.0,
        motor=True,
        rms=2.0,
        mujoco=True,
    ),
}
