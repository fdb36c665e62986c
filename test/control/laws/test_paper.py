"""The paper's two examples. docs/paper.md has the same figures."""

import numpy as np
import pytest
from loops import figures, trace, worst_from
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid

from mfr_controller import load_controller

PAPER = {"controller.law": "trapezoid"}


def rms(name, law):
    found = figures(name, {"controller.law": law})
    return found["rms_x"] + found["rms_u"]


@pytest.mark.parametrize(
    ("law", "printed"), [("trapezoid", [1.1455, 0.4017, 3.9613]), ("lqr", [0.8857, 0.5262, 3.9191])]
)
def test_the_unstable_example_gives_the_printed_table(law, printed):
    assert np.round(rms("unstable_lti", law), 4).tolist() == printed


@pytest.mark.parametrize(
    ("name", "law", "expected", "tolerance"),
    [
        ("dc_motor", "trapezoid", [0.3976, 1.8302, 0.4265], 1e-3),
        ("dc_motor", "lqr", [0.0903, 1.8089, 16.7097], 1e-3),
        ("dc_motor_n50", "trapezoid", [0.404, 1.89, 0.435], 1.3e-3),  # known to three digits
    ],
)
def test_the_motor_matches_an_independent_prototype(name, law, expected, tolerance):
    assert_allclose(rms(name, law), expected, rtol=tolerance)


def test_the_printed_motor_constants_do_not_give_the_printed_table():
    assert round(rms("dc_motor_printed", "trapezoid")[1], 2) == 8.64


def test_the_first_input_and_the_state_at_the_window():
    run = trace("unstable_lti", {**PAPER, "simulation.duration": 1})
    assert round(run.u[0, 0], 1) == -23.5
    assert np.round(run.x[-1], 4).tolist() == [-0.0054, -0.0048]


def test_only_the_exact_law_settles_from_the_mirrored_start():
    mirrored = {"simulation.x0": [7, 3], "simulation.duration": 3}
    assert round(trace("unstable_lti", {**PAPER, **mirrored}).x[-1, 1], 3) == 6.993
    run = trace("unstable_lti", mirrored)
    assert worst_from(run, 1.0, run.x) < 1e-12


def test_the_error_estimate_is_the_window_integral():
    """e = ⟨λ,x⟩ − ⟨v,u⟩ for a scalar plant with g = (1 − τ)², on arbitrary states."""
    a, b, steps = -2.0, 3.0, 50
    values = {
        "model.A": a,
        "model.B": b,
        "controller.dt": 1 / steps,
        "controller.kernel": "(1 - s)^2",
        "controller.u_max": 0.01,  # clipping makes e differ from zero
        **dict.fromkeys(("controller.Q", "lqr.Q", "simulation.x0")),
    }
    controller = load_controller("unstable_lti", {**PAPER, **values})
    x = np.random.default_rng(0).normal(size=80)
    u = np.array([controller.step([value], k / steps)[0] for k, value in enumerate(x)])
    tau = np.linspace(0, 1, steps + 1)
    g, past = (1 - tau) ** 2, slice(None, -steps - 2, -1)
    expected = trapezoid((-2 * (1 - tau) - a * g) * x[past] - b * g * u[past], tau)
    assert abs(expected) > 1e-3
    assert controller.error[0] == pytest.approx(expected, rel=1e-10)
