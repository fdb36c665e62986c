"""Faults that the simulated plant injects from the parameter file."""

import math
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml
from loops import configure

from mfr_controller import InputError
from mfr_controller.cli.main import main
from mfr_controller.config.design import design
from mfr_controller.config.injection import KINDS
from mfr_controller.simulation.simulate import Simulation

MANUAL = (Path(__file__).resolve().parents[2] / "docs" / "faults.md").read_text("utf-8")
Q, V = "motor/position", "motor/velocity"
MOVE = {
    "controller.dt": 0.01,
    "simulation.duration": 1.5,
    "simulation.reference": 8,
    "simulation.disturbance": None,
    "safety.saturation_time": 0.6,
}
# Each kind's settings, what is marked after its beginning, and the cause of a fault.
CASES = {
    "frozen": ({}, ["fault latched"], "is frozen"),
    "zeros": ({}, ["bridged", "fault latched"], "to exactly zero"),
    "spike": ({"state": V, "size": 600}, ["bridged"], ""),
    "jump": ({"state": Q, "size": -30}, ["bridged", "fault latched"], "jumped by"),
    "wrap": ({"state": Q, "size": math.tau}, ["bridged", "fault latched"], "model.wrap_period"),
    "scale": ({"state": V, "size": -1}, ["fault latched"], "wrong sign"),
    "silence": ({"duration": 0.3}, ["timed out"], ""),
    "blocked": ({}, ["fault latched"], "saturated"),
    "disabled": ({"duration": 0.1}, [], ""),
}


def settings(kind, **keys):
    keys = {"time": 0.1} | CASES.get(kind, [{}])[0] | keys
    return MOVE | {"simulation.fault": kind} | {f"simulation.fault_{k}": v for k, v in keys.items()}


@cache
def designed():
    return design(configure("servo", MOVE))


def rehearse(values):
    return Simulation(configure("servo", values), designed()).run()


@pytest.mark.parametrize("kind", KINDS)
def test_each_fault_begins_on_time_and_its_catch_is_marked(kind):
    run, clean, (_, reactions, cause) = rehearse(settings(kind)), rehearse(MOVE), CASES[kind]
    assert (run.trace.y[:10] == clean.trace.y[:10]).all()
    assert (run.trace.y != clean.trace.y).any()
    assert [label for _, label in run.marks] == [f"{kind} begins", *reactions]
    assert run.marks[0][0] == pytest.approx(0.1)
    assert cause in run.failure and bool(cause) == bool(run.failure)
    if cause:
        caught = round(run.marks[-1][0] / 0.01)
        assert run.trace.u[caught - 1].any() and not run.trace.u[caught:].any()


def test_a_blocked_shaft_stands_and_a_disabled_one_coasts():
    blocked = rehearse(settings("blocked")).trace.x
    assert (blocked[11:] == [blocked[10, 0], 0]).all()
    speed = rehearse(settings("disabled")).trace.x[10:21, 1]
    assert speed == pytest.approx(speed[0] * np.exp(-10 * 0.01 * np.arange(11)))


def test_a_rehearsed_wrap_is_mended_by_what_its_fault_suggests():
    run = rehearse(settings("wrap", size=5) | {"model.wrap": [Q], "model.wrap_period": 5})
    assert not run.failure and run.trace.x[-1, 0] == pytest.approx(8)


def test_several_faults_are_marked_each():
    run = rehearse(
        MOVE
        | {
            "simulation.fault": ["spike", "spike", "zeros"],
            "simulation.fault_state": [Q, V, "all"],
            "simulation.fault_time": [0.2, 0.6, 1.0],
            "simulation.fault_size": [3, 600, 0],
        }
    )
    assert [time for time, label in run.marks if label == "bridged"] == pytest.approx([0.2, 0.6, 1])
    assert run.marks[-1] == (pytest.approx(1.02), "fault latched")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (settings("frozn"), "cannot be 'frozn'.*frozen"),
        (settings("frozen", time=None), "simulation.fault_time"),
        (settings("frozen", time=9), "outside the run"),
        (settings("frozen", time=[0.1, 0.2]), "simulation.fault_time"),
        (settings("frozen", duration=0), "not positive"),
        (settings("frozen", state="motor/postion"), "cannot be.*motor/position"),
        (settings("frozen", state=[Q, V]), "has 2 names"),
        (settings("spike", size=None), "needs simulation.fault_size"),
        (settings("spike", state=None), "acts on one reading"),
        (settings("wrap", size=-1), "needs simulation.fault_size"),
        (settings("silence", state=Q), "whole plant"),
        (settings("silence", time=0), "nothing starts"),
        ({"simulation.fault_time": 1}, "simulation.fault is not"),
    ],
)
def test_a_wrong_setting_is_refused_with_its_key(values, message):
    with pytest.raises(InputError, match=message):
        configure("servo", values)


def test_the_check_judges_the_design_and_not_the_rehearsed_fault():
    flags = [f"--set={key}={value}" for key, value in settings("frozen").items() if value]
    assert main(["check", "servo", *flags]) == 0


def test_the_plot_shows_when_the_fault_began_and_was_caught(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fault = ["--set", "simulation.fault=frozen", "--set", "simulation.fault_time=1.1"]
    assert main(["simulate", "servo", *fault, "--plot", "frozen.svg"]) == 1
    picture = Path("frozen.svg").read_text("utf-8")
    assert all(label in picture for label in ("frozen begins", "fault latched", "reading"))


def test_the_manuals_list_of_faults_runs():
    (block,) = re.findall(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)
    values = {f"simulation.{k}": v for k, v in yaml.safe_load(block)["simulation"].items()}
    run = Simulation(configure("servo", values)).run()
    assert [label for _, label in run.marks[3:]] == ["bridged", "timed out", "fault latched"]
    assert all(f"| `{kind}` |" in MANUAL for kind in KINDS)
