"""The check gives a robot's inputs as efforts, although its law works with accelerations."""

import pytest
from robots import joint, link, urdf, values

from mfr_controller.analysis.check import check_design
from mfr_controller.analysis.report import as_data
from mfr_controller.config.load import make_config

TURNTABLE = urdf(joint("turn", "base", "plate", axis="0 0 1"), link("plate", 8.0))  # 2.01 kg m²


def test_a_turntable_has_the_figures_of_its_linear_model():
    shared = {"controller.window": 0.2, "simulation.noise": 1e-3}
    linear = {"model.A": "0, 1; 0, 0", "model.B": [0, 1 / 2.06], "controller.track": ["x1"]}
    linear |= {"controller.dt": 0.002, "controller.u_max": 50}
    robot, model = (
        as_data(check_design(make_config(given | shared))) for given in (values(TURNTABLE), linear)
    )
    for key in ("largest_step", "input_noise"):
        assert robot[key] == pytest.approx(model[key], rel=1e-4)
    assert robot["peak_input"]["per_start"] == pytest.approx(model["peak_input"]["per_start"])
