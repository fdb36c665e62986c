"""load_loop, through its public names alone, on a servo that SciPy discretises."""

import math
import warnings

import numpy as np
import pytest
from loops import trace, zoh
from numpy.testing import assert_allclose, assert_array_equal

from mfr_controller import DesignError, Fault, InputError, load_controller, load_loop

DT = 0.01
QUIET = {"controller.dt": DT, "simulation.reference": None, "simulation.disturbance": None}
A, B = zoh([[0, 1], [0, -10]], [[0], [50]], DT)


class Motor:
    """`leads` is the model's input per unit of the driver's."""

    def __init__(self, changes=None, position=0.7, leads=1.0, load=0.0, t=1.7e9):
        self.loop = load_loop("servo", QUIET | (changes or {}))
        self.x, self.leads, self.load, self.t = np.array([position, 0.0]), leads, load, t

    def run(self, steps, reference=None, sense=lambda x: x):
        for _ in range(steps):
            step = self.loop.step(sense(self.x), self.t, reference)
            self.x = A @ self.x + B[:, 0] * (self.leads * step.command[0] + self.load)
            self.t += DT
        return step


def lost(_):
    return None


def test_it_holds_the_position_that_it_finds():
    motor = Motor(load=2.0)
    step = motor.run(100)
    assert motor.x[0] == pytest.approx(0.7, abs=1e-4) and step.command == pytest.approx([-2], 1e-3)
    assert step.settled and step.fault is None and motor.loop.dt == DT


def test_it_gives_the_commands_of_the_simulation():
    changes = QUIET | {"simulation.reference": 2.0, "simulation.noise": 1e-4}
    run, loop = trace("servo", changes), load_loop("servo", changes)
    assert_array_equal([loop.step(y, t, [2.0]).command for y, t in zip(run.y, run.t)], run.u)


def test_swapped_leads_are_undone_by_the_scale():
    motor = Motor({"commands.scale": -100.0}, leads=-0.01)
    assert motor.run(1, [9.0]).command == pytest.approx([-1200])
    assert motor.run(150).settled and motor.x[0] == pytest.approx(9, abs=1e-4)


def test_a_mapping_is_read_by_name():
    def named(x):
        return {"motor/velocity": x[1], "other/position": "unused", "motor/position": x[0]}

    assert_array_equal(Motor().run(9, [1.0], named).command, Motor().run(9, [1.0]).command)


def test_a_wrapped_angle_is_driven_over_several_turns():
    motor = Motor({"model.wrap": ["motor/position"]})
    for _ in range(2):  # a reset keeps the turns, or the same goal would lie two further on
        motor.run(150, [15.0], lambda x: [math.remainder(x[0], math.tau), x[1]])
        assert motor.x[0] == pytest.approx(15, abs=1e-4)
        motor.loop.reset()


@pytest.mark.parametrize("nothing", [None, [math.nan, 0.0], [math.inf, 0.0]])
def test_lost_samples_are_bridged_as_a_gap_in_t_is(nothing):
    told, untold = Motor(), Motor()
    before = told.run(8, [1.5]).command
    untold.run(8, [1.5])
    during = told.run(5, sense=lambda _: nothing)
    assert during.fault is None and during.command == before
    untold.x, untold.t = told.x, told.t
    assert_array_equal(told.run(1).command, untold.run(1).command)
    assert told.run(60).settled


@pytest.mark.parametrize("silence", ["lost samples", "a clock that stands still"])
def test_a_silence_brings_the_safe_command_until_samples_return(silence, caplog):
    motor = Motor()
    assert motor.run(5, [9.0]).command[0] == 12
    for _ in range(11):
        still = silence != "lost samples"
        step = motor.loop.step(motor.x, motor.t - DT) if still else motor.run(1, sense=lost)
    assert step.fault is Fault.NO_STATE and step.command == [0] and "No valid state" in caplog.text
    motor.x[1], found = 0.0, motor.x[0]
    assert motor.run(60).fault is None and motor.x[0] == pytest.approx(found, abs=1e-6)


@pytest.mark.parametrize(("reference", "end"), [([1.0], 1.0), (None, 0.7)])
def test_a_pause_is_reported_and_only_a_reference_from_after_it_is_followed(reference, end):
    motor = Motor()
    motor.run(5)
    motor.loop.step(motor.x, motor.t, [9.0])
    motor.t += 30
    step = motor.run(1, reference)
    assert step.fault is Fault.NO_STATE and step.command == [0]
    assert motor.run(60).settled and motor.x[0] == pytest.approx(end, abs=1e-4)


def test_a_fault_latches_the_safe_command_until_a_reset():
    motor = Motor({"safety.x_max": [2.0, math.inf], "safety.command": 0.5}, leads=-1.0)
    step = motor.run(60, [1.5])
    assert step.fault is Fault.OUT_OF_BOUNDS and step.command == [0.5] and not step.settled
    assert "sign of the wiring" in step.message
    assert motor.run(1, [1.0], lambda _: [0.5, 0.0]).fault is Fault.OUT_OF_BOUNDS
    motor.x, motor.leads = np.array([0.5, 0.0]), 1.0
    motor.loop.reset()
    assert motor.run(100).fault is None and motor.x[0] == pytest.approx(0.5, abs=1e-4)


def test_a_sensor_that_jumps_is_bridged_once_and_then_latches():
    motor = Motor()
    motor.run(20, [1.0])
    assert motor.run(1, sense=lambda x: np.add(x, [3, 0])).fault is None
    assert motor.run(60).settled
    assert motor.run(5, sense=lambda x: np.add(x, [3, 0])).fault is Fault.JUMP


@pytest.mark.parametrize(
    "call",
    [
        lambda loop, t: loop.step([0.7], t),
        lambda loop, t: loop.step("far", t),
        lambda loop, t: loop.step({"motor/position": 0.7}, t),
        lambda loop, t: loop.step([0.7, 0], math.nan),
        lambda loop, t: loop.step([0.7, 0], t, [5.0]),
        lambda loop, t: loop.step([0.7, 0], t + 9, [5.0]),
        lambda loop, t: loop.step([0.7, 0], t, [math.nan]),
        lambda loop, t: loop.step([0.7, 0], t, [1.0, 1.0]),
        lambda loop, t: loop.step([0.7, 0], t, None, [[1.0]]),
        lambda loop, t: loop.follow([1, 2], [[1.0], [5.0]]),
        lambda loop, t: loop.follow([2, 1], [[1.0], [1.5]]),
        lambda loop, t: loop.follow([1, math.nan], [[1.0], [1.5]]),
        lambda loop, t: loop.follow([1, 2], [[1.0, 1.0], [1.5, 1.5]]),
        lambda loop, t: loop.follow([1, 2], [[1.0], [math.inf]]),
        lambda loop, t: loop.follow([1, 2], [[1.0], [1.5]], [[0.0], [1.0]]),
        lambda loop, t: loop.follow([1], [[1.0]], None, [[0.0]]),
        lambda loop, t: loop.follow([], []),
    ],
)
def test_what_is_refused_changes_nothing(call):
    asked, spared = (Motor({"safety.x_max": [2.0, math.inf]}) for _ in range(2))
    asked.run(5, [1.5]), spared.run(5, [1.5])
    with pytest.raises(InputError):
        call(asked.loop, asked.t)
    assert_array_equal(asked.run(5).command, spared.run(5).command)


def test_a_trajectory_is_followed_from_the_time_of_the_last_step():
    motor = Motor()
    with pytest.raises(InputError, match="Call step"):
        motor.loop.follow([1.0], [1.7])
    motor.run(1)
    motor.loop.follow([0.0, 1.0], [0.7, 1.7], [0, 0], [0, 0])
    for k in range(2, 100):
        assert not motor.run(1).settled
        s = k * DT
        assert motor.x[0] == pytest.approx(0.7 + 10 * s**3 - 15 * s**4 + 6 * s**5, abs=2e-4)
    assert motor.run(10).settled


def test_a_trajectory_that_leaves_its_tolerance_is_given_up_with_a_warning(caplog):
    motor = Motor({"trajectory.path_tolerance": 0.05}, leads=0.0)
    motor.run(1)
    motor.loop.follow([1.0], [5.0])
    assert "The path was left" in motor.run(10).message and "Aborted a trajectory" in caplog.text
    assert motor.run(1, [0.7]).message == ""


def test_a_stop_bears_the_load_and_no_order_outlives_it():
    motor = Motor({"safety.stop": "hold", "commands.scale": -2.0}, leads=-0.5, load=3.0)
    motor.run(100)
    motor.loop.follow([1.0], [5.0])
    assert_allclose(motor.loop.stop(), [6.0], atol=1e-2)
    motor.run(1, [5.0], lost)
    motor.loop.stop()
    motor.run(100)
    assert motor.x[0] == pytest.approx(0.7, abs=1e-3)


def test_no_array_is_shared_with_the_caller():
    loop = load_loop("servo")
    loop.step(None, 0.0).command[:] = loop.stop()[:] = 9.0
    assert loop.stop() == [0] and loop.step(None, 0.0).fault is Fault.NO_STATE


def test_an_unstable_design_is_refused_as_the_node_refuses_it():
    with pytest.raises(DesignError, match="allow_unstable"):
        load_loop("servo", {"controller.law": "gain", "gain.K": "-1, 0"})


def test_a_bare_controller_warns_once_of_the_keys_that_it_ignores():
    changes = {"commands.scale": -1.0, "safety.x_max": 5.0}
    with pytest.warns(UserWarning, match=r"commands\.scale, safety\.x_max.*load_loop") as caught:
        load_controller("servo", changes).step([0, 0], 0.0)
    assert len(caught) == 1 and caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        load_controller("servo", {"commands.scale": 1.0})
