"""The keys that give the simulated joints their flaws."""

import math

import control
import numpy as np
import pytest
from loops import SERVO, configure, trace
from pytest import approx

from mfr_controller import InputError
from mfr_controller.analysis.check import check_design
from mfr_controller.analysis.report import as_data
from mfr_controller.cli.main import main
from mfr_controller.config.load import load_values
from mfr_controller.config.writer import format_sections
from mfr_controller.simulation.joints import linear_part
from mfr_controller.simulation.plant import SimulatedPlant
from mfr_controller.simulation.simulate import simulate

STEP = {"simulation.reference": 1, "simulation.duration": 0.6}
# The second input drives the first joint, backwards.
TWO = SERVO | {
    "model.A": "0, 0, 1, 0; 0, 0, 0, 1; 0, 0, -2, 0; 0, 0, 0, -5",
    "model.B": "0, 0; 0, 0; 0, -40; 60, 0",
    "controller.track": ["x1", "x2"],
    "simulation.duration": 0.6,
}


def flaws(**keys):
    return {f"simulation.{name}": value for name, value in keys.items()}


def open_loop(config, commands):
    plant = SimulatedPlant(config.scenario, config)
    for command in commands:
        plant.advance(np.array(command, float))
    return plant.trace()


@pytest.mark.parametrize(
    "keys",
    [
        flaws(x0="1, 2, 3, -4", delay=0.0053, offset="0.5, 1", disturbance="0.1; 0; 9*t; 20"),
        flaws(friction="0.3, 0.6", noise=0.001, delay=0.001) | {"safety.command": [1, -1]},
        flaws(fault="blocked, disabled", fault_state="x1, all", fault_time="0.1, 0.3", offset=1),
    ],
)
def test_joints_with_no_flaw_move_as_the_exact_plant_does(keys):
    u = 2 * np.sin(np.outer(np.arange(300), [0.02, 0.05]))
    exact, joints = (open_loop(configure(TWO, keys | more), u) for more in ({}, flaws(lag=0)))
    assert joints.x == approx(exact.x, abs=0.02) and joints.y == approx(exact.y, abs=0.02)
    assert np.ptp(exact.x[:, 2:], axis=0).min() > 3


@pytest.mark.parametrize("encoder", ["motor", "load"])
def test_the_checks_linear_model_is_that_of_the_simulated_joints(encoder):
    keys = flaws(resonance="12, 0", inertia_ratio=3, lag="0, 0.02", encoder=encoder)
    for config in (configure(TWO, keys), configure(TWO, keys | flaws(resonance=7, lag=0.01))):
        A, B = linear_part(config.scenario.plant, config.scenario.joints).at()
        u = np.sign(np.sin(np.outer(np.arange(300), [0.1, 0.05])))
        sampled = control.ss(A, B, np.eye(4, len(A)), 0).sample(config.dt)
        expected = np.array(control.forced_response(sampled, U=u.T).outputs).T
        assert open_loop(config, u).y == approx(expected, abs=0.01 * abs(expected).max())


def test_an_encoder_on_the_motor_hides_that_the_load_is_off_by_half_the_gap():
    run = trace(SERVO, STEP | flaws(backlash=0.04, offset=-1, duration=1.5))
    assert run.y[-1, 0] == approx(1, abs=1e-4) and run.x[-1, 0] == approx(0.98, abs=2e-4)


def test_the_position_is_counted_and_the_velocity_is_its_difference():
    q, v = trace(SERVO, STEP | flaws(count="2*pi/512")).y.T * 512 / math.tau
    assert q == approx(q.round()) and v[1:] == approx(np.diff(q) / 0.002) and q[-1] > 80


def test_each_joint_has_its_own_stiction():
    config = configure(TWO, flaws(friction=1, stiction="1.5, 1.1"))
    first, second = open_loop(config, [[1.2, 1.2]] * 100).x[-1, :2]
    assert first < -0.1 and second == 0


@pytest.mark.parametrize("encoder, stable", [("motor", True), ("load", False)])
def test_the_check_and_the_run_agree_on_whether_a_resonance_is_stable(encoder, stable):
    keys = STEP | flaws(resonance=15, encoder=encoder, duration=2)
    report, run = check_design(configure(SERVO, keys)), simulate(configure(SERVO, keys))
    assert report.passed == stable == (not run.failure and abs(run.trace.x[-1, 0] - 1) < 0.01)


def test_the_checks_gain_margin_under_a_lag_is_where_the_run_turns_unstable():
    keys = STEP | flaws(lag=0.004, duration=4) | {"safety.check_sensors": False}
    high = as_data(check_design(configure(SERVO, keys)))["true_plant"]["margins"]["gain_high"]
    for factor, grows in ((0.9, False), (1.1, True)):
        x = simulate(configure(SERVO, keys | flaws(B=[0, 50 * high * factor]))).trace.x
        assert (abs(x[-100:, 0] - 1).max() > 0.01) == grows


def test_the_tuner_meets_the_same_joint(tmp_path, capsys):
    file, out = tmp_path / "joint.yaml", tmp_path / "motor.yaml"
    keys = flaws(friction=1, stiction=1.3, lag=0.005, count=0.001) | {"controller.dt": 0.01}
    file.write_text(format_sections({"/**": SERVO | keys}))
    flags = ["--u-max", "12", "--travel", "2", "--out", str(out)]
    assert main(["tune", "--simulate", str(file), *flags]) == 0, capsys.readouterr()
    assert load_values(out)["controller.delay"] >= 0.004  # it takes the lag for a delay


@pytest.mark.parametrize(
    "base, keys, message",
    [
        ("pendulum", flaws(lag=0.01), "simulation.lag needs a true plant that is a joint"),
        ("dc_motor", flaws(count=0.01), "simulation.count needs a true plant that is a joint"),
        (SERVO, flaws(B="0; 50 + t", backlash=0.1), "with constant a and b"),
        ("arm", flaws(backlash=0.01), "simulation.backlash is not simulated with model.urdf"),
        (SERVO, flaws(stiction=1.2), "needs simulation.friction or model.friction"),
        (SERVO, flaws(encoder="load"), "needs simulation.resonance or simulation.backlash"),
        (SERVO, flaws(friction=1, stiction=0.5), "simulation.stiction is 0.5. Make it 1 to 100."),
        (SERVO, flaws(lag=-1), "simulation.lag is -1. Make it 0 or more."),
        (SERVO, flaws(resonance=[5, 6]), "has 2 values, but needs 1"),
        (SERVO, flaws(resonance=1e9), "too stiff to simulate in steps of 0.002 s"),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_name(base, keys, message):
    with pytest.raises(InputError, match=message):
        simulate(configure(base, keys))
