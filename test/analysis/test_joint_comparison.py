"""The rivals of benchmarks/comparison.py are judged on the loops that they really close."""

import json
from dataclasses import replace

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.comparison import TUNINGS
from benchmarks.joints import ours, plant, rivals
from mfr_controller.analysis.check import check_design

JOINT = plant.JOINTS["direct"]
STORED = json.loads(TUNINGS.read_text())["direct"]
LOADS, GOALS = np.array([plant.EMPTY, plant.LOADED]), plant.REPORTED_GOALS[:4]


@pytest.mark.parametrize("name", rivals.RIVALS)
def test_the_margins_are_those_of_the_law_that_runs(name):
    rival = rivals.RIVALS[name](replace(JOINT, gravity=0), np.array(STORED[name])[:, None])
    law = control.ss(*(matrix[0] for matrix in rival.linear()), JOINT.dt)
    q = 1e-6 * np.random.default_rng(0).normal(size=50)
    v = np.diff(q, prepend=0) / JOINT.dt
    commands = [rival(q[k : k + 1], v[k : k + 1], 0.0)[0] for k in range(len(q))]
    assert_allclose(commands, control.forced_response(law, U=q).outputs, atol=1e-12)

    peaks = []
    for inertia, _ in LOADS:
        motor = control.tf(JOINT.gain, [inertia, JOINT.damping, 0]).sample(JOINT.dt)
        sensitivity = control.feedback(1, -law * motor * control.tf(1, [1, 0], JOINT.dt))
        peaks.append(abs(sensitivity(np.exp(1j * rivals.angles(2000)))).max())
    assert rivals.peak_sensitivity(rival)[0] == pytest.approx(max(peaks), rel=0.01)
    assert max(peaks) <= 2.02


def test_our_margin_is_found_as_the_check_finds_it():
    values = {"model.measured": ["x1"], "controller.delay": JOINT.dt}
    config = ours.make_config(ours.by_hand(JOINT, 0.2).values | values)
    expected = check_design(config).margins.peak_sensitivity
    assert ours.peak_sensitivity(JOINT, config) == pytest.approx(expected, rel=0.01)


def test_the_motors_limit_is_the_closed_form_without_losses():
    free = replace(JOINT, damping=0, friction=0, gravity=0)
    expected = 2 * np.sqrt(1.02 * 2 / 800) - np.sqrt(2 * 0.04 * 2 / 800) + JOINT.dt
    assert plant.least_times(free, plant.EMPTY, (2.0,)) == pytest.approx(expected)


def test_with_no_search_the_regulator_keeps_up_with_the_searched_pid():
    def times(made):
        return plant.settling_times(JOINT, made, GOALS)[1:].mean(axis=0)

    own = times(ours.run_file(JOINT, ours.by_hand(JOINT, STORED["window"]), LOADS, GOALS))
    for name, most in (("PID, feasible profile", [0.7, 1.0]), ("PID, any profile", [1.1, 1.1])):
        rival = rivals.RIVALS[name](JOINT, np.tile(STORED[name], (2, 1)).T)
        theirs = times(plant.run(JOINT, rival, LOADS, GOALS))
        least = [plant.least_times(JOINT, load, GOALS)[1:].mean() for load in LOADS]
        assert (np.minimum(own, theirs) > least).all() and (own <= most * theirs).all()
