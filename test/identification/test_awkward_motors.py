"""Experiments that a plain fit misreads: each gives the true motor, or says why it cannot."""

import json

import numpy as np
import pytest
import yaml
from identification.motors import PERIOD, drive, linear_log, noisy, save, steps
from pytest import approx

from mfr_controller.estimation.identify import identify_motor


def step_from_rest(level, samples=150, **motor):
    """Return a step whose first row is the instant at which the input is applied."""
    u = np.r_[np.zeros(60), np.full(samples, float(level))]
    t, speed, position = drive(u, offset=0, **motor)
    return t[:samples], u[60:], speed[60:], position[60:]


def held(values, rows):
    """Renew a signal every `rows` rows, which need not be a whole number."""
    return values[np.ceil(np.arange(len(values)) // rows * rows).astype(int)]


@pytest.mark.parametrize("delay", [0.003, 0.03, 0.15])
@pytest.mark.parametrize("output", ["velocity", "position"])
def test_a_step_from_rest_in_the_first_row_times_the_delay(delay, output):
    t, u, speed, position = step_from_rest(5, delay=delay, time_constant=0.05)
    logged = {"velocity": noisy(speed, 0.3), "position": position.round(3)}
    fit = identify_motor(t, u, **{output: logged[output]})
    assert fit.delay == approx(delay, abs=5e-4)
    assert fit.time_constant == approx(0.05, rel=0.02)


@pytest.mark.parametrize("samples", [150, 13_000])
def test_such_a_step_times_the_delay_also_when_the_input_is_measured(samples):
    t, u, speed, _ = step_from_rest(5, samples, delay=0.06, substeps=2)
    fit = identify_motor(t, noisy(u, 0.01, seed=5), velocity=noisy(speed, 0.3))
    assert (fit.delay, fit.time_constant) == approx((0.06, 0.1), rel=0.02)


def test_the_delay_of_several_such_steps_reaches_the_file(identify, tmp_path):
    runs = [step_from_rest(level, delay=0.04)[:3] for level in (-6, -3, 2, 5)]
    t, u, speed = np.hstack(runs)
    log = save(tmp_path / "log.csv", {"t": t, "u": u, "y": noisy(speed, 0.3)})
    found = identify(log, "--out", tmp_path / "m.yaml")
    assert [found[k] for k in ("gain", "time_constant", "friction")] == approx(
        [20, 0.1, 0.5], rel=0.02
    )
    controller = yaml.safe_load((tmp_path / "m.yaml").read_text("utf-8"))["/**"]["ros__parameters"]
    assert controller["controller"]["delay"] == approx(0.04, rel=0.02)


def test_a_step_that_is_under_way_leaves_the_delay_open_and_the_file_says_so(identify, tmp_path):
    t, u, speed, _ = step_from_rest(5, delay=0.02)
    log = save(tmp_path / "log.csv", {"t": t[20:], "u": u[20:], "y": noisy(speed[20:], 0.2)})
    found = identify(log, "--out", tmp_path / "m.yaml")
    assert found["delay"] is None
    assert any("assumes no delay" in warning for warning in found["warnings"])


def test_a_log_that_starts_in_a_reversal_is_not_taken_to_start_at_rest():
    u = np.r_[np.full(80, -5.0), np.full(80, 5.0), steps(300)]
    t, speed, _ = drive(u, delay=0.04)
    start = 80 + np.argmin(np.abs(speed[80:160]))
    fit = identify_motor(t[start:], u[start:], velocity=noisy(speed[start:], 0.2))
    assert (fit.delay, fit.time_constant) == approx((0.04, 0.1), rel=0.01)


@pytest.mark.parametrize(("unit", "warned"), [("counts", True), ("deg", True), ("rad", False)])
def test_a_speed_loop_from_a_position_is_checked_for_units(identify, tmp_path, unit, warned):
    u = steps(300, low=2)
    t, _, position = drive(u)
    log = save(tmp_path / "log.csv", {"t": t, "u": u, f"position ({unit})": position})
    found = identify(log, "--out", tmp_path / "m.yaml")
    text = (tmp_path / "m.yaml").read_text("utf-8")
    assert ("CHECK THE UNITS" in " ".join(found["warnings"])) == warned
    assert ("CHECK THE UNITS" in text) == warned
    assert f"position 'position ({unit})'" in text


@pytest.mark.parametrize(("hold", "time_constant", "friction"), [(5, 0.03, 40), (12, 0.07, 19)])
def test_sharp_edges_in_a_position_are_not_noise(hold, time_constant, friction):
    u = np.repeat(np.tile([130.0, 0, 170, 0, 250, 0], 20), hold)[:600]
    motor = {"gain": 9, "time_constant": time_constant, "friction": friction}
    t, _, position = drive(u, 0.04 * np.arange(len(u)), 50, offset=0, delay=0, **motor)
    fit = identify_motor(t, u, position=position.round())
    assert {name: getattr(fit, name) for name in motor} == approx(motor, rel=0.02)
    assert fit.fit_percent > 97


def relay(time_constant, count):
    holds = np.random.default_rng(3).integers(12, 60, 60)
    u = np.r_[np.zeros(10), np.repeat(80 * (-1.0) ** np.arange(60), holds)][:1200]
    motor = {"gain": 10, "time_constant": time_constant, "friction": 40, "offset": 0, "delay": 0}
    t, _, position = drive(u, 0.002 * np.arange(len(u)), **motor)
    return identify_motor(t, u, position=count * np.round(position / count))


def test_one_magnitude_on_a_coarse_encoder_gives_the_speed_per_input():
    fit = relay(0.01, count=3.0)
    assert fit.gain == approx(10 * (80 - 40) / 80, rel=0.02) and fit.friction is None
    assert fit.time_constant == approx(0.01, rel=0.15)
    assert "the input has one magnitude" in fit.warnings[0]


def test_one_magnitude_gives_the_friction_where_the_reversals_show_it():
    fit = relay(0.04, count=0.01)
    assert (fit.gain, fit.friction) == approx((10, 40), rel=0.02)


@pytest.mark.parametrize("rows", [2, 2.5, 10])
@pytest.mark.parametrize("output", ["velocity", "position"])
def test_a_slowly_renewed_measurement_is_fitted_at_its_own_rate(identify, tmp_path, rows, output):
    u = steps(1000, hold=93)
    t, speed, position = drive(u)
    logged = {"velocity": noisy(speed, 0.2).round(), "position": position.round(4)}
    log = save(tmp_path / "log.csv", {"t": t, "u": u, output: held(logged[output], rows)})
    found = identify(log)
    assert found["period"] == approx(rows * PERIOD, rel=0.03)
    assert (found["gain"], found["time_constant"]) == approx((20, 0.1), rel=0.02)
    assert found["delay"] == approx(0.006, abs=0.002)
    assert "changes only every" in found["warnings"][0]


def test_the_file_steps_at_the_rate_of_renewal(identify, tmp_path):
    u = steps(1000, hold=93)
    t, speed, _ = drive(u)
    log = save(tmp_path / "log.csv", {"t": t, "u": u, "y": held(noisy(speed, 0.2), 5)})
    identify(log, "--out", tmp_path / "m.yaml")
    assert "dt: 0.02 " in (tmp_path / "m.yaml").read_text("utf-8")


def test_a_motor_that_settles_between_renewals_has_no_time_constant():
    u = 5.0 * (np.arange(700) >= 200)
    t, speed, _ = drive(u, time_constant=0.02, delay=0.02)
    fit = identify_motor(t, u, velocity=held(speed * noisy(1 + 0 * t, 0.04), 20))
    assert (fit.time_constant, fit.delay) == (None, None)
    assert "every 80 ms" in fit.warnings[0]


def test_a_held_state_of_a_general_plant_is_found(identify, tmp_path):
    columns = linear_log([[-2, 1], [0, -5]], [[1], [4]])
    found = identify(save(tmp_path / "log.csv", columns | {"x2": held(columns["x2"], 5)}))
    assert found["period"] == approx(5 * PERIOD)
    assert found["A"][1][1] == approx(-5, rel=0.05)


@pytest.mark.parametrize("count", [1, 8, 30])
def test_a_coarse_sensor_is_not_a_held_one(count):
    u = steps(600, hold=150)
    t, speed, position = drive(u)
    coarse = {
        "velocity": count * np.round(speed / count),
        "position": np.round(position / count * 9),
    }
    for name, values in coarse.items():
        assert "changes only" not in " ".join(identify_motor(t, u, **{name: values}).warnings)


@pytest.mark.parametrize(
    ("lost", "sentence"),
    [
        ("u", "the speed reverses while the input keeps"),
        ("y", "the input reverses while the speed"),
    ],
)
def test_a_lost_sign_gives_no_model_and_status_1(run_identify, tmp_path, lost, sentence):
    u = np.repeat([0, 4, 8, 6, 3, -8, 5, -5, 7, 4.0], 60)
    t, speed, _ = drive(u)
    columns = {"t": t, "u": u, "y": noisy(speed, 0.3)}
    log = save(tmp_path / "log.csv", columns | {lost: np.abs(columns[lost])})
    status, printed = run_identify(log, "--json")
    assert status == 1 and sentence in printed.err
    assert json.loads(printed.out)["gain"] is None


def test_noisy_servo_pulses_have_not_lost_their_sign():
    u = steps(600)
    t, speed, _ = drive(u)
    fit = identify_motor(t, 1500 + 50 * u, velocity=noisy(speed, 0.45 * speed.std()))
    assert fit.fit_percent < 70 and fit.gain == approx(0.4, rel=0.1)


def test_noise_gives_status_1(run_identify, tmp_path):
    t = PERIOD * np.arange(300)
    log = save(tmp_path / "log.csv", {"t": t, "u": steps(300), "y": noisy(0 * t, 1)})
    assert run_identify(log)[0] == 1


def test_steps_with_no_input_column_take_their_levels_from_a_flag(identify, tmp_path):
    logs, flags = [], []
    for level in (2, 6, -4):
        t, _, speed, _ = step_from_rest(level, delay=0.02)
        logs.append(save(tmp_path / f"{level}V.csv", {"t": t, "speed": noisy(speed, 0.2)}))
        flags += ["--input-level", level]
    found = identify(*logs, *flags)
    assert [found[k] for k in ("gain", "friction", "delay")] == approx([20, 0.5, 0.02], rel=0.03)
