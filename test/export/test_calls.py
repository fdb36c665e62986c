"""A start from the present command, missed cycles, and the getters."""

import math

import numpy as np
import pytest
from export.compiled import MISS, START_FROM, Call, Replay, assert_same, needs_compiler, run_python
from loops import configure

from mfr_controller.config.design import design
from mfr_controller.runtime.faults import Fault
from mfr_controller.runtime.loop import ControlLoop

pytestmark = needs_compiler

# The joint has twice the model's inertia, and it takes 1.5 - 0.1 to hold it.
LOADED = {
    "model.A": "0, 1; 0, -6",
    "model.B": "0; 30",
    "model.offset": 0.1,
    "controller.window": 0.4,
    "controller.dt": 0.01,
    "controller.delay": 0.015,
    "controller.u_max": 6,
    "controller.track": ["x1"],
    "controller.smooth": True,
    "controller.adapt": True,
    "controller.move_time": 0.5,
    "safety.timeout": 0.1,
    "simulation.A": "0, 1; 0, -3",
    "simulation.B": "0; 15",
    "simulation.disturbance": "0; -22.5",
    "simulation.duration": 5,
    "simulation.reference": "step(t, 1.5)",
}
STILL, LOST = Call(np.array([2.0, 0])), Call(np.array([math.nan, 0]))


@pytest.fixture(scope="module")
def joint(tmp_path_factory):
    config = configure(LOADED)
    designed = design(config)
    replay = Replay(config, tmp_path_factory.mktemp("joint"), designed)
    return replay, config, designed, *run_python(config, designed)


def starting(call, command, steps=100):
    return [call._replace(action=START_FROM, argument=command), *[call] * steps]


def test_a_plant_that_a_command_holds_keeps_getting_that_command(joint):
    replay, _, _, calls, _ = joint
    c = replay(starting(STILL, 1.4))
    assert c.u == pytest.approx(1.4, abs=1e-9) and c.load == pytest.approx(1.4, abs=1e-9)
    learnt = replay([*calls, *starting(STILL, -2)]).part(slice(len(calls), None))
    assert learnt.inertia == pytest.approx(2, rel=0.1)
    assert learnt.u == pytest.approx(-2, abs=1e-9)


@pytest.mark.parametrize(
    ("changes", "call"),
    [
        ({"model.measured": ["x1"], "model.friction": 0.2, "safety.stop": "hold"}, Call([2.0])),
        ({"model.A": "0, 1; -20, -6", "controller.adapt": False}, STILL),
    ],
    ids=["observer", "spring"],
)
def test_so_does_one_with_an_observer_or_a_spring(tmp_path, changes, call):
    c = Replay(configure(LOADED, changes), tmp_path)(starting(call, 1.4))
    assert c.u == pytest.approx(1.4, abs=1e-6)


def test_that_command_is_limited_and_lasts_only_until_the_timeout(joint):
    replay = joint[0]
    assert replay(starting(LOST, 50, 11)).u[:, 0] == pytest.approx([6] * 10 + [0] * 2)
    assert replay(starting(STILL, math.nan)).u == pytest.approx(replay([STILL] * 101).u)


@pytest.mark.parametrize("cycles", [1, 4, 9, 10, 300, 2**31 - 1])
def test_missed_cycles_are_a_gap_in_the_times_of_a_control_loop(joint, cycles):
    replay, config, designed, calls, _ = joint
    skipped = min(cycles, 9)
    calls = [
        *calls[:170],
        Call(calls[170 + skipped].x, None, None, MISS, cycles),
        *calls[171 + skipped : 260],
    ]
    loop, times = ControlLoop(config, designed), np.arange(len(calls))
    times[170:] += min(cycles, 1000)
    python = [loop.step(call.x, k * config.dt, call.r) for k, call in zip(times, calls)]
    c = replay(calls)
    np.testing.assert_allclose(c.u, [step.command for step in python], rtol=0, atol=1e-6)
    assert c.codes.tolist() == [step.fault or 0 for step in python]


def test_the_target_is_that_of_python_and_the_load_is_the_true_one(joint):
    replay, config, designed, calls, python = joint
    c, loop, targets = replay(calls), ControlLoop(config, designed), []
    assert_same(c, python)
    for k, call in enumerate(calls):
        loop.step(call.x, k * config.dt, call.r)
        targets.append(loop.source.regulator.target.x[0])
    assert c.target == pytest.approx(targets, abs=1e-9)
    assert c.load[-1] == pytest.approx(1.4, abs=1e-3)
    stopped = replay([STILL, *[LOST] * 11])
    assert (stopped.codes[-1], stopped.target[0], stopped.target[-1]) == (Fault.NO_STATE, 2, 0)
