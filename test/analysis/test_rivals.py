"""The rivals of benchmarks/quality.py are the laws that they claim to be."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.rivals.cases import CASES
from benchmarks.rivals.entrants import entrants
from benchmarks.rivals.mpc import Mpc
from benchmarks.rivals.pid import Gains, Pid
from benchmarks.rivals.search import minimise
from benchmarks.rivals.trials import run_linear
from mfr_controller.motion.target import Target

CASE, REST = CASES["qube"], Target(np.zeros(1), np.zeros(2), np.zeros(1), np.zeros(2))


def test_the_mpc_is_the_lqr_within_the_limits_and_keeps_them():
    Q, R = np.diag([10.0, 0.01]), np.eye(1)
    K, law = control.dlqr(*CASE.steps[0][:2], Q, R)[0], Mpc(CASE.sampled, Q, R, 0.1, 10.0)
    for x, expected in (([0.1, 1.0], -K @ [0.1, 1.0]), ([100.0, 0.0], [-10.0])):
        law.start(np.array(x), 0.0, np.zeros(1))
        assert_allclose(law.command(np.array(x), 0.0, REST), expected, rtol=1e-3)


def test_the_pid_stops_integrating_while_it_is_clipped():
    pid, x = Pid(Gains(p=2, i=10, d=0.5), 0.1, 2, 0, 1), np.array([-1.0, 2.0])
    pid.start(x, 0.0, np.zeros(1))
    commands = []
    for excess in (None, np.array([-1.0]), None, None):
        commands.append(u := pid.command(x, 0.0, REST))
        pid.applied(u, excess)
    assert np.ravel(commands).tolist() == [1, 2, 2, 3]


@pytest.mark.parametrize("entrant", entrants(CASE), ids=lambda entrant: entrant.name)
def test_every_entrant_keeps_the_shared_input_limit(entrant):
    _, u = run_linear(CASE, entrant.build(np.zeros(entrant.size)), np.array(CASE.start), 1e3)
    assert abs(u).max() == pytest.approx(CASE.peak, rel=1e-3) and abs(u).max() <= CASE.peak


def test_the_search_finds_the_bottom_of_a_narrow_valley():
    found = minimise(
        lambda z: (z[0] - 1) ** 2 + 100 * (z[1] - z[0] ** 2) ** 2, np.zeros(2), 1500, 0
    )
    assert_allclose(found, [1, 1], atol=1e-2)
