"""Logs that lead a free run astray: of an arm, and of the tuner with stiction and an end stop."""

import math
from dataclasses import replace

import numpy as np
import pytest
from identification.motors import save, steps
from pytest import approx

from mfr_controller import load_loop
from mfr_controller.estimation.identify import identify_motor
from mfr_controller.identification.motor.rough import RoughFit, Stroke
from mfr_controller.identification.motor.strokes import Record, StrokeSearch
from mfr_controller.logs.runs import Run
from mfr_controller.plant.axis import AxisModel
from mfr_controller.simulation.axis import Constants, SimulatedAxis
from mfr_controller.simulation.link import AxisLink
from mfr_controller.tuning.request import Request
from mfr_controller.tuning.tune import tune_over

JOINT = Constants(dt=0.004, gain=20, damping=5, friction=0.4, delay=0.004, count=math.tau / 4096)
ARM = replace(JOINT, weight=2.0, arm=True, start=-math.pi / 2)


def record(constants, u):
    axis, rows = SimulatedAxis(constants), []
    for command in u.tolist():
        rows.append((axis.t, command, *axis.measure()))
        axis.advance(command)
    return dict(zip(("t", "u", "position", "velocity"), np.array(rows).T))


def assert_is_the_joint(found, sign=1, rel=0.02):
    motor = [found[name] for name in ("gain", "time_constant", "friction")]
    assert motor == approx([4 * sign, 0.2, 0.4], rel=rel)
    assert found["delay"] == approx(0.004, abs=0.001)
    assert found["warnings"] == [] or "CHECK THE UNITS" in found["warnings"][-1]


def assert_reaches(file, constants, goals):
    """Run a file on the true joint, for three seconds to each goal."""
    loop, axis = load_loop(file), SimulatedAxis(constants)
    for goal in goals:
        for k in range(round(3 / axis.dt)):
            y = dict(zip(("motor/position", "motor/velocity"), axis.measure()))
            step = loop.step(y, axis.t, None if k else [goal])
            assert step.fault is None
            axis.advance(float(step.command[0]))
        assert axis.position == approx(goal, abs=3 * constants.count)


@pytest.mark.parametrize("outputs", [["position"], ["position", "velocity"]])
@pytest.mark.parametrize(("size", "sign"), [(2, 1), (3, -1), (6, 1)], ids=["sways", "-", "spins"])
def test_an_arm_gives_its_weight_and_a_file_that_moves_it(identify, tmp_path, outputs, size, sign):
    arm = replace(ARM, sign=sign)
    columns = record(arm, steps(2000, hold=60, low=-size, high=size) * 1.5)
    log = save(tmp_path / "log.csv", {name: columns[name] for name in ["t", "u", *outputs]})
    found = identify(log, "--out", tmp_path / "arm.yaml")
    assert_is_the_joint(found, sign)
    assert (found["weight"], found["offset"]) == approx((2, 0), abs=0.02)
    assert math.cos(found["level"]) == approx(sign, abs=1e-3)
    assert_reaches(tmp_path / "arm.yaml", arm, [0.0, 1.2, 2.5, -1.0])


def test_an_offset_beside_a_weight_is_told_from_it():
    log = record(ARM, steps(2000, hold=60, low=-3, high=3))
    fit = identify_motor(log["t"], log["u"] - 0.5, position=log["position"] + 1.0)
    assert (fit.weight, fit.level, fit.offset) == approx((2, 1, 0.5), rel=0.01)


def test_the_strokes_of_a_long_log_span_no_brief_reversal():
    t = 0.01 * np.arange(60_000)
    x, speed = np.sin(t) + 0.03 * np.sin(40 * t), np.cos(t) + 1.2 * np.cos(40 * t)
    (strokes,) = StrokeSearch([Run(t, x[:, None], t[:0], np.ones((1, 1)))], 0.001).pieces
    assert len(strokes.rows) > 20_000
    assert (strokes.ways * speed)[strokes.rows].min() > 0


def test_the_errors_of_the_weight_match_its_scatter():
    log, scores = record(replace(ARM, count=0, substeps=40), steps(800, low=-3, high=3)), []
    for seed in range(12):
        noise = np.random.default_rng(seed).normal(0, 0.005, 800)
        fit = identify_motor(log["t"], log["u"], position=log["position"] + noise)
        errors = fit.standard_errors
        scores.append([(fit.weight - 2) / errors["weight"], fit.level / errors["level"]])
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == approx([1, 1], abs=0.5)


def test_a_position_in_degrees_gives_the_level_in_degrees(run_identify, tmp_path):
    log = record(ARM, steps(1500, hold=60, low=-3, high=3))
    log["position (deg)"] = np.degrees(log.pop("position")) + 30
    rows = run_identify(save(tmp_path / "log.csv", log))[1].out.splitlines()
    weight, level = (row.split() for row in rows if row.startswith(("weight", "level")))
    assert (float(weight[1]), float(level[1])) == approx((2, 30), rel=0.01) and level[-1] == "deg"


def test_a_run_with_no_motion_is_left_out(identify, tmp_path):
    moving = save(tmp_path / "a.csv", record(ARM, steps(1000, hold=60, low=-3, high=3)))
    still = save(tmp_path / "b.csv", record(ARM, np.zeros(100)))
    outputs = "--csv", tmp_path / "fit.csv", "--plot", tmp_path / "fit.svg"
    found = identify(still, moving, "--position", "position", *outputs)
    assert_is_the_joint(found)
    assert len((tmp_path / "fit.csv").read_text().splitlines()) == 1 + found["samples"] < 1000


@pytest.mark.parametrize("changes", [{}, {"stiction": 3.0}, {"weight": 1.0}, {"noise": 0.01}])
def test_a_joint_with_no_weight_gets_none(changes):
    log = record(replace(JOINT, **changes), steps(2000, hold=100, low=-2, high=3))
    fit = identify_motor(log["t"], log["u"], position=log["position"])
    assert (fit.weight, fit.level) == (0, None)
    assert (fit.friction, fit.offset) == approx((0.4, -changes.get("weight", 0)), abs=0.02)


@pytest.mark.parametrize(
    "changes",
    [
        {"weight": 2.0, "arm": True, "start": -0.5, "stops": (-0.5, math.inf), "velocity": "none"},
        {"weight": 2.0, "arm": True, "start": -0.5, "stops": (-0.5, math.inf), "sign": -1},
        {"weight": -3.0, "stops": (-math.inf, 0.0), "velocity": "differenced"},
    ],
    ids=["arm", "swapped leads", "elevator"],
)
def test_the_tuners_recording_gives_the_joint_and_a_working_file(identify, tmp_path, changes):
    joint = replace(JOINT, stiction=1.3, **changes)
    tune_over(AxisLink(SimulatedAxis(joint)), Request(12, 2), tmp_path / "m.yaml", plot=False)
    found = identify(tmp_path / "m.csv", "--out", tmp_path / "again.yaml")
    assert_is_the_joint(found, joint.sign)
    load = (2, 0) if joint.arm else (0, 3)
    assert (found["weight"], found["offset"]) == approx(load, abs=0.02)
    assert min(found["fit_percent"], found["held_out_fit_percent"]) > 95
    way = math.copysign(1, joint.weight)
    assert_reaches(tmp_path / "again.yaml", joint, [joint.start + way, joint.start + 0.3 * way])


def test_a_hanging_arm_that_swings_beyond_what_its_input_holds_gets_a_servo(identify, tmp_path):
    arm = replace(ARM, start=-math.pi / 2, weight=3.0, damping=2.0)
    log = save(tmp_path / "a.csv", record(arm, steps(3000, hold=120, low=-2.5, high=2.5)))
    found = identify(log, "--out", tmp_path / "arm.yaml")
    assert any("cannot hold the arm everywhere" in warning for warning in found["warnings"])
    assert_reaches(tmp_path / "arm.yaml", arm, [arm.start + 0.2, arm.start - 0.1])


def test_a_rough_model_needs_a_change_of_the_input_within_the_stroke():
    log = record(replace(JOINT, dt=0.01, count=0), np.repeat([2.0, 0.8], 25))
    logged = Record(log["t"], log["position"], log["u"])
    steady, stepped = RoughFit(0.01), RoughFit(0.01)
    steady.add(Stroke(logged, 18, 24))
    stepped.add(Stroke(logged, 5, 45))
    assert steady.model(1e-4, 0.01) is None
    assert stepped.model(1e-4, 0.01).gain == approx(20, rel=0.3)


def test_the_model_gives_the_load_within_its_span():
    model = AxisModel(20.0, 5.0, 0.0, 0.4, 0.5, (-1.0, 20.0), weight=2.0, level=1.0)
    assert (model.holding(1.0), model.holding(-3.0)) == approx((2.5, 0.5 + 2 * math.cos(2)))
    assert (model.heaviest, model.variation(*model.span)) == approx((2.5, 4), rel=0.01)
