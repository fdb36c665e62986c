import numpy as np
import pytest
from identification.motors import MOTOR, PERIOD, drive, noisy, steps
from pytest import approx

from mfr_controller.errors import DesignError, InputError
from mfr_controller.estimation.identify import identify_motor
from mfr_controller.identification.motor.response import respond
from mfr_controller.identification.regression import Signals, estimates
from mfr_controller.logs.runs import Run, integral

U = steps()
T, SPEED, POSITION = drive(U)


def constants(fit):
    return {name: getattr(fit, name) for name in MOTOR}


def test_the_response_matches_fine_integration_through_sticking_and_reversal():
    u = steps(200, hold=20, low=-3, high=3)
    t, speed, position = drive(u, substeps=400, friction=1.5)
    run = Run(t, speed[:, None], t[1:], u[:, None])
    model = np.array([10, 200, 300, 40, 0.006])
    assert (speed[1:] == 0).any() and speed.min() < 0 < speed.max()
    assert respond(run, model, 0.0) == approx(speed, abs=0.01)
    assert respond(run, model, 0.0, position=True) == approx(position, abs=1e-3)


def test_modulating_functions_alone_find_a_linear_motor():
    _, speed, _ = drive(U, friction=0, delay=0)
    run = Run(T, speed[:, None], T[1:], U[:, None])
    found = list(estimates([Signals(run, integral(T, run.y), T[:, None])], PERIOD))
    assert found[len(found) // 2].constants[0] == approx([-10, 40, 200], rel=0.005)


def test_a_clean_log_gives_every_constant():
    fit = identify_motor(T, U, velocity=SPEED)
    assert constants(fit) == approx(MOTOR, rel=0.002)
    assert min(fit.fit_percent, fit.held_out_fit_percent) > 99.9
    assert fit.warnings == ()


def test_encoder_counts_alone_give_every_constant():
    count = 2 * np.pi / 256
    fit = identify_motor(T, U, position=count * np.round(POSITION / count))
    assert constants(fit) == approx(MOTOR, rel=0.01)


def test_uneven_samples_give_every_constant():
    t = np.cumsum(np.random.default_rng(2).uniform(0.001, 0.007, len(U)))
    fit = identify_motor(t + 1.7e9, U, velocity=drive(U, t)[1])
    assert constants(fit) == approx(MOTOR, rel=0.005)


@pytest.mark.parametrize(
    "changes", [{"gain": -20.0}, {"delay": 0.3}, {"friction": 4.0}, {"gain": 1e-7}]
)
def test_unusual_motors(changes):
    fit = identify_motor(T, U, velocity=drive(U, **changes)[1])
    assert constants(fit) == approx(MOTOR | changes, rel=0.005)


def test_a_long_log_gives_every_constant():
    u = steps(100_000)
    t, speed, _ = drive(u, substeps=2)
    fit = identify_motor(t, u, velocity=noisy(speed, 2))
    assert constants(fit) == approx(MOTOR, rel=0.03)


def test_standard_errors_match_the_scatter_under_coloured_noise():
    scores = []
    for seed in range(12):
        noise = np.convolve(noisy(0 * T, 0.7, seed), np.ones(8), "same")
        fit = identify_motor(T, U, velocity=SPEED + noise)
        scores += [(getattr(fit, k) - v) / fit.standard_errors[k] for k, v in MOTOR.items()]
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_the_fit_is_that_of_the_noise_when_the_model_is_right():
    measured = noisy(SPEED, 5)
    best = 100 * (1 - np.linalg.norm(measured - SPEED) / np.linalg.norm(measured - measured.mean()))
    assert identify_motor(T, U, velocity=measured).fit_percent == approx(best, abs=0.1)


def test_the_held_out_fit_exposes_a_motor_that_changes():
    changed = drive(U, gain=14.0)[1]
    fit = identify_motor(T, U, velocity=np.r_[SPEED[:700], changed[700:]])
    miss = np.linalg.norm((changed - SPEED)[700:]) / (changed[700:].std() * np.sqrt(300))
    assert fit.held_out_fit_percent == approx(100 * (1 - miss), abs=0.1)
    assert "held-out data is poor" in fit.warnings[0]


def test_a_slight_delay_is_kept_when_clear_and_rounded_to_zero_when_not():
    speed = drive(U, delay=0.001)[1]
    assert identify_motor(T, U, velocity=noisy(speed, 0.1)).delay == approx(0.001, rel=0.05)
    rough = identify_motor(T, U, velocity=noisy(speed, 3))
    assert rough.delay == 0
    assert 2 * rough.standard_errors["delay"] > 0.001


def test_one_direction_leaves_friction_in_the_offset():
    u = steps(low=2)
    fit = identify_motor(T[100:], u[100:], velocity=noisy(drive(u)[1], 0.2)[100:])
    assert fit.friction is None and fit.standard_errors["friction"] is None
    assert fit.offset == approx(0.2 - 0.5, abs=0.02)
    assert "friction: the motor runs one way only" in fit.warnings[0]


def test_one_direction_with_rests_leaves_the_offset_in_the_friction():
    u = np.maximum(U, 0)
    fit = identify_motor(T, u, velocity=noisy(drive(u)[1], 0.2))
    assert fit.offset is None
    assert fit.friction == approx(0.5 - 0.2, abs=0.02)


@pytest.mark.parametrize("start", [0, 50])
def test_one_step_gives_neither_friction_nor_offset(start):
    u = 5.0 * (np.arange(300) >= start)
    t, speed, _ = drive(u)
    fit = identify_motor(t, u, velocity=noisy(speed, 0.2))
    assert (fit.friction, fit.offset, fit.held_out_fit_percent) == (None, None, None)
    assert fit.delay == approx(0.006 if start else 0.0, abs=5e-4)
    assert (fit.gain, fit.time_constant) == approx((20 * 4.7 / 5, 0.1), rel=0.01)
    assert "cannot determine the friction or offset" in fit.warnings[0]


def test_a_motor_without_damping_has_no_gain_or_time_constant():
    fit = identify_motor(T, U, velocity=noisy(drive(U, gain=1e8, time_constant=1e7)[1], 0.01))
    assert (fit.gain, fit.time_constant) == (None, None)
    assert fit.friction == approx(0.5, rel=0.02)
    assert "never levels off" in fit.warnings[0]


def test_a_motor_quicker_than_the_samples_has_no_time_constant():
    fit = identify_motor(T, U, velocity=noisy(drive(U, time_constant=1e-5, delay=0)[1], 0.5))
    assert fit.time_constant is None
    assert fit.gain == approx(20, rel=0.01)


def test_noise_determines_nothing():
    fit = identify_motor(T, U, velocity=noisy(0 * T, 1))
    assert set(constants(fit).values()) == {None}
    assert "The fit is poor" in fit.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"velocity": 0 * T + 3}, DesignError, "speed never changes"),
        ({"u": 0 * T}, DesignError, "input is zero"),
        ({"position": POSITION}, InputError, "either velocity or position"),
        ({"u": U[1:]}, InputError, "1000, 999 and 1000 samples"),
        ({"t": T[::-1]}, InputError, r"t\[1\] is not after t\[0\]"),
        ({"u": U * np.nan}, InputError, "u is not a flat array of finite"),
        ({"u": "volts"}, InputError, "u is not a flat array of finite"),
    ],
)
def test_refusals(arguments, error, message):
    with pytest.raises(error, match=message):
        identify_motor(**{"t": T, "u": U, "velocity": SPEED} | arguments)
