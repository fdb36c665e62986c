"""Robots in closed loop: inverse dynamics, its clipping, planned moves and the stop."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from loops import configure, trace
from robots import ARM, joint, link, urdf, values

from mfr_controller.config.design import design
from mfr_controller.config.load import make_config
from mfr_controller.control.regulator import Regulator
from mfr_controller.control.stages.base import Start
from mfr_controller.control.stages.chain import RunningChain
from mfr_controller.runtime.bumpless import BumplessRegulator
from mfr_controller.runtime.controller import Controller
from mfr_controller.runtime.supervisor import Supervisor
from mfr_controller.simulation.plant import SimulatedPlant

DESK = values(ARM.read_text(), model_friction=0)


def closed_loop(config, designed, reference):
    """Run without the supervisor, so that no safety bound ends the run."""
    plant, controller = SimulatedPlant(config.scenario, config), Controller(designed)
    while not plant.finished:
        plant.advance(controller.step(plant.measure(), plant.times[plant.index], reference))
    return plant.trace()


def test_at_rest_the_command_is_the_weight_and_a_pickled_design_agrees():
    designed, q = design(make_config(values())), np.array([0.3, 0.5])
    outer = -9.81 / 2 * np.cos(0.8)
    for each in (designed, pickle.loads(pickle.dumps(designed))):
        command = Controller(each).step([0.3, 0, 0.5, 0], 0.0, q)
        assert command == pytest.approx([outer - 1.5 * 9.81 * np.cos(0.3), outer])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"controller.smooth": True, "controller.delay": 0.003},
        {"model.measured": [f"{j}/position" for j in ("wrist", "base", "shoulder", "elbow")]},
    ],
    ids=["plain", "smooth with a delay", "positions only"],
)
def test_coupling_and_gravity_are_compensated_on_a_fast_sine(changes):
    sine = {
        "simulation.reference": "; ".join(f"{a}*(1 - cos(4*t))" for a in (0.6, 0.5, -0.6, 0.7)),
        "simulation.derivatives": 2,
        "simulation.duration": 1.0,
    }
    run = trace(DESK, sine | changes)
    assert abs(run.x[:, ::2] - run.r)[run.t > 0.4].max() < 2e-5


def test_a_load_on_one_joint_is_gone_after_t():
    load = {"simulation.offset": [0, 0, 1.5, 0], "simulation.x0": [0, 0, 0.5, 0, 0.5, 0, 0, 0]}
    run = trace(DESK, load | {"simulation.duration": 0.5})
    error = abs(run.x[:, ::2] - run.r).max(axis=1)
    assert error[run.t >= 0.2].max() < 0.01 * error.max()


def test_clipping_keeps_the_direction_of_the_acceleration():
    config = make_config(DESK)
    designed, random = design(config), np.random.default_rng(0)
    for _ in range(20):
        x, wanted = random.uniform(-1, 1, 8), random.normal(0, 500, 4)
        chain = RunningChain(designed.chain, Start(x, np.zeros(4), (), False), designed.limits)
        command = chain.command(wanted, x, 0.0, designed.steady_states.origin)
        shares = (wanted + chain.excess(command)) / wanted
        assert abs(command / config.limits.u_max).max() == pytest.approx(1)
        assert 0 < shares[0] < 1 and shares == pytest.approx(shares[0])


def test_an_unplanned_step_that_saturates_keeps_to_its_line():
    config, goal = make_config(DESK | {"simulation.duration": 1.0}), np.array([0.4, 0.4, -0.4, 0.4])
    designed = design(config)
    run = closed_loop(config, replace(designed, motion=designed.motion.unplanned()), goal)
    progress = run.x[:, ::2] / goal
    assert (abs(run.u) >= config.limits.u_max - 1e-9).any()
    assert np.ptp(progress, axis=1).max() < 0.002
    assert progress[-1] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_planned_moves_keep_the_speeds_and_efforts_and_do_not_overshoot(seed):
    start, goal = np.random.default_rng(seed).uniform(-1.8, 1.8, (2, 4))
    limits = np.array([12, 25, 12, 4]) / (1 + seed / 3)
    changes = {
        "simulation.x0": np.column_stack((start, 0 * start)).ravel().tolist(),
        "simulation.reference": goal.tolist(),
        "simulation.duration": 2.2,
        "controller.u_max": limits.tolist(),
    }
    run = trace(DESK, changes)
    assert 0.3 < abs(run.u / limits).max() < 1
    assert (abs(run.x[:, 1::2]).max(axis=0) <= np.array([3, 2.5, 3, 4]) * 1.001).all()
    assert ((run.x[:, ::2] - goal) * np.sign(goal - start)).max() < 1e-4
    assert run.x[-1, ::2] == pytest.approx(goal, abs=1e-6)


def test_every_kind_of_joint_together_reaches_its_goal():
    text = urdf(
        joint("lift", "base", "car", "prismatic", axis="0 0 1", effort=200),
        joint("turn", "car", "boom", "continuous", axis="0 0 1"),
        joint("nod", "boom", "head", at="0.5 0 0"),
        joint("level", "head", "tray", at="0.5 0 0", more='<mimic joint="nod" multiplier="-1"/>'),
        joint("lid", "tray", "cover", at="0.2 0 0"),
        *map(link, ("car", "boom", "head", "tray", "cover")),
    )
    goal = [7.0, 0.4, -0.6]
    given = values(text, model_joints=["turn", "lift", "nod"], simulation_reference=goal)
    assert trace(given, {"simulation.duration": 3.5}).x[-1, ::2] == pytest.approx(goal, abs=1e-6)


def test_an_arm_that_starts_on_its_stop_with_a_noisy_sensor_raises_no_fault():
    on_stop = {"simulation.x0": [0, 0, 1.9, 0, 2.5, 0, 0, 0], "simulation.noise": 1e-4}
    run = trace(DESK, on_stop | {"simulation.duration": 0.5, "simulation.payload": 0.3})
    assert run.y[:, 2].max() > 1.9
    assert abs(run.x[-1, ::2] - run.r[-1]).max() < 2e-3


def test_hold_sends_the_weight_of_the_true_arm_with_its_payload():
    pose = {"simulation.x0": [0, 0, 1, 0, 0.5, 0, 0, 0], "simulation.duration": 1.5}
    config = configure(DESK, pose | {"simulation.payload": 0.3, "safety.stop": "hold"})
    plant = SimulatedPlant(config.scenario, config)
    supervisor = Supervisor(BumplessRegulator(design(config), hold=True), config, print)
    while not plant.finished:
        plant.advance(supervisor.sample(plant.measure(), plant.stamp(plant.index), 0.0))
    # The moments of the hand and the payload about the wrist, of all beyond the elbow, and of all.
    wrist = 0.3 * 0.05 + 0.3 * 0.1
    elbow = 0.6 * 0.125 + 0.6 * 0.25 + wrist
    shoulder = (1.0 * 0.15 + 1.2 * 0.3) * np.sin(1) + elbow * np.sin(1.5)
    weight = -9.81 * np.array([0, shoulder, elbow * np.sin(1.5), wrist * np.sin(1.5)])
    assert supervisor.stop() == pytest.approx(weight, abs=1e-3)


def test_a_pose_that_the_motors_cannot_hold_is_refused_as_a_reference():
    regulator = Regulator(design(make_config(values(controller_u_max=15.0))))
    regulator.aim([[1.2, 0.0]], 0.0, 0.0)
    with pytest.raises(ValueError, match=r"takes u1 = -19\.62"):
        regulator.aim([[1e-6, 0.0]], 0.0, 0.0)


def test_each_joint_gets_the_smooth_law_that_it_would_get_alone():
    given = DESK | {"controller.smooth": True, "controller.delay": 0.003, "controller.window": 0.12}
    arm, alone = (
        design(make_config(given | joints)).law.taps(0.0)[:, 0]
        for joints in ({}, {"model.joints": ["base"]})
    )
    assert arm[:, [0, 1, 8]] == pytest.approx(alone, rel=1e-5, abs=1e-5)
