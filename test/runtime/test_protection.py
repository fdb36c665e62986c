"""Latched faults, the start on hardware, and what a node agrees to run."""

import numpy as np
import pytest
from runtime.bench import Bench, stepping

from mfr_controller import DesignError, InputError
from mfr_controller.analysis.approval import approve, approve_apart
from mfr_controller.config.load import load_values
from mfr_controller.control.regulator import Regulator


@pytest.mark.parametrize(
    ("key", "value"), [("safety.x_max", [3, "inf"]), ("safety.saturation_time", 0.2)]
)
def test_a_motor_wired_backwards_latches_a_fault_until_reset(key, value):
    bench = stepping({key: value}, gain=-1)
    assert (bench.run(200)[100:] == 0).all()
    assert key in bench.supervisor.last_fault and "wiring" in bench.supervisor.last_fault

    bench.x, bench.gain = np.zeros(2), 1
    bench.aim(1.0)
    assert not bench.run(10).any()
    bench.adapter.reset()
    bench.aim(1.0)
    bench.run(31)
    assert bench.x[0] == pytest.approx(1)
    assert key in bench.supervisor.last_fault


def test_a_short_saturation_is_no_fault():
    bench = Bench({"safety.saturation_time": 0.5})
    for reference in (20.0, 0.0, 20.0):
        bench.aim(reference)
        bench.run(80)
    assert bench.supervisor.counts.saturated > 60 and not bench.supervisor.fault


def test_it_begins_by_holding_the_measured_position():
    bench = Bench(x=(2.5, 4.0))
    bench.run(31)
    assert bench.x == pytest.approx([2.5, 0], abs=1e-9)


def test_a_coasting_wheel_is_stopped_and_not_kept_turning():
    speed = {"model.A": "-1, 1; 0, -10", "controller.track": ["motor/velocity"]}
    bench = Bench(speed, x=(0.0, 4.0))
    bench.run(1)
    assert bench.source.regulator.target.reference == [0]


def test_without_a_limit_a_real_state_gets_no_command():
    bench = stepping({"controller.u_max": None})
    bench.run(20)
    assert bench.sent == [] and "controller.u_max" in bench.said[0]


def test_a_file_for_hardware_needs_a_limit():
    values = {k: v for k, v in load_values("servo").items() if not k.startswith("simulation.")}
    with pytest.raises(InputError, match=r"servo: controller\.u_max is missing"):
        approve({**values, "controller.u_max": None}, "servo: ")


def test_an_unstable_design_runs_only_when_told_to():
    values = {**load_values("pendulum"), "controller.law": "trapezoid"}
    with pytest.raises(DesignError, match=r"unstable.*safety\.allow_unstable"):
        approve(values, "")
    assert "despite" in approve({**values, "safety.allow_unstable": True}, "").warnings[0]


def test_the_papers_marginal_example_runs_with_a_warning():
    values = {**load_values("unstable_lti"), "controller.law": "trapezoid"}
    assert "x2" in approve(values, "").warnings[0]


def test_a_design_made_in_another_process_is_the_same_design():
    values = {**load_values("dc_motor_n50"), "model.measured": ["x2"], "controller.u_max": 24}
    apart, here = Regulator(approve_apart(values).design), Regulator(approve(values, "").design)
    for k in range(60):
        u = here.propose(np.array([np.cos(k)]), k * 0.01)
        assert apart.propose(np.array([np.cos(k)]), k * 0.01) == pytest.approx(u, abs=1e-12)
        here.apply(u)
        apart.apply(u)
