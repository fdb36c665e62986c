"""The count of saturated steps, with a call at every step."""

from types import SimpleNamespace

import numpy as np
from loops import SERVO, configure

from mfr_controller.runtime.protection import SaturationTimer


def test_steps_with_no_saturation_do_not_start_a_count_that_has_run_out():
    config = configure(SERVO, {"controller.u_max": 10, "safety.saturation_time": 1.0})
    timer, counts = SaturationTimer(config), []
    for saturated, miss in [(True, 1.0), (False, 0.1), (False, 1.0), (False, 1.0)]:
        source = SimpleNamespace(saturated=saturated, miss=lambda miss=miss: [miss])
        timer.step(source, np.array([10.0]), 1, config.limits)
        counts.append(timer.count)
    assert counts == [1, 0, 0, 0]
