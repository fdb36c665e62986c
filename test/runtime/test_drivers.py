"""Drivers that are blocked, off or paused, and references that are wrong or dead."""

import numpy as np
import pytest
from runtime.rig import JOINT, WHEEL, Rig

from mfr_controller import InputError
from mfr_controller.runtime.faults import Fault
from mfr_controller.simulation.axis import Constants, SimulatedAxis

HOLD = {"safety.stop": "hold", "safety.timeout": 0.2}


@pytest.mark.parametrize("noise", [0.0, 0.2, 0.4, 1.0, 2.0])
def test_a_blocked_motor_with_a_noisy_sensor_latches_a_fault(noise):
    rig, random = Rig("servo", {"safety.saturation_time": 0.5}), np.random.default_rng(0)
    rig.aim(0.05)
    rig.run(4, plant=rig.stuck, sensor=lambda x: random.normal(x, [0, noise]))
    assert rig.supervisor.fault is Fault.SATURATED and rig.u == 0


def test_a_wheel_whose_noise_touches_the_limit_while_it_holds_its_speed_has_no_fault():
    rig = Rig(WHEEL, {"safety.saturation_time": 1.0, "controller.dt": 0.005})
    random = np.random.default_rng(0)
    rig.aim(28.0)
    rig.run(10, sensor=lambda x: random.normal(x, 0.5))
    assert rig.supervisor.counts.saturated > 300 and not rig.supervisor.fault


def test_saturating_moves_in_a_row_do_not_add_up_to_a_fault():
    rig = Rig("servo", {"safety.saturation_time": 0.5})
    for goal in (20, 0, 20, 40, 60):
        rig.aim(goal)
        rig.run(0.45)
    assert rig.supervisor.counts.saturated > 600 and not rig.supervisor.fault


def kick_after_a_dead_driver(rig, tell):
    rig.run(0.5)
    tell(False)
    rig.run(0.5, plant=rig.stuck)
    for _ in range(10):  # a nudge
        rig.x = np.array([rig.x[0] + 0.002, 0.1])
        rig.run(0.02, plant=rig.stuck)
    rig.run(3.3, plant=rig.stuck)
    tell(True)
    return abs(rig.run(1.5)[:, 0] - 0.02).max()


def test_a_disabled_driver_gets_the_safe_command_and_no_kick_when_it_comes_back():
    rig = Rig(JOINT)
    assert kick_after_a_dead_driver(rig, lambda on: rig.take(rig.supervisor.enable(on))) < 1e-9
    assert not np.any(rig.inputs)


def test_a_stall_input_limits_the_kick_of_a_driver_that_says_nothing():
    assert kick_after_a_dead_driver(Rig(JOINT), lambda on: None) > 0.3
    assert kick_after_a_dead_driver(Rig(JOINT, {"safety.stall_input": 1}), lambda on: None) < 0.08


@pytest.mark.parametrize("plant", [JOINT, WHEEL])
def test_a_stall_input_limits_a_blocked_shaft_and_leaves_a_free_move_alone(plant):
    limited, free = Rig(plant, {"safety.stall_input": 1}), Rig(plant)
    for rig in (limited, free):
        rig.aim(3.0)
    assert (limited.run(1) == free.run(1)).all()
    limited.x, random = limited.x * (plant is JOINT), np.random.default_rng(0)
    limited.aim(4.0)
    noise = [0, 0.05] if plant is JOINT else [0.05]
    limited.run(3, plant=lambda: limited.x, sensor=lambda x: x + random.normal(0, noise))
    assert np.max(limited.inputs[-130:]) == 1


def test_a_reference_is_dropped_while_the_driver_is_disabled():
    rig = Rig(JOINT)
    rig.supervisor.enable(False)
    rig.aim(1.0)
    rig.supervisor.enable(True)
    assert not rig.run(1).any() and "not enabled" in rig.said[0]


def test_a_reference_beyond_the_bounds_is_dropped_with_the_reason():
    rig = Rig(JOINT, {"safety.x_max": [1.5, "inf"]})
    rig.aim(1.0)
    rig.aim(5.0)
    assert rig.run(1)[-1, 0] == pytest.approx(1) and not rig.supervisor.fault
    assert "Dropped a reference" in rig.said[0] and "safety.x_max" in rig.said[0]


@pytest.mark.parametrize(
    ("changes", "reached"), [({}, -30), ({"controller.x_max": 25}, -25), ({"model.offset": 1}, -25)]
)
def test_a_speed_out_of_reach_gives_the_nearest_one_and_a_warning(changes, reached):
    rig = Rig(WHEEL, changes)
    rig.aim(22.0)
    rig.run(1)
    rig.aim(-33.0)
    assert rig.run(3)[-1, 0] == pytest.approx(reached, abs=0.01)
    assert f"Going to [{reached}.0] instead" in rig.said[0]


def test_a_position_out_of_reach_is_dropped():
    rig = Rig(JOINT, {"model.A": "0, 1; -60, -6"})
    rig.aim(4.0)
    assert not rig.run(1).any() and "Dropped a reference" in rig.said[0]


@pytest.mark.parametrize("stream", [False, True])
def test_a_wheel_comes_to_rest_when_its_references_stop(stream):
    rig = Rig(WHEEL, {"safety.reference_timeout": 0.3, "controller.stream": stream})
    for _ in range(10):
        rig.aim(10.0)
        rig.run(0.1)
    assert rig.x == pytest.approx(10) and not rig.said
    assert abs(rig.run(0.7)[-1]) < 1e-9 and "safety.reference_timeout" in rig.said[0]


def test_a_position_is_still_reached_and_held_when_its_references_stop():
    rig = Rig(JOINT, {"safety.reference_timeout": 0.1})
    rig.aim(1.0)
    assert rig.run(1)[-1, 0] == pytest.approx(1) and not rig.said


@pytest.mark.parametrize(("sim_time", "skipped", "goes_on"), [(1, 0, 1), (1, 1.2, 0), (0, 0, 0)])
def test_a_move_goes_on_after_a_simulator_pauses_and_after_nothing_else(sim_time, skipped, goes_on):
    rig = Rig(JOINT, {"use_sim_time": bool(sim_time)})
    rig.aim(2.0)
    rig.run(0.1)
    rig.now, rig.stamp = rig.now + 1.2, rig.stamp + skipped
    assert rig.supervisor.poll(rig.now) == 0
    assert (rig.run(1)[-1, 0] == pytest.approx(2)) == goes_on


def loaded(changes):
    rig = Rig(JOINT, changes)
    rig.load = 1.5
    rig.aim(1.0)
    rig.run(4 if "lqr.Q" in changes else 2)
    return rig


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"controller.law": "lqr", "lqr.Q": [100, 1]},
        {"model.measured": ["x1"]},
        {"model.offset": 0.7, "controller.delay": 0.0},
        {"model.A": "0, 1; 0, -6 - t/1000"},
    ],
)
def test_with_hold_a_loaded_axis_stays_through_a_silence_and_the_restart(changes):
    rig = loaded(HOLD | changes)
    assert abs(rig.run(0.6, silent=True)[:, 0] - 1).max() < 1e-4 and rig.supervisor.timed_out
    assert abs(rig.run(1)[:, 0] - 1).max() < 1e-4


def test_without_hold_the_axis_falls_but_restarts_from_the_last_known_load():
    rig = loaded({"safety.timeout": 0.2})
    assert rig.run(0.6, silent=True)[-1, 0] < 0
    rig.x = rig.stuck()
    assert np.ptp(rig.run(1)[:, 0]) < 1e-9


def test_hold_in_mid_move_balances_the_load_and_not_the_move():
    rig = loaded(HOLD)
    rig.aim(3.0)
    rig.run(0.1)
    assert rig.supervisor.stop() == pytest.approx(1.5)


def test_hold_after_a_fault_uses_the_load_from_before_it():
    rig = loaded(HOLD | {"safety.saturation_time": 0.5})
    rig.aim(3.0)
    rig.run(1.5, plant=rig.stuck)
    assert rig.supervisor.fault is Fault.SATURATED and rig.u == pytest.approx(1.5)


def test_hold_is_refused_for_a_law_that_estimates_no_load():
    with pytest.raises(InputError, match=r"safety\.stop is hold"):
        Rig(JOINT, HOLD | {"controller.law": "gain", "gain.K": "5, 1"})


def hunting(changes, goal):
    """Return the swing and the error of a joint with stiction and a 4096-count encoder."""
    rig, encoder = Rig(JOINT, changes), {"count": 2 * np.pi / 4096, "velocity": "differenced"}
    joint = Constants(dt=0.02, gain=30, damping=6, friction=0.4, stiction=1.75, **encoder)
    axis = SimulatedAxis(joint)

    def sticky():
        axis.advance(rig.u.item())
        return np.array(axis.sensed)

    rig.aim(goal)
    positions = rig.run(16, plant=sticky, sensor=lambda _: np.array(axis.measure()))[-400:, 0]
    assert not rig.supervisor.fault
    return np.ptp(positions), abs(positions - goal).max()


@pytest.mark.parametrize("goal", [0.8, -0.31, 2.05])
def test_a_deadband_ends_hunting_under_stiction(goal):
    assert hunting({}, goal)[0] > 0.005
    swing, error = hunting({"controller.deadband": 0.01}, goal)
    assert swing == 0 and error < 0.011
