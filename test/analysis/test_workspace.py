"""mfr check on robots."""

import numpy as np
import pytest
from robots import joint, link, urdf, values

from mfr_controller.analysis.check import check_design
from mfr_controller.analysis.report import as_data
from mfr_controller.config.load import load_config, make_config
from mfr_controller.simulation.simulate import simulate

# 1 kg at 0.5 m, with its tip at 1 m. About the joint it has 0.26 kg m², and 0.31 with the armature.
PENDULUM = urdf(
    joint("swing", "base", "rod"),
    link("rod"),
    joint("end", "rod", "tip", "fixed", at="1 0 0"),
    '<link name="tip"/>',
)


def check(given):
    report = check_design(make_config(given))
    return report, as_data(report)["workspace"]


def test_the_shipped_arm_passes_without_a_warning():
    report = check_design(load_config("arm"))
    assert report.passed and not report.warnings


def test_the_figures_of_a_pendulum_are_its_closed_forms():
    report, found = check(values(PENDULUM))
    spare = 1 / report.margins.gain_low - 1
    assert found["holding_share"] == pytest.approx([9.81 / 2 / 50])
    assert found["payload_held"] == pytest.approx(50 / 9.81 - 0.5)
    assert found["payload_stable"] == pytest.approx(0.31 * spare)
    assert found["armature_stable"] == pytest.approx([0, 1 + 0.31 / 0.05 * spare])
    assert "the arm falls" in report.warnings[0]


def test_motors_that_cannot_hold_the_arm_fail_unless_the_bounds_keep_it_out_of_those_poses():
    weak = values(controller_u_max=[19.0, 50.0], simulation_x0=[-1.5, 0, 0, 0])
    report, found = check(weak)
    assert "cannot hold the arm" in report.verdict and "of shoulder in the pose" in report.verdict
    assert found["holding_share"] == pytest.approx([2 * 9.81 / 19, 9.81 / 2 / 50])
    upright = {"safety.x_min": [-2, -9, -3, -9], "safety.x_max": [-1.1, 9, 3, 9]}
    assert check(weak | upright)[0].passed


@pytest.mark.parametrize(("factor", "stable"), [(0.6, True), (1.3, False)])
def test_the_stated_payload_fails_where_the_simulated_arm_is_unstable(factor, stable):
    payload = factor * check(values(PENDULUM))[1]["payload_stable"]
    given = values(PENDULUM, simulation_payload=payload, simulation_duration=4.0)
    report = check(given | {"simulation.x0": [np.pi / 2 - 0.01, 0]})[0]
    assert report.passed == stable and ("unstable in some poses" in report.verdict) != stable
    error = abs(simulate(report.config).trace.x[:, 0] - np.pi / 2 + 0.01)
    assert (error[-300:].max() < error[:300].max()) == stable


def test_an_armature_that_is_far_too_large_fails():
    report, found = check(values(PENDULUM, model_armature=9.0, simulation_armature=0.05))
    assert found["true_gain"] == pytest.approx([9.26 / 0.31] * 2)
    assert "Correct model.armature" in report.verdict
