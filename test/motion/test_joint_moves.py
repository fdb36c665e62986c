"""Planned moves of joints, against closed forms and Ruckig."""

from itertools import product

import numpy as np
import pytest
from loops import configure
from motion.moves import DT, T, arrival, heavier, joints, move, overshoot, servo

from mfr_controller import InputError
from mfr_controller.config.design import design
from mfr_controller.motion.move import Outset

FAST = {"controller.move_time": 0}
TRAPEZOID = {"controller.x_max": ["inf", 5], "controller.rate_max": ["inf", 40]}


def ruckig_time(distance, velocity, speed, acceleration):
    ruckig = pytest.importorskip("ruckig")
    given, found = ruckig.InputParameter(1), ruckig.Trajectory(1)
    given.current_velocity, given.target_position = [velocity], [distance]
    given.max_velocity, given.max_acceleration, given.max_jerk = [speed], [acceleration], [1e7]
    ruckig.Ruckig(1).calculate(given, found)
    return found.duration


@pytest.mark.parametrize("step", [1, -5, 80])
def test_the_fastest_move_is_near_time_optimal(step):
    optimum = 2 * np.sqrt(abs(step) / 300)
    assert arrival(move(servo(0), step, 2 * optimum, FAST)) <= 1.15 * optimum


@pytest.mark.parametrize(("damping", "step"), [(0.5, 20), (8, 10), (8, -0.5), (40, 2)])
def test_with_all_of_the_input_a_damped_move_is_time_optimal(damping, step):
    ratio = abs(step) / 300  # the closed form is that of full input one way, and then the other
    tail = np.log1p(np.sqrt(-np.expm1(-(damping**2) * ratio)))
    optimum = ratio * damping + 2 / damping * tail
    run = move(servo(damping), step, 2 * optimum, FAST | {"controller.input_share": 1})
    assert optimum <= arrival(run) <= optimum + 2 * DT and overshoot(run) < 1e-9


def test_the_fastest_long_move_bears_a_fifth_more_inertia():
    assert overshoot(move(servo(0), 80, 2, FAST | heavier(0, 30, 1.2))) <= 1e-3


@pytest.mark.parametrize("seed", range(12))
def test_a_stated_time_is_met_within_three_samples(seed):
    random = np.random.default_rng(seed)
    damping, gain = random.choice([0, 2, 15]), random.choice([-1, 1]) * random.uniform(20, 80)
    plant, step = servo(damping, gain), random.uniform(-6, 6)
    changes = {"controller.delay": random.choice([0, 0.004, 0.0053])}
    changes |= TRAPEZOID if seed % 2 else {}
    shortest = arrival(move(plant, step, 1.7, changes | FAST))
    stated = shortest * random.choice([1.03, 1.3, 2.5])
    run = move(plant, step, stated + 0.1, changes | {"controller.move_time": stated})
    assert arrival(run) == pytest.approx(stated, abs=3 * DT)
    assert overshoot(run) < 1e-9 and abs(run.u).max() <= 8 + 1e-6


@pytest.mark.parametrize("step", [0.6, -3.0])
def test_limits_on_speed_and_acceleration_cost_no_more_time_than_ruckigs_trapezoid(step):
    run = move(servo(), step, 1, TRAPEZOID)
    assert arrival(run) <= 1.02 * ruckig_time(step, 0, 5, 40)
    assert abs(run.x[:, 1]).max() <= 5 + 1e-9 and abs(np.diff(run.x[:, 1])).max() <= 40 * DT + 1e-9


def test_a_move_that_is_turned_round_keeps_the_limits_and_loses_no_time():
    run = move(servo(), "3 - 4*step(t, 0.3)", 1.3, TRAPEZOID)
    position, velocity = run.x[round(0.3 / DT)]
    assert arrival(run) - 0.3 <= 1.02 * ruckig_time(-1 - position, velocity, 5, 40)
    assert abs(run.x[:, 1]).max() <= 5 + 1e-9 and abs(np.diff(run.x[:, 1])).max() <= 40 * DT + 1e-9


@pytest.mark.parametrize("seed", range(10))
def test_any_run_of_new_goals_keeps_every_limit_and_ends_on_the_last(seed):
    random = np.random.default_rng(seed)
    goals, times = random.uniform(-2, 2, 6), np.cumsum(random.uniform(0.01, 0.35, 6))
    goals[random.integers(6)] = 2.0
    reference = " + ".join(f"({d})*step(t, {t})" for d, t in zip(np.diff(goals, prepend=0), times))
    limits = {"controller.x_max": [2, 6], "controller.x_min": [-2, -4]}
    limits |= {"controller.rate_max": ["inf", 30], "controller.move_time": random.choice([0, 0.7])}
    run = move(servo(random.uniform(0, 10)), reference, times[-1] + 1.7, limits)
    assert (run.x >= [-2 - 1e-6, -4 - 1e-6]).all() and (run.x <= [2 + 1e-6, 6 + 1e-6]).all()
    assert abs(np.diff(run.x[:, 1])).max() <= 30 * DT + 1e-6
    assert run.x[-1] == pytest.approx([goals[-1], 0], abs=1e-9)


@pytest.mark.parametrize(
    "reference", ["4; -0.3; 0.02", "4 + step(t, 0.1); 4 - 3.2*step(t, 0.1); 1 - 2*step(t, 0.1)"]
)
def test_joints_that_are_sent_together_arrive_together(reference):
    run = move(joints((12, 30), (0, -50), (3, 80)), reference, 0.8, FAST)
    assert np.ptp([arrival(run, 2 * i, i) for i in range(3)]) <= 3 * DT + 1e-9


@pytest.mark.parametrize("damping", [0, 0.5, 4, 10])
def test_with_no_keys_no_step_overshoots_and_one_that_never_did_keeps_its_commands(damping):
    safe = design(configure(servo(damping))).motion.safe_steps
    largest = safe.up[0] if safe else 30.0
    for step in largest * np.array([0.7, 0.99, 1.01, -3, 10]):
        planned = safe is not None and abs(step) > largest
        if planned or abs(step) <= largest:
            run = move(servo(damping), step, 1.2 + abs(step) * (damping + 1) / 200)
            assert overshoot(run) <= (1e-3 if planned else 0.02)
            assert abs(run.u).max() <= 8 + 1e-6 if planned else abs(run.u).max() > 8
            assert run.x[-1, 0] == pytest.approx(step)


@pytest.mark.parametrize("law", ["lqr", "gain"])
def test_other_laws_follow_a_plan_exactly(law):
    changes = {"controller.law": law, "lqr.Q": [100, 0.1], "gain.K": "10, 1"}
    run = move(servo(), 2, 0.7, changes | {"controller.move_time": 0.5})
    assert arrival(run) == pytest.approx(0.5, abs=3 * DT)


def test_a_time_varying_joint_follows_a_plan():
    plant = servo() | {"model.A": "0, 1; 0, -4 - 6*t", "model.B": "0; 30/(1 + t/4)"}
    run = move(plant, 2, 1.0, {"controller.move_time": 0.6, "controller.delay": 0.004})
    assert arrival(run, within=1e-4) == pytest.approx(0.6, abs=3 * DT)


def test_a_plan_leaves_room_for_the_load_that_it_has_seen():
    run = move(servo(), "8*step(t, 0.5)", 1.5, FAST | {"simulation.disturbance": "0; -150"})
    assert abs(run.u).max() < 10 and arrival(run) < 1.2


def test_a_plant_with_no_input_limit_takes_one_window():
    run = move(servo(u_max=None), 1, 0.5, {"controller.x_max": [2, "inf"]})
    assert arrival(run) == pytest.approx(T, abs=3 * DT)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"controller.x_max": [1, "inf"], "simulation.reference": 2}, "outside controller.x_min"),
        ({"controller.x_min": [-1, 1], "controller.x_max": 5}, "either side of zero"),
        ({"controller.input_share": 1.2}, "from 0.01 to 1"),
        ({"controller.rate_max": [0, 1]}, "controller.rate_max is not positive"),
        ({"controller.track": None, "simulation.reference": None} | FAST, "needs a tracked state"),
    ],
)
def test_limits_that_cannot_be_kept_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        move(servo(), 0, 0.1, changes)


@pytest.mark.parametrize("damping", [0, 2e-4, 6, 80])
@pytest.mark.parametrize("u_max", [10, None])
def test_a_move_of_next_to_nothing_ends_in_its_time_from_any_speed(damping, u_max):
    motion = design(configure(servo(damping, u_max=u_max), {"controller.move_time": 0.1})).motion
    room, sizes = np.array([u_max or np.inf]), [0, 1e-37, -1e-14, 1e-6, 1e-3, -0.1]
    for z in product(sizes, sizes):
        outset = Outset(np.array(z), -room, room, np.ones(len(z)))
        planned = motion.planner.start(outset, motion.steady_states.origin, None)
        steps = [planned.step() for _ in range(round(0.1 / DT) + 6)]
        assert steps[-1] is None and np.isfinite([s for s in steps if s is not None]).all()
