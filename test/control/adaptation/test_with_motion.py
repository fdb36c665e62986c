"""controller.adapt together with planned moves, streams, several joints and speed loops."""

from dataclasses import replace

import numpy as np
import payload_rig as rig
import pytest
from loops import SERVO, configure
from payload_rig import FASTEST, JOINTS, SMOOTH

from mfr_controller import DesignError
from mfr_controller.analysis.metrics import settling_time
from mfr_controller.config.design import design
from mfr_controller.simulation.simulate import Simulation

ADAPT = SERVO | {"controller.adapt": True, "controller.u_max": 10}


def simulated(changes):
    run = Simulation(configure(ADAPT, changes)).run(errors=True)
    assert not run.failure
    return run.trace, run.estimates["inertia"]


def loaded(inertia, a=2, b=30):
    return {
        "model.A": [[0, 1], [0, -a]],
        "model.B": [0, b],
        "simulation.A": [[0, 1], [0, -a / inertia]],
        "simulation.B": [0, b / inertia],
    }


def arrival(trace, goal, band=1e-3):
    return settling_time(trace.t, abs(trace.x[:, 0] - goal), band * goal)


@pytest.mark.parametrize("step", [1, 5, 20, 80])
def test_the_first_fast_move_bears_a_fifth_more_inertia(step):
    keys = {"controller.move_time": 0, "simulation.reference": step, "simulation.duration": 1.6}
    trace, _ = simulated(loaded(1.2, a=0) | keys)
    assert trace.x[:, 0].max() <= (1 + 1e-5) * step
    assert arrival(trace, step) <= 1.15 * 2 * np.sqrt(1.2 * step / 300)


@pytest.mark.parametrize("joint", [replace(JOINTS["geared"], window=0.1), JOINTS["damped"]])
def test_fast_moves_are_near_optimal_as_the_payload_changes_between_them(joint):
    _, ratios, overshoots = rig.fast_moves(joint, (3, 3, 1, 3), (2.5, 0, 3, 1), FASTEST)
    assert ratios[[0, 1, 3]].max() <= 1.15 and ratios[2] <= 1.3 and overshoots.max() <= 0.02


@pytest.mark.parametrize("adapt", [False, True])
def test_a_fast_move_can_brake_although_gravity_turns_round_on_the_way(adapt):
    joint, keys = replace(JOINTS["geared"], gravity=300), FASTEST | {"controller.adapt": adapt}
    # A plan that counts on gravity's help overshoots by 15 % or more. The feedback's lag remains.
    assert rig.fast_moves(joint, (1, 1, 1), (2.5, 0, 3), keys)[2].max() <= 0.05


@pytest.mark.parametrize("inertia", [0.4, 3])
def test_a_stated_move_time_is_met_although_the_move_is_planned_again(inertia):
    keys = {"controller.move_time": 0.6, "controller.delay": 0.005, "simulation.reference": 5}
    trace, _ = simulated(loaded(inertia) | keys | {"simulation.duration": 1})
    assert arrival(trace, 5, 1e-4) == pytest.approx(0.6, abs=0.01)


def test_a_lighter_joint_keeps_the_speed_limit():
    keys = {"controller.x_max": ["inf", 10], "simulation.reference": 5, "simulation.duration": 1}
    trace, _ = simulated(loaded(0.4) | keys)
    assert trace.x[:, 1].max() <= 10.1 and abs(trace.x[-1, 0] - 5) < 1e-6


@pytest.mark.parametrize("a", [0, 10])
def test_a_step_that_only_the_payload_makes_too_large_is_planned(a):
    keys = {"simulation.reference": "4 - 4*step(t, 1)", "simulation.duration": 2}
    trace, _ = simulated(loaded(5, a, 50) | keys)
    assert trace.x[:, 0].min() >= -0.004 and trace.x[:, 0].max() <= 4.004


def test_a_loaded_joint_keeps_its_top_speed():
    keys = {"controller.move_time": 0, "simulation.reference": 100, "simulation.duration": 2.5}
    trace, _ = simulated(loaded(4, 10, 50) | keys)
    assert trace.x[:, 1].max() == pytest.approx(0.8 * 10 * 50 / 10, rel=0.02)


@pytest.mark.parametrize("keys", [{"controller.stream": True}, {"simulation.derivatives": 2}])
def test_it_learns_while_it_follows_a_sine(keys):
    keys = keys | {"simulation.reference": "1 - cos(4*t)", "simulation.duration": 4} | loaded(3)
    trace, inertia = simulated(keys)
    assert inertia[-1] == pytest.approx(3, rel=0.02)
    assert abs(trace.x[-500:, 0] - trace.r[-500:, 0]).max() < 0.012


@pytest.mark.parametrize("keys", [SMOOTH, {"controller.move_time": 0}])
def test_each_of_two_joints_learns_its_own_inertia_under_its_own_load(keys):
    def model(section, first, second):
        A = np.diag([0, 0, -2 / first, -5 / second]) + np.eye(4, k=2)
        B = [[0, 0], [0, 0], [0, 40 / first], [-60 / second, 0]]
        return {f"{section}.A": A.tolist(), f"{section}.B": B}

    keys = keys | model("model", 1, 1) | model("simulation", 3, 0.5)
    keys |= {"controller.track": ["x1", "x2"], "simulation.duration": 2}
    keys |= {"simulation.reference": "step(t, 1); -2*step(t, 1)"}
    trace, inertia = simulated(keys | {"simulation.disturbance": "0; 0; -10; 30"})
    assert inertia[-1] == pytest.approx([0.5, 3], rel=0.02)
    assert abs(trace.x[trace.t >= 1.33, :2] - [1, -2]).max() < 0.02


@pytest.mark.parametrize("keys", [{}, {"controller.rate_max": 30}])
@pytest.mark.parametrize("inertia", [1 / 3, 4])
def test_a_speed_loop_learns_and_keeps_its_whole_range(inertia, keys):
    keys = keys | {"model.A": -6, "model.B": 18, "simulation.duration": 3}
    keys |= {"simulation.A": -6 / inertia, "simulation.B": 18 / inertia}
    trace, estimate = simulated(keys | {"simulation.reference": "2 + 20*step(t, 0.8)"})
    assert estimate[-1] == pytest.approx(inertia, rel=0.01)
    assert trace.x.max() == pytest.approx(22, rel=1e-4) == trace.x[-1, 0]


@pytest.mark.parametrize(
    ("base", "changes", "reason"),
    [
        ("pendulum", {}, "needs a model of independent joints"),
        (SERVO, {"model.B": "0; 50 + sin(t)"}, "needs a constant model"),
    ],
)
def test_other_plants_are_refused_with_the_reason(base, changes, reason):
    with pytest.raises(DesignError, match=f"controller.adapt {reason}"):
        design(configure(base, changes | {"controller.adapt": True}))
