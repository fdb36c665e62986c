"""Features that each work alone, used together."""

import numpy as np
import pytest
from loops import configure, trace, zoh
from robots import values
from runtime.rig import JOINT, Rig

from mfr_controller import InputError, MfrError, build_controller
from mfr_controller.config.design import design

SERVO = JOINT | {"model.A": "0, 1; 0, -2", "controller.dt": 0.01, "simulation.duration": 3}
# The first input drives the second joint.
CROSSED = SERVO | {
    "model.A": "0, 1, 0, 0; 0, -2, 0, 0; 0, 0, 0, 1; 0, 0, 0, -5",
    "model.B": "0, 0; 0, 30; 0, 0; -50, 0",
    "controller.track": ["x1", "x3"],
    "simulation.reference": [1, -0.2],
}


@pytest.mark.parametrize(
    "keys", [{"model.friction": [0.3, 1]}, {"controller.deadband": [0.002, 0.01]}]
)
@pytest.mark.parametrize("names", [None, ["a/position", "a/velocity", "b/position", "b/velocity"]])
def test_the_order_of_the_inputs_does_not_matter(keys, names):
    keys = keys | {"simulation.disturbance": "0; 9*step(t, 1); 0; 0"}
    if names:
        keys |= {"model.states": names, "controller.track": names[::2]}
    straight = {"model.B": "0, 0; 30, 0; 0, 0; 0, -50"}
    straight["model.friction"] = keys.get("model.friction", [0, 0])[::-1]
    assert trace(CROSSED, keys).x == pytest.approx(trace(CROSSED, keys | straight).x, abs=1e-6)


def test_inputs_that_act_through_a_current_find_their_velocities():
    motor = np.array([[0, 1, 0], [0, -1, 50], [0, -2, -100]])
    keys = {
        "model.A": np.kron(np.eye(2), motor).tolist(),
        "model.B": np.kron([[0, 1], [1, 0]], [[0], [0], [100]]).tolist(),
        "model.states": [
            f"{j}/{field}" for j in "ab" for field in ("position", "velocity", "effort")
        ],
    }
    keys |= {"controller.track": ["a/position", "b/position"], "model.friction": 0.1}
    assert configure(SERVO, keys).friction.states == [4, 1]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"model.B": "0; 30 + sin(t)"},
        {"controller.law": "gain", "gain.K": "10, 1"},
        {"controller.law": "lqr", "lqr.Q": [100, 1], "lqr.Qi": 0},
    ],
)
def test_the_move_after_a_stream_that_ran_ahead_begins_where_the_plant_is(keys):
    rig = Rig(SERVO, keys | {"controller.move_time": 0})
    rig.run(0.1)
    rig.supervisor.reference([0.1], rig.now, [[300.0]])
    rig.run(0.01)
    rig.supervisor.reference([0.1], rig.now, [[300.0]])
    positions = rig.run(3)[:, 0]
    assert abs(positions).max() < 0.5 and positions[-1] == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("late", [12, 14, 15])
def test_messages_of_a_slow_stream_that_arrive_bunched_do_not_throw_the_joint(late):
    A, B, dt, period = [[0, 1], [0, -2]], [[0], [60]], 0.002, 16
    keys = {"controller.window": 0.3, "controller.dt": dt, "controller.track": ["x1"]}
    controller = build_controller((A, B), keys | {"controller.stream": True})
    (Ad, Bd), x, errors = zoh(A, B, dt), np.zeros(2), []
    sent = range(0, 800, period)
    arrivals = {k + late * (k == 25 * period): 2.0 * k * dt for k in sent}
    for k in range(800):
        x = Ad @ x + Bd @ controller.step(x, k * dt, arrivals.get(k))
        errors.append(x[0] - 2.0 * (k + 1) * dt)
    # The joint falls behind while the three samples for a new fit arrive.
    assert np.abs(errors[300:]).max() < 3 * 2.0 * period * dt


def test_setpoints_in_quick_succession_are_not_extrapolated_as_a_stream():
    rig = Rig(SERVO, {"controller.stream": True})
    for goal, seconds in ((0.0, 0.5), (0.5, 0.2), (-0.5, 0.01), (1.0, 2.0)):
        rig.aim(goal)
        rig.run(seconds)
    assert np.array(rig.states)[:, 0].max() < 1.02


@pytest.mark.parametrize("goals", [(0, -1, 1.9), (0, 0.5, 1, 1.5, 2)])
def test_a_stream_is_not_extrapolated_beyond_the_planned_range(goals):
    rig = Rig(SERVO, {"controller.stream": True, "controller.x_max": [2, "inf"]})
    for goal in goals:
        rig.aim(goal)
        rig.run(0.2)
    assert rig.run(2)[-1, 0] == pytest.approx(goals[-1])
    assert np.array(rig.states)[:, 0].max() < 2.001


def test_limits_are_refused_where_the_input_can_push_only_one_way():
    keys = {"controller.u_min": 0, "controller.x_max": ["inf", 2], "simulation.reference": 3}
    with pytest.raises(InputError, match=r"u1 cannot move x1 both ways.*model\.offset"):
        design(configure(SERVO, keys))
    assert trace(SERVO, keys | {"model.offset": -3}).x[:, 1].max() == pytest.approx(2)


def test_adapt_needs_its_joints_tracked():
    with pytest.raises(MfrError, match=r"controller\.adapt needs x3 in controller\.track"):
        keys = {"controller.adapt": True, "controller.track": ["x1"], "simulation.reference": 1}
        design(configure(CROSSED, keys))


def test_a_robot_tracks_every_joint_that_it_drives():
    with pytest.raises(InputError, match=r"leaves out shoulder/position.*model\.joints"):
        configure(values(controller_track=["elbow/position"]))


def test_a_motor_with_a_current_may_count_in_encoder_steps():
    keys = {"model.A": "0, 1, 0; 0, -1, 4000; 0, -0.02, -60", "model.B": "0; 0; 600"}
    rig = Rig(SERVO, keys | {"model.measured": ["x1"]})
    rig.run(0.1, sensor=np.round)
    rig.aim(300)
    assert rig.run(1, sensor=np.round)[-1, 0] == pytest.approx(300, abs=2)
    assert not rig.said


@pytest.mark.parametrize(
    "arguments", [(None,), ("now",), ([0.0, 1.0],), (0, 10**400), (0, 1, [10**400])]
)
def test_a_malformed_argument_of_a_step_is_an_input_error(arguments):
    keys = {"controller.window": 0.3, "controller.dt": 0.01, "controller.track": ["x1"]}
    with pytest.raises(InputError):
        build_controller((-1, 1), keys).step([0.0], *arguments)


LOADS = {
    "step": lambda windows: windows > 1,
    "pulse": lambda windows: 1 < windows < 2,
    "ramp": lambda windows: np.clip(windows - 1, 0, 1),
    "sine that stops": lambda windows: np.sin(5 * windows) * (windows < 4),
}


@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize("keys", [{"controller.smooth": True}, {"model.measured": ["x1"]}])
@pytest.mark.parametrize("window", [0.2, 0.3])
def test_a_change_of_load_at_rest_is_not_taken_for_inertia(load, keys, window):
    rig = Rig(SERVO, keys | {"controller.adapt": True, "controller.window": window})
    for k in range(round(7 * window / 0.01)):
        rig.load = LOADS[load](k * 0.01 / window)
        rig.run(0.01)
    assert rig.source.regulator.estimates()["inertia"] == pytest.approx([1])


@pytest.mark.parametrize("speed", [126, 168, 86])
def test_a_wheel_that_starts_at_speed_keeps_its_inertia(speed):
    keys = {"model.A": -2.1, "model.B": 3600, "model.offset": -0.3, "controller.window": 0.7}
    keys |= {"controller.u_min": 0, "controller.u_max": 0.43, "simulation.duration": 6}
    keys |= {"controller.smooth": True, "controller.adapt": True, "simulation.x0": 116}
    run = trace(JOINT, keys | {"simulation.reference": speed})
    assert run.x[100:] == pytest.approx(speed, abs=1e-3)


def test_a_fault_holds_the_load_whatever_was_learnt_after_it_was_noted():
    rig = Rig(SERVO, {"controller.adapt": True, "safety.stop": "hold", "safety.x_max": [2, 99]})
    rig.load, rig._step = 1.5, zoh([[0, 1], [0, -2 / 1.5]], [[0], [30 / 1.5]], 0.01)
    rig.run(3)
    rig.aim(0.5)
    rig.run(0.25)
    assert rig.source.regulator.estimates()["inertia"] == pytest.approx([1.5], rel=0.1)
    rig.run(0.1, sensor=lambda x: x + np.array([5, 0]))
    assert rig.supervisor.fault and rig.u == pytest.approx([1.5], abs=1e-3)
    rig.run(4)
    rig.supervisor.reset()
    assert np.ptp(rig.run(1)[:, 0]) < 0.01


@pytest.mark.parametrize("other", [{}, {"controller.window": 0.5}, {"controller.delay": 0.001}])
def test_new_limits_hold_for_the_running_move(other):
    rig = Rig(SERVO, {"controller.x_max": [30, 8]})
    rig.aim(20)
    rig.run(0.2)
    rig.retune(other | {"controller.x_max": [4, 2]})
    rig.run(0.15)
    assert rig.run(4).max(axis=0) == pytest.approx([4, 2], rel=0.01)
