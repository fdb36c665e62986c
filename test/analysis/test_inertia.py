"""The check states which inertias controller.adapt covers, and the plot shows its estimate."""

from pathlib import Path

import numpy as np
import pytest
from loops import SERVO, configure, trace

from mfr_controller.analysis.check import check_design
from mfr_controller.analysis.report import as_data, as_text
from mfr_controller.cli.main import main

ADAPT = SERVO | {"controller.adapt": True, "controller.u_max": 12}


def heavier(inertia):
    return {"simulation.A": f"0, 1; 0, -10/{inertia}", "simulation.B": f"0; 50/{inertia}"}


def test_the_loop_is_stable_within_the_stated_range_and_not_beyond():
    report = check_design(configure(ADAPT))
    data = as_data(report)
    assert "×0.1 to ×10 of the model's is learnt" in as_text(report, data)
    high = data["inertia"]["stable_unlearnt"][1]
    for inertia, decays in ((high, True), (1.5 * high, False)):
        run = trace(SERVO, heavier(inertia) | {"simulation.reference": 1, "simulation.duration": 6})
        early, late = (abs(part - 1).max() for part in np.split(run.x[1001:, 0], 2))
        assert (late < early) == decays


def test_noise_ends_the_range_where_it_takes_a_third_of_the_input():
    data = as_data(check_design(configure(ADAPT, {"simulation.noise": [0.001, 1]} | heavier(8))))
    assert data["inertia"]["covered"][1] * data["input_noise"][0] == pytest.approx(12 / 3)
    assert "outside the range that controller.adapt covers" in " ".join(data["warnings"])


def test_the_true_plant_is_judged_with_its_inertia_learnt():
    true = heavier(8) | {"simulation.reference": 1}
    assert not check_design(configure(ADAPT, true | {"controller.adapt": False})).passed
    data = as_data(check_design(configure(ADAPT, true)))
    assert data["passed"] and "may oscillate until" in " ".join(data["warnings"])
    peak = data["true_plant"]["margins"]["peak_sensitivity"]
    assert peak == pytest.approx(data["margins"]["peak_sensitivity"], rel=1e-3)


@pytest.mark.parametrize("inertia", [-1, 200])
def test_a_reversed_or_far_too_heavy_motor_still_fails(inertia):
    assert not check_design(
        configure(ADAPT, {"simulation.B": f"0; 50/{inertia}"} | {"simulation.A": "0, 1; 0, 0"})
    ).passed


def test_another_law_is_told_that_it_ignores_the_key():
    data = as_data(check_design(configure(ADAPT, {"controller.law": "lqr"})))
    assert "inertia" not in data and "lqr ignores controller.adapt" in " ".join(data["warnings"])


def test_the_plot_has_a_panel_for_the_estimate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = ["--set", "controller.adapt=true", "--set", "simulation.duration=0.3"]
    assert main(["simulate", "servo", *keys, "--plot", "payload.svg"]) == 0
    assert "estimate of the inertia" in Path("payload.svg").read_text("utf-8")
