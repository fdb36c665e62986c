"""Hardships that are no sensor's fault raise no alarm, and the checks leave the commands alone."""

import math
from dataclasses import replace
from functools import cache
from random import Random

import pytest
from loops import configure
from runtime.rig import JOINT

from benchmarks import faults, soak
from benchmarks.shafts import Encoder, Shaft, drive
from mfr_controller.config.design import design
from mfr_controller.runtime.sensors.checks import SensorChecks
from mfr_controller.runtime.sensors.thresholds import design_checks

COUNT = math.tau / 4096
SHAFTS = {
    "free": Shaft(6, 30),
    "stiction": Shaft(6, 30, sliding=0.4, breakaway=0.7),
    "stalled gripper": Shaft(6, 30, stops=(-0.01, 0.01)),
    "hard stop": Shaft(6, 30, stops=(-1, 3)),
    "homing on a stop at zero": Shaft(6, 30, q=2, stops=(0, 100)),
    "bounce": Shaft(6, 30, stops=(-1, 3), bounce=0.7),
    "blows": Shaft(6, 30, q=0.1, blows=[(0.05, 60), (1.013, -60), (2.5, 20)]),
    "light": Shaft(18, 90),
    "heavy": Shaft(1.2, 6, load=0.8),
    "delay": Shaft(6, 30, delay=3),
}
ENCODERS = {
    "clean": Encoder(),
    "coarse": Encoder(count=math.tau / 64),
    "coarse and differenced": Encoder(count=math.tau / 64, differenced=True),
    "noisy": Encoder(count=COUNT, q_noise=0.003, v_noise=0.5),
    "filtered": Encoder(count=COUNT, lag=0.06),
    "repeated": Encoder(count=COUNT, repeats=3),
    "jitter": Encoder(count=COUNT, jitter=0.45),
}
MOVES = {0.1: 0.02, 0.5: 8.0, 1.5: -6.0}


@cache
def joint(checked=True, measured=None):
    config = configure(JOINT, {"safety.check_sensors": checked, "model.measured": measured})
    return config, design(config)


@pytest.mark.parametrize("measured", [None, "x1"], ids=["both measured", "position only"])
@pytest.mark.parametrize("shaft", SHAFTS)
def test_the_commands_are_those_of_a_run_without_checks(shaft, measured):
    for name, encoder in ENCODERS.items():
        checked, plain = (
            drive(*joint(on, measured), replace(SHAFTS[shaft]), replace(encoder), MOVES, 3)
            for on in (True, False)
        )
        assert checked.supervisor.last_fault == "", name
        assert checked.commands == plain.commands, name


@pytest.mark.parametrize("seed", range(6))
def test_random_motors_raise_no_alarm(seed):
    random = Random(seed)
    motor = faults.draw_motor(random)
    for hardship in faults.HARDSHIPS:
        run = faults.healthy_run(random, motor, hardship, random.choice(faults.READINGS))
        assert run.supervisor.last_fault == ""


@pytest.mark.parametrize("speed", [0.0, 0.3])
@pytest.mark.parametrize(("dt", "lag"), [(0.02, 1e-9), (0.02, 0.03), (0.004, 0.03)])
def test_a_noisy_speed_raises_no_alarm_in_a_long_rest_or_crawl(dt, lag, speed):
    """The noise is 1 rad/s before its filter, on a motor whose top speed is 30."""
    config = configure(JOINT, {"controller.dt": dt, "controller.window": 0.2})
    checks, shaft = SensorChecks(design_checks(config)), Shaft(0, 0, q=1, v=speed)
    encoder = Encoder(count=COUNT, v_noise=1, lag=lag)
    for _ in range(15_000):
        y = list(encoder.read(shaft, dt))
        checks.check(y, y, dt, dt)
        shaft.q += speed * dt
    assert checks.suspect == ""


def test_the_benchmarks_run(capsys):
    faults.main(5, 1)
    soak.main(1500, 1)
    printed = capsys.readouterr().out
    assert "5 healthy runs" in printed and "| frozen | 1 stopped |" in printed
    assert "\n0 commands were not finite" in printed
