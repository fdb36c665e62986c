"""The design check, against python-control and against simulated loops."""

import math

import control
import numpy as np
import pytest
from loops import SERVO, configure, trace, zoh

from mfr_controller.analysis.check import check_design
from mfr_controller.config.design import design
from mfr_controller.control.regulator import Regulator
from mfr_controller.simulation.simulate import simulate

UNSTABLE = {"model.A": "4, -3; 1, 0", "model.B": "2; 0", "controller.dt": 0.02}
LAG = {"model.A": 1, "model.B": 1, "controller.dt": 0.02, "controller.window": 1}
LOOPS = {
    "exact": {**UNSTABLE, "controller.window": 1},
    "exact with a load and delay": {**SERVO, "controller.dt": 0.01, "controller.delay": 0.015},
    "exact with an observer": {**SERVO, "controller.dt": 0.01, "model.measured": ["x1"]},
    "trapezoid": {**LAG, "controller.law": "trapezoid", "controller.kernel": "(1 - s)^2"},
}


def check(base, changes=None):
    return check_design(configure(base, changes))


@pytest.mark.parametrize(
    ("name", "stability", "state"),
    [("unstable_lti", "marginal", "x2"), ("pendulum", "unstable", "rod/position")],
)
def test_it_fails_the_papers_law_and_passes_the_exact_one(name, stability, state):
    failed, passed = check(name, {"controller.law": "trapezoid"}), check(name)
    assert not failed.passed and failed.stability == stability and state in failed.verdict
    assert passed.passed and passed.stability == "stable" and passed.worst_error < 1e-9


@pytest.mark.parametrize("law", ["exact", "trapezoid", "lqr"])
def test_the_papers_motor_is_stable_under_each_law(law):
    assert check("dc_motor_n50", {"controller.law": law}).stability != "unstable"


@pytest.mark.parametrize(("K", "stability"), [("5, 1", "stable"), ("1, 0", "unstable")])
def test_a_fixed_gain_is_judged_by_its_poles(K, stability):
    report = check(UNSTABLE, {"controller.law": "gain", "gain.K": K})
    assert report.stability == stability and report.passed == (stability == "stable")


@pytest.mark.parametrize("R", [0.01, 1, 100])
def test_the_lqrs_margins_are_python_controls(R):
    margins = check(UNSTABLE, {"controller.law": "lqr", "lqr.R": R}).margins
    Ad, Bd = zoh([[4, -3], [1, 0]], [[2], [0]], 0.02)
    loop = control.ss(Ad, Bd, control.dlqr(Ad, Bd, np.eye(2), R)[0], 0, 0.02)
    frequencies = np.geomspace(0.01, math.pi / 0.02 * (1 - 1e-9), 3000)
    values = loop(np.exp(0.02j * frequencies))
    response = control.FRD(values, frequencies, smooth=True)
    gains, phases, _, _, crossovers, _ = control.stability_margins(response, returnall=True)
    assert margins.gain_low == pytest.approx(max(gains[gains < 1]), rel=1e-4)
    assert margins.gain_high == pytest.approx(-1 / loop(-1).real, rel=1e-6)
    assert margins.phase == pytest.approx(abs(phases).min(), rel=1e-4)
    assert margins.delay == pytest.approx(min(np.radians(phases % 360) / crossovers), rel=1e-4)
    assert margins.peak_sensitivity == pytest.approx(1 / abs(1 + values).min(), rel=1e-3)


def grows(values, changes):
    start, duration = np.ones(configure(values).model.n), 6000 * values["controller.dt"]
    scenario = {"simulation.x0": start, "simulation.duration": duration}
    run = simulate(configure(values, {**scenario, **changes}))
    swing = np.ptp(run.trace.x[-1000:, 0])
    return bool(run.failure) or swing > max(np.ptp(run.trace.x[2000:3000, 0]), 1e-9)


@pytest.mark.parametrize("name", LOOPS)
def test_a_window_law_is_stable_just_inside_its_gain_margins_and_not_outside(name):
    values = LOOPS[name]
    margins, B = check(values).margins, configure(values).model.at()[1]
    assert margins.gain_high < math.inf
    for edge, inward in ((margins.gain_low, 1.02), (margins.gain_high, 0.98)):
        if edge:
            assert not grows(values, {"simulation.B": B * edge * inward})
            assert grows(values, {"simulation.B": B * edge / inward})


@pytest.mark.parametrize("name", list(LOOPS)[:3])
def test_a_window_law_is_stable_just_inside_its_delay_margin_and_not_outside(name):
    values = LOOPS[name]
    known, margin = values.get("controller.delay", 0), check(values).margins.delay
    assert not grows(values, {"simulation.delay": known + 0.95 * margin})
    assert grows(values, {"simulation.delay": known + 1.05 * margin})


@pytest.mark.parametrize("name", LOOPS)
def test_a_window_law_is_stable_just_inside_its_phase_margin_and_not_outside(name):
    """A complex loop, whose input is turned by a pure phase. The law is linear, so two serve."""
    config = configure(LOOPS[name], {"controller.delay": None})
    (Ad, Bd), sensors = zoh(*config.model.at(), config.dt), list(config.signals.measured)

    def growth(degrees):
        real, imaginary = Regulator(design(config)), Regulator(design(config))
        x, sizes = np.ones(len(Ad), complex), []
        for _ in range(4000):
            parts = real.propose(x.real[sensors], 0), imaginary.propose(x.imag[sensors], 0)
            real.apply(parts[0])
            imaginary.apply(parts[1])
            x = Ad @ x + Bd @ (parts[0] + 1j * parts[1]) * np.exp(-1j * math.radians(degrees))
            sizes.append(abs(x).max())
        return max(sizes[-500:]) / max(sizes[1500:2000])

    phase = check_design(config).margins.phase
    assert growth(0.97 * phase) < 1 < growth(1.03 * phase)


def test_the_largest_step_just_reaches_the_limit():
    report = check(SERVO, {"controller.u_max": 12})
    run = trace(SERVO, {"simulation.reference": report.largest_step[0]})
    assert abs(run.u).max() == pytest.approx(12)
    loaded = trace(SERVO, {"simulation.disturbance": "0; 50"})
    assert abs(loaded.u).max() == pytest.approx(report.peak_per_load[0, 0])


def test_the_noise_figure_is_the_rms_of_a_simulated_input():
    values = {**SERVO, "controller.dt": 0.01}
    run = trace(values, {"simulation.noise": [1e-3, 0], "simulation.duration": 200})
    assert run.u[100:].std() / 1e-3 == pytest.approx(check(values).robustness.noise[0, 0], rel=0.03)


def test_the_worst_error_is_reached_from_some_start():
    values = {"controller.law": "trapezoid", "controller.dt": 0.005}
    report = check("unstable_lti", values)
    start = np.linalg.svd(report.left)[2][0]
    run = trace("unstable_lti", {**values, "simulation.x0": start, "simulation.duration": 1})
    assert np.linalg.norm(run.x[-1]) == pytest.approx(report.worst_error)
