"""Every joint is checked: in a coupled model, in an arm from a URDF, and with no model at all."""

import math
import re
from functools import cache

import numpy as np
import pytest
from loops import configure
from runtime.bench import joint_state

from mfr_controller.config.design import design
from mfr_controller.config.setup import read_setup
from mfr_controller.config.values import Values
from mfr_controller.runtime.command_source import CommandSource
from mfr_controller.runtime.faults import Fault
from mfr_controller.runtime.messages.adapter import MessageAdapter
from mfr_controller.runtime.supervisor import Supervisor
from mfr_controller.simulation.simulate import Simulation

# Three coupled joints. The positions come first, and no name says which state is which.
COUPLED = {
    "model.A": np.block(
        [[np.zeros((3, 3)), np.eye(3)], [np.zeros((3, 3)), 0.5 - np.diag([6, 4, 9])]]
    ).tolist(),
    "model.B": np.vstack((np.zeros((3, 3)), 2 + np.diag([30, 50, 20]))).tolist(),
    "controller.window": 0.4,
    "controller.dt": 0.01,
    "controller.u_max": 6,
    "controller.track": ["x1", "x2", "x3"],
    "simulation.x0": "1; -2; 3; 0; 0; 0",
    "simulation.reference": "4; -5; 6",
    "simulation.duration": 0.8,
}
ARM = {
    "controller.dt": 0.004,
    "controller.move_time": 0.8,
    "simulation.x0": "1; 0; 0.4; 0; 0.5; 0; -0.6; 0",
    "simulation.reference": "2.5; 1.4; 1.7; -1.7",
    "simulation.waypoints": None,
    "simulation.payload": 0,
    "simulation.duration": 0.8,
    "safety.x_min": -math.inf,  # the bounds of the URDF would catch some of the faults first
    "safety.x_max": math.inf,
}
JOINTS = [("coupled", f"x{i}", f"x{i + 3}") for i in (1, 2, 3)] + [
    ("arm", f"{name}/position", f"{name}/velocity")
    for name in ("base", "shoulder", "elbow", "wrist")
]


def make(plant, changes):
    if plant == "arm":
        pytest.importorskip("pinocchio")
        return configure("arm", ARM | changes)
    return configure(COUPLED, changes)


@cache
def designed(plant):
    return design(make(plant, {}))


def rehearse(plant, kinds, states, size=None):
    keys = {"fault": kinds, "fault_state": states, "fault_time": 0.24, "fault_size": size}
    config = make(plant, {f"simulation.{key}": value for key, value in keys.items()})
    return Simulation(config, designed(plant)).run()


@pytest.mark.parametrize(("plant", "q", "v"), JOINTS)
def test_a_lasting_fault_names_its_joint(plant, q, v):
    for kinds, states, size, cause in [
        (["frozen", "frozen"], [q, v], None, f"{q} is frozen"),
        (["zeros", "zeros"], [q, v], None, f"{q} jumped by .* to exactly zero"),
        (["jump"], [q], 2.0, f"{q} jumped by .*model.wrap_period"),
        (["scale"], [v], -1, f"{v} has the wrong sign"),
        (["scale"], [v], 0, f"{v} reads zero"),
        (["scale"], [v], 57.3, f"{v} does not match the change of {q}"),
    ]:
        assert re.search(cause, rehearse(plant, kinds, states, size).failure), cause


@pytest.mark.parametrize("plant", ["coupled", "arm"])
def test_a_spike_on_any_reading_is_bridged(plant):
    clean = Simulation(make(plant, {}), designed(plant)).run()
    for q, v in [names for each, *names in JOINTS if each == plant]:
        for state, size in [(q, 2.0), (v, 600)]:
            run = rehearse(plant, ["spike"], [state], size)
            assert not run.failure and abs(run.trace.x - clean.trace.x).max() < 0.02, state


class Push(CommandSource):
    def start(self, y, t):
        self.seen = []

    def step(self, y, t, sent=None):
        self.seen.append(y)
        return np.ones(2)


def two_joints():
    states = ("a/position", "a/velocity", "b/position", "b/velocity")
    setup = read_setup(Values({"controller.u_max": 2}), states, 2, 0.004)
    return Supervisor(Push(), setup, lambda _: None)


def without_model(lie, which):
    """Feed two swinging joints to a supervisor that has no model. One lies from sample 100 on."""
    supervisor, t = two_joints(), 0.004 * np.arange(300)
    y = np.column_stack((3 + np.sin(7 * t), 7 * np.cos(7 * t)) * 2)
    lie(y[100:, 2 * which : 2 * which + 2])
    for time, sample in zip(t, y):
        supervisor.sample(sample, round((1 + time) * 1e9), time)
    return supervisor


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize(
    ("lie", "fault"),
    [
        (lambda y: np.copyto(y, y[0].copy()), Fault.FROZEN),
        (lambda y: y.fill(0), Fault.ZEROS),
        (lambda y: np.add(y, [-math.tau, 0], out=y), Fault.JUMP),
        (lambda y: np.multiply(y, [1, -1], out=y), Fault.SPEED_SIGN),
        (lambda y: np.multiply(y, [1, 0], out=y), Fault.SPEED_ZERO),
        (lambda y: np.multiply(y, [1, 57.3], out=y), Fault.SPEED_SCALE),
    ],
)
def test_without_a_model_a_lasting_fault_is_caught(lie, fault, which):
    supervisor = without_model(lie, which)
    assert supervisor.fault is fault and supervisor.last_fault.startswith("ab"[which] + "/")
    assert not supervisor.command.any() and supervisor.t < 0.4 + 0.3


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize("glitch", [(0, 0), (0, -6.6), (3.33, 600)])
def test_without_a_model_one_bad_sample_is_withheld(glitch, which):
    supervisor = without_model(lambda y: np.copyto(y[0], glitch), which)
    assert supervisor.running and supervisor.counts.bridged == 1
    assert [k for k, y in enumerate(supervisor.source.seen) if y is None] == [100]


@pytest.mark.parametrize("liars", ["a", "b", "ab"])
@pytest.mark.parametrize("offset", [0.001, 0.003, -0.02, None], ids=str)
def test_a_second_publishers_zeros_for_any_of_the_joints_never_reach_the_law(liars, offset):
    supervisor = two_joints()
    adapter = MessageAdapter(supervisor)
    for k in range(300):
        t, zeros = 1 + 0.004 * k, [0.0] * len(liars)
        adapter.state(joint_state(t, [1.0, 2.0], [0.0, 0.0], "ab"), t)
        if k % 25 == 24:
            stamp = 0 if offset is None else t + offset
            adapter.state(joint_state(stamp, zeros, zeros, liars), t + 0.003)
    seen = [y.tolist() for y in supervisor.source.seen if y is not None]
    assert supervisor.running and len(seen) > 280 and all(y == [1, 0, 2, 0] for y in seen)
