"""Hardships that are no sensor's fault raise no alarm, and the checks leave the commands alone."""

import math
from dataclasses import replace
from functools import cache
from random import Random

import pytest
from loops import configure
from runtime.rig import JOINT

from mfr_controller.config.design import design
from mfr_controller.runtime.loop import ControlLoop
from mfr_controller.runtime.sensors.checks import SensorChecks
from mfr_controller.runtime.sensors.thresholds import design_checks
from mfr_controller.simulation.axis import Constants, SimulatedAxis

COUNT = math.tau / 4096
MODELLED = Constants(dt=0.02, gain=30, damping=6, substeps=4)
SHAFTS = {
    "free": {},
    "stiction": {"friction": 0.4, "stiction": 1.75},
    "stalled gripper": {"stops": (-0.01, 0.01)},
    "hard stop": {"stops": (-1, 3)},
    "homing on a stop at zero": {"start": 2, "stops": (0, 100)},
    "bounce": {"stops": (-1, 3), "bounce": 0.7},
    "blows": {"start": 0.1},
    "light": {"damping": 18, "gain": 90},
    "heavy": {"damping": 1.2, "gain": 6, "weight": 0.8},
    "delay": {"delay": 0.06},
}
ENCODERS = {
    "clean": {},
    "coarse": {"count": math.tau / 64},
    "coarse and differenced": {"count": math.tau / 64, "velocity": "differenced"},
    "noisy": {"count": COUNT, "noise": 0.003, "velocity_noise": 0.5},
    "filtered": {"count": COUNT, "velocity_lag": 0.06},
    "repeated": {"count": COUNT, "repeats": 3},
    "jitter": {"count": COUNT},
}
BLOWS = {2: 60, 50: -60, 125: 20}  # changes of speed, by step
MOVES = {5: 0.02, 25: 8.0, 75: -6.0}


@cache
def joint(checked=True, measured=None):
    config = configure(JOINT, {"safety.check_sensors": checked, "model.measured": measured})
    return config, design(config)


def commands(config, designed, shaft, encoder):
    """Close the loop as the node does, and require that no fault latches."""
    supervisor, random, sent = ControlLoop(config, designed).supervisor, Random(0), []
    axis = SimulatedAxis(replace(MODELLED, **SHAFTS[shaft], **ENCODERS[encoder]))
    for k in range(150):
        if k in MOVES:
            supervisor.reference([MOVES[k]], axis.t)
        stamp = axis.t + (encoder == "jitter") * random.uniform(-0.45, 0.45) * axis.dt
        y = axis.measure()[: len(config.signals.measured)]
        supervisor.sample(y, 10**9 + round(stamp * 1e9), stamp)
        sent.append(supervisor.command.item())
        axis.speed += BLOWS.get(k, 0) * (shaft == "blows")
        axis.advance(sent[-1])
    assert supervisor.last_fault == "", encoder
    return sent


@pytest.mark.parametrize("measured", [None, "x1"], ids=["both measured", "position only"])
@pytest.mark.parametrize("shaft", SHAFTS)
def test_the_commands_are_those_of_a_run_without_checks(shaft, measured):
    for encoder in ENCODERS:
        checked, plain = (commands(*joint(on, measured), shaft, encoder) for on in (True, False))
        assert checked == plain and any(checked), encoder


@pytest.mark.parametrize("speed", [0.0, 0.3])
@pytest.mark.parametrize(("dt", "lag"), [(0.02, 1e-9), (0.02, 0.03), (0.004, 0.03)])
def test_a_noisy_speed_raises_no_alarm_in_a_long_rest_or_crawl(dt, lag, speed):
    """The noise is 1 rad/s before its filter, on a motor whose top speed is 30."""
    config = configure(JOINT, {"controller.dt": dt, "controller.window": 0.2})
    checks, encoder = SensorChecks(design_checks(config)), {"velocity_noise": 1, "count": COUNT}
    shaft = replace(MODELLED, dt=dt, damping=0, start=1, velocity_lag=lag, **encoder)
    axis = SimulatedAxis(shaft, speed=speed)
    for _ in range(15_000):
        y = list(axis.measure())
        checks.check(y, y, dt, dt)
        axis.position += speed * dt
    assert checks.suspect == ""
