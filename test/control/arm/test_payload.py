"""controller.adapt on a robot."""

import numpy as np
import pytest
from robots import ARM, joint, link, urdf, values

from mfr_controller.config.load import load_config, make_config
from mfr_controller.simulation.simulate import Simulation

OUT, BACK = "step(t, 0.3)", "step(t, 1.3)"
DESK = values(
    ARM.read_text(),
    controller_window=0.15,
    controller_dt=0.004,
    controller_smooth=True,
    controller_adapt=True,
    simulation_reference=f"{OUT} - {BACK}; 0.9*{OUT} - 1.2*{BACK}; 0.8*{OUT} - {BACK}; -{OUT}/2",
    simulation_duration=2.4,
)
TURNTABLE = values(
    urdf(joint("turn", "base", "plate", axis="0 0 1"), link("plate")),  # 0.26 kg m²
    controller_adapt=True,
    simulation_reference="step(t, 0.1)",
    simulation_duration=1.0,
)


def run(given):
    """Return the result, and the learnt mass by step."""
    simulation, masses = Simulation(make_config(given)), []

    def watch(steps):
        for k in steps:
            yield k
            learner = simulation.regulator.chain.learner
            masses.append(learner.mass if learner else 0.0)

    result = simulation.run(watch, errors=True)
    assert not result.failure
    return result, np.array(masses)


def second_move_error(result):
    return abs(result.trace.x - result.plan)[result.trace.t > 1.3, ::2].max()


def test_on_the_model_the_commands_are_those_without_it():
    noisy = DESK | {"simulation.noise": 1e-4, "simulation.duration": 1.2}
    assert np.array_equal(
        run(noisy)[0].trace.u, run(noisy | {"controller.adapt": False})[0].trace.u
    )


def test_one_move_teaches_the_payload_with_no_bump_and_the_next_follows_its_plan():
    loaded = DESK | {"simulation.payload": 0.8}
    (result, masses), (plain, _) = run(loaded), run(loaded | {"controller.adapt": False})
    assert masses[300:] == pytest.approx(0.8, rel=0.02)
    assert second_move_error(result) < 0.3 * second_move_error(plain)
    learnt = slice(np.flatnonzero(masses)[0] + 1)
    assert result.trace.u[learnt] == pytest.approx(plain.trace.u[learnt], abs=1e-9)
    # The wrist has 0.00103 kg m² of hand and 0.05 of rotor, and the payload is 0.1 m out.
    assert result.estimates["inertia"][-1, 3] == pytest.approx(1 + 0.008 / 0.05103, rel=0.01)


def test_it_is_learnt_despite_noise_delay_and_wrong_friction_and_forgotten_once_dropped():
    rough = {
        "simulation.payload": "0.8 - 0.8*step(t, 1.15)",
        "simulation.friction": [0.5, 0.6, 0.3, 0.1],
        "simulation.noise": [2e-4, 0.01] * 4,
        "simulation.armature": 0.055,
        "controller.delay": 0.006,
    }
    _, masses = run(DESK | rough)
    assert masses[round(1.25 / 0.004)] == pytest.approx(0.8, abs=0.08)
    assert masses[-1] == pytest.approx(0, abs=0.08)


@pytest.mark.parametrize(
    "hardship",
    [
        {"simulation.friction": [1, 2, 1, 0.2]},
        {"simulation.disturbance": "0; 5*sin(20*t); 0; 8*sin(12*t); 0; 9*sin(20*t); 0; 0"},
        {"simulation.disturbance": "0; 0; 0; -30*step(t, 0.55); 0; 0; 0; 0"},
        {"simulation.fault": "blocked", "simulation.fault_time": 0.25},
        {"simulation.fault": "blocked", "simulation.fault_time": 0.6},
        {"simulation.fault": "disabled", "simulation.fault_time": 0.5, "safety.x_max": 99.0},
    ],
    ids=["friction", "periodic load", "load step", "blocked", "wall", "disabled"],
)
def test_what_is_no_payload_teaches_nothing(hardship):
    assert not run(DESK | {"simulation.duration": 1.2} | hardship)[1].any()


def test_a_turntable_whose_tip_is_on_its_axis_learns_a_multiple_of_its_links():
    result, masses = run(TURNTABLE | {"simulation.armature": 0.05 + 0.52})
    assert masses[-1] == pytest.approx(2, rel=0.02)
    assert result.estimates["inertia"][-1] == pytest.approx(0.83 / 0.31, rel=0.02)


@pytest.mark.parametrize("time", [0.13, 0.16, 0.19, 0.22, 0.25])
def test_a_turntable_that_hits_a_wall_learns_nothing(time):
    wall = {"simulation.fault": "blocked", "simulation.fault_time": time}
    assert not run(TURNTABLE | wall | {"simulation.duration": 0.55})[1].any()


def test_a_payload_that_is_picked_up_within_a_trajectory_is_known_at_the_next_stop():
    result = Simulation(load_config("arm", {"simulation.duration": 2.7})).run(errors=True)
    # 0.5 kg at 0.1 m, beside 0.00103 kg m² of hand and 0.01 of rotor
    assert result.estimates["inertia"][-1, 3] == pytest.approx(1 + 0.005 / 0.01103, rel=0.02)


def test_without_it_a_load_that_is_held_is_still_planned_for_with_its_inertia():
    plain = DESK | {"controller.adapt": False, "simulation.payload": 1.0}
    config = make_config(plain)
    trace = Simulation(config).run().trace
    assert abs(trace.u / config.limits.u_max)[trace.t > 1.3].max() < 1
