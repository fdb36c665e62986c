"""The arms of `arms` in MuJoCo."""

import numpy as np
import pytest

from benchmarks.manipulators import pid, rig
from benchmarks.rivals.search import stored
from mfr_controller import build_controller


@pytest.mark.parametrize("name", rig.CASES)
def test_an_unknown_payload_is_carried_precisely_and_learnt_in_mujoco(name):
    case = rig.CASES[name]
    controller = build_controller(None, case.values(adapt=True))

    def control(x, t):
        reference, *derivatives = case.reference(t)
        return controller.step(x, t, reference, derivatives)

    assert (np.array(rig.figures(rig.run(case, control))) < [8, 1, 0.25]).all()
    assert controller._regulator.chain.learner.mass == pytest.approx(case.payload, rel=0.15)


def test_the_stored_pids_use_up_the_margin_of_our_law():
    arm = pid.LinearArm(case := rig.CASES["UR5"])
    ours = arm.robustness(pid.our_law(case, smooth=True))[0]
    for gains in map(pid.Gains.of, stored("arms")["UR5"].values()):
        assert arm.robustness(gains.law, gains.inertias)[0] == pytest.approx(ours, rel=0.01)
