"""Sensors that lie: one bad sample is bridged, and a lasting fault stops the motor."""

import math

import numpy as np
import pytest
from runtime.rig import JOINT, WHEEL, Rig

from mfr_controller.runtime.faults import Fault

NAMED = JOINT | {
    "model.states": ["joint/position", "joint/velocity"],
    "controller.track": ["joint/position"],
}
COUNTER = math.tau * 2**16 / 2400  # the span of a 16-bit counter, at 2400 counts a turn
LOUD = {"safety.command": 0.125}  # a safe command that cannot be taken for any other


def wrapped(period, index=0):
    def sensor(x):
        y = x.copy()
        y[index] = (y[index] + period / 2) % period - period / 2
        return y

    return sensor


def until_fault(rig, sensor, seconds=3.0):
    """Return the seconds until a fault, after which the safe command must stay."""
    began = rig.now
    while not rig.supervisor.fault:
        assert rig.now - began < seconds, "no fault"
        rig.run(rig.config.dt, sensor=sensor)
    took, first = rig.now - began, len(rig.inputs) - 1
    rig.run(0.1)
    assert (np.array(rig.inputs[first:]) == rig.config.safety.command).all()
    return took


def holding(base=JOINT, changes=None):
    """Return a rig that holds 1.2 under a load."""
    rig = Rig(base, changes, [1.2, 0])
    rig.load = 0.8
    rig.run(2)
    return rig


@pytest.fixture(params=[JOINT, NAMED], ids=["array", "joint state"])
def joint(request):
    return request.param


def test_a_state_that_freezes_in_a_move_is_a_fault_within_the_window(joint):
    rig = Rig(joint, LOUD)
    rig.aim(0.8)
    frozen = rig.run(0.16)[-1]
    assert until_fault(rig, lambda _: frozen) < 0.4
    assert rig.supervisor.fault is Fault.FROZEN
    assert "is frozen" in rig.said[-1] and "Check the encoder" in rig.said[-1]
    assert rig.states[-6][0] < 2  # where it was at the fault


def test_a_position_that_freezes_alone_is_a_fault(joint):
    rig = Rig(joint)
    rig.aim(3.0)
    frozen = rig.run(0.16)[-1]
    assert until_fault(rig, lambda x: np.array([frozen[0], x[1]])) < 0.4
    assert rig.supervisor.fault is Fault.FROZEN


@pytest.mark.parametrize("zeros", [1, 3, 50])
@pytest.mark.parametrize("measured", [None, ["x1"]])
def test_zeros_before_the_first_true_sample_move_nothing(zeros, measured):
    rig = Rig(JOINT, {"model.measured": measured}, [2.1, 0])
    rig.run(zeros * 0.02, sensor=np.zeros_like)
    assert abs(rig.run(2) - [2.1, 0]).max() < 1e-9
    assert rig.supervisor.running and "first samples were all zero" in rig.said[-1]


@pytest.mark.parametrize("stamp", [0.01, 0.0, -0.01, 1000, None], ids=str)
def test_the_zeros_of_a_second_publisher_are_skipped_with_a_warning(joint, stamp):
    rig, twin = holding(joint), holding(joint)
    for _ in range(20):
        rig.run(0.1), twin.run(0.1)
        sent = 0 if stamp is None else round((rig.stamp - 0.02 + stamp) * 1e9)
        rig.take(rig.supervisor.sample([0.0, 0.0], sent, rig.now - 0.01))
        assert rig.u == pytest.approx(twin.u, abs=1e-9)
    assert rig.supervisor.running and "another node publishes" in rig.said[-1]


@pytest.mark.parametrize("measured", [None, ["x1"]])
def test_lasting_zeros_are_a_fault(measured):
    rig = holding(changes={"model.measured": measured})
    assert until_fault(rig, np.zeros_like) < 0.07
    assert rig.supervisor.fault is Fault.ZEROS and "driver has restarted" in rig.said[-1]


def test_zeros_are_a_fault_just_after_a_fast_shaft_has_passed_zero():
    rig = Rig(JOINT, {}, [-20, 0])
    rig.aim(50.0)
    while rig.x[0] < 1:
        rig.run(0.02)
    assert until_fault(rig, np.zeros_like) < 0.07 and rig.supervisor.fault is Fault.ZEROS


@pytest.mark.parametrize("measured", [None, ["x1"]])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_counter_that_overflows_is_unwrapped_or_else_a_fault_that_says_how(sign, measured):
    start, goal = sign * (COUNTER / 2 - 1), sign * (COUNTER / 2 + 2)
    told = {"model.wrap": ["x1"], "model.wrap_period": COUNTER}
    rig, untold = (Rig(JOINT, {"model.measured": measured} | c, [start, 0]) for c in (told, {}))
    rig.aim(goal), untold.aim(goal)
    assert rig.run(2, sensor=wrapped(COUNTER))[-1, 0] == pytest.approx(goal, abs=1e-6)
    assert rig.said == []

    until_fault(untold, wrapped(COUNTER))
    assert untold.supervisor.fault is Fault.JUMP and "model.wrap_period" in untold.said[-1]
    assert abs(untold.run(2)[:, 0] - start).max() < 4


def test_a_speed_reading_that_wraps_is_a_fault_with_a_rate_limit():
    rig = Rig(WHEEL, {"safety.rate_max": 400})
    rig.aim(26.0)
    until_fault(rig, wrapped(50.2))
    assert rig.supervisor.fault is Fault.TOO_FAST and "safety.rate_max" in rig.said[-1]
    rig.aim(10.0)
    assert abs(rig.run(2, sensor=wrapped(50.2))[-1, 0]) < 0.01


@pytest.mark.parametrize("bounds", [None, [3.0, 40.0]])
@pytest.mark.parametrize(
    "glitch", [(0.0, None), (None, 600.0), (None, -600.0), (0.0, 0.0), (50.0, None), (1e6, 1e6)]
)
def test_one_bad_sample_is_bridged_and_counted(joint, glitch, bounds):
    rig = holding(joint, {"safety.x_max": bounds})
    rig.run(0.02, sensor=lambda x: np.array([a if b is None else b for a, b in zip(x, glitch)]))
    assert abs(rig.run(1)[:, 0] - 1.2).max() < 1e-6
    assert rig.supervisor.counts.bridged == 1 and rig.supervisor.running


@pytest.mark.parametrize(
    ("factor", "fault", "cause"),
    [
        (-1, Fault.SPEED_SIGN, "wrong sign"),
        (0, Fault.SPEED_ZERO, "reads zero"),
        (180 / math.pi, Fault.SPEED_SCALE, "Check its unit"),
        (60 / math.tau, Fault.SPEED_SCALE, "Check its unit"),
        (1 / math.tau, Fault.SPEED_SCALE, "Check its unit"),
    ],
)
@pytest.mark.parametrize("step", [0.8, -5.0])
def test_a_wrong_speed_is_a_fault_that_names_its_cause_and_a_remedy_that_works(
    joint, step, factor, fault, cause
):
    rig, mended = Rig(joint), Rig(JOINT, {"model.measured": ["x1"]})
    rig.aim(step), mended.aim(step)
    assert until_fault(rig, lambda x: x * [1, factor]) < 0.6
    assert rig.supervisor.fault is fault
    assert cause in rig.said[-1] and "model.measured" in rig.said[-1]
    assert mended.run(2, sensor=lambda x: x * [1, factor])[-1, 0] == pytest.approx(step, abs=1e-4)


@pytest.mark.parametrize("late", [1, 5, 100])
@pytest.mark.parametrize("messages", [1, 2])
def test_late_messages_on_a_wrapped_angle_change_nothing(late, messages):
    rig, twin = (Rig(JOINT, {"model.wrap": ["x1"]}) for _ in range(2))
    for each in (rig, twin):
        each.aim(100.0)
        each.run(2.5, sensor=wrapped(math.tau))
    for ago in range(late + messages, late, -1):
        y, stamp = wrapped(math.tau)(rig.states[-ago]), round((rig.stamp - ago * 0.02) * 1e9)
        assert rig.supervisor.sample(y, stamp, rig.now - 0.01) is None
    states = rig.run(3, sensor=wrapped(math.tau))
    assert (states == twin.run(3, sensor=wrapped(math.tau))).all()
    assert states[-1, 0] == pytest.approx(100) and rig.supervisor.counts.stale == messages


def test_a_reset_clears_a_sensor_fault_and_the_checks_work_again():
    rig = holding()
    for _ in range(2):
        until_fault(rig, lambda x: x + np.array([9, 0]))
        rig.supervisor.reset()
        rig.run(1)
        assert rig.supervisor.running and abs(rig.x[1]) < 1e-3


def test_the_checks_can_be_turned_off():
    rig = holding(changes={"safety.check_sensors": False})
    rig.run(0.2, sensor=np.zeros_like)
    assert rig.supervisor.running and rig.supervisor.counts.bridged == 0 and rig.x[0] > 2
