"""The rivals of `comparison` are judged on the loops that they really close."""

from dataclasses import replace

import control
import numpy as np
import pytest

from benchmarks.joints import entrants, ours, plant
from benchmarks.rivals.search import stored
from mfr_controller.analysis.check import check_design

JOINT, STORED = plant.JOINTS["direct"], stored("comparison")["direct"]
LOADS, GOALS = (plant.EMPTY, plant.LOADED), plant.REPORTED_GOALS[:4]


@pytest.mark.parametrize("name", entrants.RIVALS)
def test_the_margins_are_those_of_the_law_that_runs(name):
    """The law's transfer function comes from its answer to a pulse of the position."""
    rival = entrants.Rival(replace(JOINT, weight=0), name, np.array([STORED[name]]))
    q, z = 1e-6 * np.eye(390, 1), np.exp(1j * np.geomspace(1e-3, np.pi, 2000))
    pulse = [rival(*y, 0.0).item() for y in zip(q, np.diff(q, axis=0, prepend=0) / JOINT.dt)]
    law, peaks = np.polyval(1e6 * np.diff(pulse, prepend=0)[::-1], 1 / z) / (1 - 1 / z), []
    for inertia, _ in LOADS:
        motor = control.tf(JOINT.gain, [inertia, JOINT.damping, 0]).sample(JOINT.dt)
        peaks.append(abs(1 / (1 - law * motor(z) / z)).max())
    found = entrants.peak_sensitivity(JOINT, name, np.array(STORED[name]))
    assert found == pytest.approx(max(peaks), rel=0.01) and max(peaks) <= 2.02


def test_our_margin_is_found_as_the_check_finds_it():
    values = {"model.measured": ["x1"], "controller.delay": JOINT.dt}
    config = ours.make_config(ours.by_hand(JOINT, 0.2).values | values)
    expected = check_design(config).margins.peak_sensitivity
    assert ours.peak_sensitivity(JOINT, config) == pytest.approx(expected, rel=0.01)


def test_the_motors_limit_is_the_closed_form_without_losses():
    free = replace(JOINT, damping=0, friction=0, weight=0)
    expected = 2 * np.sqrt(1.02 * 2 / 800) - np.sqrt(2 * 0.04 * 2 / 800) + JOINT.dt
    assert plant.least_times(free, plant.EMPTY, (0.0, 2.0)) == pytest.approx(expected)


def test_with_no_search_the_regulator_keeps_up_with_the_searched_pid():
    def times(made):
        return plant.move_times(JOINT, made, GOALS).mean(axis=0)

    own = times(ours.run_file(JOINT, ours.by_hand(JOINT, STORED["window"]), LOADS, GOALS))
    for name, most in (("PID, feasible profile", [0.7, 1.0]), ("PID, any profile", [1.1, 1.1])):
        theirs = times(entrants.run_rival(JOINT, name, np.array([STORED[name]]), LOADS, GOALS))
        least = [plant.least_times(JOINT, load, GOALS).mean() for load in LOADS]
        assert (np.minimum(own, theirs) > least).all() and (own <= most * theirs).all()
