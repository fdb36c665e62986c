"""The watch for a standing position, on a wheel with no friction whose motion is known exactly."""

import math

import pytest

from mfr_controller.plant.axis import AxisModel
from mfr_controller.tuning.axis import Axis
from mfr_controller.tuning.experiments.stall import StallWatch
from mfr_controller.tuning.failures import TuningError
from mfr_controller.tuning.joints import Joints
from mfr_controller.tuning.request import Request

GAIN, COUNT, TRAVEL = 4.0, 0.02, 6.0
MODEL = AxisModel(GAIN, 1e-6, 0.0, 0.0, 0.0)


def watch(inputs, dt, start=1.0, frozen_from=math.inf):
    """Send each input for its seconds. Return how far from its reading an alarm finds the wheel."""
    request = Request(24.0, TRAVEL)
    axis, x, speed, k = Axis(request, Joints(request, ["motor"], [])), start, 0.0, 0
    axis.take(0.0, round(x / COUNT) * COUNT, math.nan)
    axis.home, axis.dt, axis.count = 0.0, dt, COUNT
    stall = StallWatch(axis)
    for u, seconds in inputs:
        for _ in range(round(seconds / dt)):
            axis.send(u)
            x, speed, k = x + speed * dt + GAIN * u * dt**2 / 2, speed + GAIN * u * dt, k + 1
            reading = round(x / COUNT) * COUNT if k * dt < frozen_from else axis.position
            axis.take(k * dt, reading, math.nan)
            try:
                stall.step(MODEL, -0.1, 0.1)
            except TuningError:
                return abs(x - reading)
    return None


@pytest.mark.parametrize("dt", [0.001, 0.002, 0.005])
@pytest.mark.parametrize("u", [-20.0, 8.0, 14.0])
def test_a_wheel_that_is_braked_to_rest_between_two_counts_raises_no_alarm(dt, u):
    for tenth in range(20):
        move = [(u, 0.1), (-u, 0.1), (0.0, 0.6)]
        assert watch(move, dt, start=2.0 + tenth * COUNT / 10) is None


@pytest.mark.parametrize("frozen_from", [0.05, 0.1, 0.15, 0.19, 0.21, 0.3])
def test_an_encoder_that_freezes_before_the_way_back_is_caught_early(frozen_from):
    moves = [(14.0, 0.1), (-14.0, 0.1), (0.0, 0.1), (-14.0, 0.5)]
    assert watch(moves, 0.001, 2.0, frozen_from) < TRAVEL / 15
