"""controller.adapt keeps the deadline under a payload, and learns nothing from anything else."""

from dataclasses import replace

import numpy as np
import payload_rig as rig
import pytest
from payload_rig import FASTEST, JOINTS, SMOOTH

from mfr_controller.control.adaptation.estimator import Modulator

OFF = {"controller.adapt": False}
GEARED = JOINTS["geared"]


@pytest.mark.parametrize(
    ("name", "inertia", "keys"),
    [
        *((name, inertia, SMOOTH) for name in JOINTS for inertia in (1 / 3, 5)),
        *(("geared", inertia, {}) for inertia in (1 / 3, 2, 5)),
        ("slow", 3, {}),
    ],
)
def test_moves_keep_the_deadline(name, inertia, keys):
    (first, *later), run = rig.moves(JOINTS[name], inertia, keys=keys, windows=3)
    assert first <= (2 if inertia < 1 else 1.5) and max(later) <= 1.1
    assert inertia < 1 or run.inertia[-1] == pytest.approx(inertia, rel=0.05)


def test_without_the_key_the_same_payload_breaks_the_deadline():
    assert min(rig.moves(GEARED, 3, keys=SMOOTH | OFF)[0]) > 1.5


@pytest.mark.parametrize("inertia", [1 / 3, 5])
def test_moves_keep_the_deadline_in_mujoco(inertia):
    pytest.importorskip("mujoco")
    times, estimate = rig.mujoco_moves(inertia, SMOOTH, windows=3)
    assert max(times) <= 1.1 and estimate == pytest.approx(inertia, rel=0.25)


@pytest.mark.parametrize(
    ("name", "keys", "size"),
    [("geared", {}, 1), ("geared", FASTEST, 6), ("damped", SMOOTH, 20), ("observed", {}, 1)],
)
def test_on_the_model_the_commands_are_those_without_it(name, keys, size):
    joint = JOINTS[name]
    goals = [size * joint.step, -0.1]
    on, off = (rig.moves(joint, 1, goals, keys=keys | k, windows=3)[1] for k in ({}, OFF))
    assert np.array_equal(on.u, off.u)


@pytest.mark.parametrize(
    ("name", "inertia", "keys", "hardship"),
    [
        *(("geared", 1, SMOOTH, hardship) for hardship in rig.hardships(GEARED)),
        *(("slow", 1, FASTEST, f"{wall} wall at 0.9") for wall in ("hard", "soft")),
        *(("geared", 3, FASTEST, each) for each in ("hard wall at 0.9", "load at 6/T", "noise")),
        ("damped", 5, SMOOTH, "hard wall at 0.9"),
        *(("geared", inertia, FASTEST, "moving, load at 1/T") for inertia in (1, 5)),
        *(("slow", 5, {}, each) for each in ("blocked", "disabled", "load at 1/T")),
    ],
)
def test_hardships_leave_the_estimate_alone(name, inertia, keys, hardship):
    assert rig.endure(JOINTS[name], hardship, inertia, keys) <= 0.15


def test_gravity_that_turns_round_on_the_way_is_not_taken_for_inertia():
    _, run = rig.moves(replace(GEARED, gravity=300), 1, [2.5, 0, 1], keys=SMOOTH, windows=3)
    assert abs(run.inertia - 1).max() <= 0.15


@pytest.mark.parametrize("name", ["geared", "slow"])
@pytest.mark.parametrize(("before", "after"), [(1, 5), (5, 1), (5, 1 / 3)])
def test_a_payload_that_changes_at_rest_leaves_no_oscillation(name, before, after):
    windows, _ = rig.swap_at_rest(JOINTS[name], before, after, 12, keys=SMOOTH)
    assert windows <= (2 if after < before else 5)


def test_a_beat_of_four_steps_between_the_limits_is_ended():
    _, run = rig.swap_at_rest(replace(GEARED, window=0.1), 5, 1 / 3, 12)
    assert (abs(run.u[400:]) == GEARED.u_max).sum() > 10
    assert abs(run.u[-200:]).max() < GEARED.u_max and run.inertia[-1] < 2.6


def test_the_modulating_function_is_the_closed_form_and_drops_a_constant():
    lag = 200
    psi = Modulator(1 / lag, 0.0)
    weights = np.array([psi(float(k == 0)) for k in range(30 * lag)]) * lag
    s = np.arange(len(weights)) / lag
    assert weights == pytest.approx(s**2 * (3 - s) * np.exp(-s) / 6, abs=2e-3)
    assert abs(weights.sum()) < 1e-6
