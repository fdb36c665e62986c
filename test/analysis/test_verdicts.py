"""The check fails designs that would not work on the motor, and passes those that would."""

import json
import math

import numpy as np
import pytest
from loops import SERVO, configure

from mfr_controller.analysis import check as checking
from mfr_controller.analysis.approval import approve
from mfr_controller.analysis.criteria.findings import Failure, Finding
from mfr_controller.analysis.report import as_data, as_text
from mfr_controller.analysis.sensitivity_bound import unavoidable_peak
from mfr_controller.cli.main import main
from mfr_controller.config.load import load_values
from mfr_controller.errors import DesignError
from mfr_controller.plant.model import LinearModel
from mfr_controller.plant.sampling import SampledModel
from mfr_controller.simulation.simulate import simulate

BARE = {**SERVO, "controller.u_max": 12}  # it states no run
WHEEL = {
    "model.A": -10, "model.B": 50, "model.states": ["speed"], "controller.track": ["speed"],
    "controller.window": 0.3, "controller.dt": 0.005, "controller.u_max": 12,
}  # fmt: skip
HEATER = {
    "model.A": -0.002, "model.B": 0.2, "model.offset": -0.1, "controller.track": ["x1"],
    "controller.window": 200, "controller.dt": 1, "controller.u_max": 1, "controller.u_min": 0,
}  # fmt: skip
FALLING = {
    "model.A": "0, 1; 100, 0", "model.B": "0; 1", "controller.dt": 0.01, "controller.window": 1,
}  # fmt: skip
SLIDING = {"controller.law": "sliding", "sliding.surface": "20, 1", "sliding.gain": 12}
LQR = {"controller.law": "lqr"}


def gain(K):
    return {"controller.law": "gain", "gain.K": K}


def check(base, changes=None):
    return checking.check_design(configure(base, changes))


# The file, its changes, and words of the cause and of the remedy.
# fmt: off
FAILING = {
    "no gain": ("servo", gain("0, 0"), "never reaches its reference", "gain.K"),
    "only damping": (BARE, gain("0, 1"), "never reaches its reference", "gain.K"),
    "next to no gain": (BARE, gain("1e-5, 0"), "time constant of over", "gain.K"),
    "no gain on a varying plant":
        ("servo", {**gain("0, 0"), "model.A": "0, 1; 0, -10 - t"}, "never reaches", "gain.K"),
    "an undamped spring":
        (FALLING, {**gain("0, 0"), "model.A": "0, 1; -4, 0"}, "never comes to rest", "gain.K"),
    "too weak for the friction":
        (BARE, {**gain("1, 0"), "simulation.friction": 2, "simulation.reference": 1},
         "stops 1 from it", "gain.K"),
    "a gain that turns round": ("servo", gain("10*(1 - t), 0.5"), "as gain.K varies", "gain.K"),
    "no margin": ("servo", gain("190, 0"), "phase margin of 0.3", "Lower gain.K"),
    "no margin on an unstable plant": (FALLING, gain("200, 1.05"), "no usable margin", "gain.K"),
    "a pendulum with no sensor on its rod":
        ("pendulum", {"model.measured": ["cart/position"]}, "no usable margin", "measure more"),
    "noise": ("servo", {"controller.window": 0.02, "simulation.noise": [0.001, 0.5]},
              "noise alone gives u1 an RMS of 7", "Lengthen controller.window"),
    "noise under lqr":
        (WHEEL, {**LQR, "lqr.R": 1e-4, "simulation.noise": 2}, "noise alone", "Raise lqr.R"),
    "friction": ("servo", {"model.friction": 15}, "cannot move", "controller.u_max"),
    "true friction": (BARE, {"simulation.friction": 15}, "simulation.friction of 15", "u_max"),
    "friction on a wheel": (WHEEL, {"model.friction": 12}, "cannot move", "u_max"),
    "offset": ("servo", {"model.offset": -20}, "cannot hold", "model.offset"),
    "offset on a wheel": (WHEEL, {"model.offset": 20}, "cannot hold", "model.offset"),
    "friction and offset":
        (BARE, {"model.offset": -8, "model.friction": 5}, "only one way", "u_max"),
    "sliding, known delay":
        ("servo", {**SLIDING, "controller.delay": 0.05}, "never settles", "law: exact"),
    "sliding, true delay":
        ("servo", {**SLIDING, "simulation.delay": 0.05}, "simulation.delay", "controller.delay"),
    "sliding, with no run stated":
        (BARE, {**SLIDING, "controller.delay": 0.05}, "never settles", "law: exact"),
    "true delay": ("servo", {"simulation.delay": 0.05}, "unstable on the true", "delay to 0.05"),
    "true delay at the margin": (BARE, {"simulation.delay": 0.024}, "no usable margin", "delay"),
    "true sign": (BARE, {"simulation.B": "0; -50"}, "unstable on the true plant", "model.B"),
    "true plant with no input": (BARE, {"simulation.B": "0; 0"}, "does not decay", "model.B"),
    "true plant that turns round":
        ("servo", {"simulation.B": "0; 50*(1 - t)"}, "unstable on the true plant", "model.B"),
    "true plant too weak":
        (WHEEL, {"simulation.B": 25, "simulation.reference": 50}, "at its limit", "u_max"),
    "reference out of reach": (WHEEL, {"simulation.reference": 70}, "takes u1 = 14", "widen"),
    "reference out of bounds":
        ("servo", {"safety.x_max": [5, 100]}, "simulation.reference at t = 1", "x_max"),
    "a load beyond the limits":
        ("servo", {"simulation.disturbance": "0; -700*step(t, 2)"}, "at its limit", "u_max"),
    "a start beyond recovery":
        (FALLING, {"controller.u_max": 50, "simulation.x0": [1, 0]}, "diverged", "u_max"),
    "a fault in its own run":
        ("servo", {"safety.saturation_time": 0.05}, "fault latched", "mfr simulate"),
}
PASSING = {
    "plain lqr under a load": ("servo", {**LQR, "lqr.Qi": 0}),
    "a slow lqr": ("servo", {**LQR, "lqr.Q": "0.1, 0; 0, 1"}),
    "a gain that yields to a load": ("servo", {**gain("1, 0.1"), "simulation.reference": 1}),
    "a load and no move": ("servo", {**gain("10, 0.5"), "simulation.reference": 0}),
    "no gain on a stable plant": (WHEEL, {**gain(0), "simulation.reference": 20}),
    "a slow plant, sampled fast":
        (HEATER, {**gain(0.001), "controller.window": None, "controller.dt": 0.01,
                  "simulation.reference": 40}),
    "a gain that fades in": ("servo", gain("10*min(t, 1), 0.5")),
    "sliding": ("servo", SLIDING),
    "sliding, with no run stated": (BARE, SLIDING),
    "sliding with a boundary": ("servo", {**SLIDING, "sliding.boundary": 5}),
    "a delay that is known": ("servo", {"controller.delay": 0.05, "simulation.delay": 0.05}),
    "a small true delay": ("servo", {"simulation.delay": 0.006}),
    "twice the inertia": ("servo", {"simulation.B": "0; 25", "simulation.A": "0, 1; 0, -5"}),
    "some noise": ("servo", {"simulation.noise": [0.001, 0.5]}),
    "friction and offset": ("servo", {"model.friction": 2, "model.offset": -3}),
    "a step at the very end": (BARE, {"simulation.reference": "30*step(t, 1.5)"}),
    "a long move": (BARE, {"simulation.reference": 3000}),
    "a sine": (BARE, {"simulation.reference": "sin(9*t)"}),
    "a ramp": (BARE, {"simulation.reference": "5*t"}),
    "a periodic load": ("servo", {"simulation.disturbance": "0; 200*sin(20*t)"}),
    "a blow beyond the limits": ("servo", {"simulation.disturbance": "0; 900*pulse(t, 2, 2.3)"}),
    "a one-sided wheel":
        (WHEEL, {"controller.u_min": 0, "model.friction": 1, "simulation.reference": 30}),
    "a heater": (HEATER, {"simulation.reference": "60 - 40*step(t, 990)"}),
    "a heater that cannot hold zero": (HEATER, {"model.offset": 0.1}),
    "a winch that only pulls":
        (BARE, {"controller.u_min": 0, "model.offset": -5, "simulation.reference": -1}),
    "an unstable plant with a long delay": (FALLING, {"controller.delay": 0.2}),
    "an unstable plant with a delay and an observer":
        (FALLING, {"controller.delay": 0.1, "model.measured": ["x1"]}),
}
# fmt: on


@pytest.mark.parametrize("name", FAILING)
def test_it_fails_with_cause_and_remedy(name):
    base, changes, cause, remedy = FAILING[name]
    report = check(base, changes)
    assert not report.passed and report.verdict.startswith("FAIL: ")
    assert cause in report.verdict and remedy in report.verdict


@pytest.mark.parametrize("name", PASSING)
def test_it_passes_what_works(name):
    report = check(*PASSING[name])
    assert report.passed, report.verdict


@pytest.mark.parametrize("name", ["servo", "mujoco_arm", "pendulum", "quadrotor", "dc_motor_n50"])
@pytest.mark.parametrize("law", ["exact", "lqr"])
def test_the_shipped_designs_pass_with_no_warning(name, law):
    report = check(name, {"controller.law": law})
    assert report.passed and not report.warnings


def test_a_steady_error_under_a_load_is_a_warning_with_its_size():
    """A load of 100 rad/s² is 2 V, which a gain of 1 V/rad balances at 2 rad."""
    report = check(*PASSING["a gain that yields to a load"])
    assert as_data(report)["trial"] == {"ending": "offset", "error": pytest.approx(2)}
    assert "steady error of 2." in report.warnings[0]


@pytest.mark.parametrize(
    "changes",
    [
        {**LQR, "model.B": "0; 50*(1 - t/4)"},
        gain("10*(1 - t/4), 0.5"),
        {**LQR, "simulation.B": "0; 50*(1 - t/4)"},
    ],
    ids=["model", "gain", "true plant"],
)
def test_a_varying_loop_states_the_time_that_its_verdict_covers(changes):
    changes = {**changes, "simulation.disturbance": None}
    report = check("servo", changes)
    assert report.passed and "only t = 0 to 3 s" in report.verdict and report.judged_until == 3
    assert not check("servo", {**changes, "simulation.duration": 12}).passed


def test_the_true_plant_fails_from_the_delay_margin_on():
    margin = check(BARE).margins.delay
    for share, stability in ((0.97, "stable"), (1.03, "unstable")):
        data = as_data(check(BARE, {"simulation.delay": share * margin}))
        assert data["true_plant"]["stability"] == stability


def test_the_stated_noise_gives_the_rms_of_a_simulated_input():
    values = {**BARE, "controller.dt": 0.01, "simulation.noise": [0.002, 0.05]}
    run = simulate(configure(values, {"simulation.duration": 100})).trace
    assert as_data(check(values))["input_noise"] == pytest.approx([run.u[100:].std()], rel=0.04)


def test_the_unavoidable_peak_has_its_closed_forms():
    def peak(A, B, measured, delay=0.0):
        return unavoidable_peak(SampledModel(LinearModel(A, B), 1e-4, delay), measured)

    assert peak([[0, 1], [0, -1]], [0, 1], [0]) is None
    assert peak(4, 1, [0], delay=0.5) == pytest.approx(math.exp(4 * 0.5), rel=1e-3)
    # (s − 3) / ((s − 2)(s + 1)) has the bound (z + p) / (z − p).
    assert peak([[1, 1], [2, 0]], [1, -3], [0]) == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize(
    "name", ["no gain", "no margin", "offset", "true sign", "noise", "a gain that turns round"]
)
def test_a_node_warns_of_a_failure_and_runs(name):
    base, changes, cause, _ = FAILING[name]
    values = {**(load_values(base) if isinstance(base, str) else base), **changes}
    (warning,) = approve(values, "").warnings
    assert warning.startswith("Running despite its check. FAIL") and cause in warning


def test_a_node_refuses_a_loop_that_is_unstable_on_its_model():
    with pytest.raises(DesignError, match="allow_unstable"):
        approve({**BARE, **gain("-1, 0")}, "")


def test_a_further_criterion_reaches_the_text_the_json_and_the_verdict(monkeypatch):
    def judge(loop):
        inertia = 1 / loop.config.model.at()[1].max()
        return Finding([("Inertia", f"{inertia}")], {"inertia": inertia}, [Failure("so", "Do.")])

    monkeypatch.setattr(checking, "CRITERIA", (*checking.CRITERIA, judge))
    report = check(BARE)
    data = as_data(report)
    assert data["inertia"] == 0.02 and data["failures"] == [{"cause": "so", "remedy": "Do."}]
    assert [line.split() for line in as_text(report, data).splitlines()[-2:]] == [
        ["Inertia", "0.02"],
        ["FAIL:", "so.", "Do."],
    ]


def test_the_command_fails_with_valid_json(capsys):
    assert main(["check", "servo", "--set", "safety.saturation_time=0.05", "--json"]) == 1
    (result,) = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)["checks"]
    assert result["trial"]["ending"] == "stopped" and np.isfinite(result["worst_error"])
