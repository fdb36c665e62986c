"""The supervisor on the MuJoCo arm, over many patterns of lost samples."""

import numpy as np
import pytest
from loops import configure

from examples.mujoco_arm.arm import COUNT, PERIOD, Arm
from mfr_controller.runtime.loop import ControlLoop


@pytest.mark.parametrize("step", [1.0, 2.0, -1.5])
def test_a_step_and_a_load_are_within_2_percent_by_one_and_a_half_windows(step):
    config = configure("mujoco_arm")
    for seed in range(10):
        arm, supervisor = (
            Arm(seed=seed),
            ControlLoop(config).supervisor,
        )
        supervisor.reference([step], 0.0)
        errors = []
        for k in range(750):
            if (y := arm.measure()) is not None:
                supervisor.sample(y, round((k + 1) * PERIOD * 1e9), 0.0)
            errors.append(abs(arm.angle - step))
            arm.advance(supervisor.command[0], -0.1 * (k >= 375))
        phases = np.reshape(errors, (2, -1))
        assert phases[:, round(1.5 * config.steps) :].max() < 0.02 * abs(step)
        assert phases[:, 3 * config.steps :].max() < 2 * COUNT
