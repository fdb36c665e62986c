"""The rivals are the laws that they claim to be."""

from pathlib import Path

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, solve_discrete_are
from scipy.optimize import minimize

from benchmarks.energy.cases import CASES
from benchmarks.energy.entrants import LAWS, Rival, profile_size
from benchmarks.energy.trials import linear_recovery, run_linear
from benchmarks.energy.tuning import search_rival
from benchmarks.quality import COLUMNS, measure, names, row
from benchmarks.rivals import feedback, profiles
from benchmarks.rivals.mpc import HORIZON, Mpc
from benchmarks.rivals.search import MOST_SENSITIVITY, graded_time, stored
from benchmarks.tables import line

QUBE, DELAYED = CASES["qube"], CASES["arm"]
DT, Q, R = 0.004, np.diag([10.0, 0.01]), np.eye(1)
POINTS = np.exp(1j * np.geomspace(1e-3, 3, 30))
RIVALS = [(key, name) for key, case in CASES.items() for name in names(case) if name in LAWS]


def as_system(law, dt=DT):
    """Return the law from e to v, while nothing is clipped."""
    return control.ss(law.A + law.W @ law.C, law.B + law.W @ law.D, law.C, law.D, dt)


@pytest.mark.parametrize("sensed", [True, False])
def test_the_pid_has_the_textbook_transfer_function(sensed):
    z = control.tf([1, 0], [1], DT)
    on_position, on_rate = 2 + 10 * DT / (z - 1), 0.5 * 0.7 * z / (z - 0.3)
    expected = [on_position(POINTS), on_rate(POINTS)]
    if not sensed:
        expected = [(on_position + on_rate * (z - 1) / (DT * z))(POINTS), 0 * POINTS]
    law = feedback.pid((2, 10, 0.5), 0.3, 0.2, DT, np.eye(1 + sensed, 2))
    assert_allclose(-as_system(law)(POINTS)[0], expected, rtol=1e-7, atol=1e-12)


def test_the_adrc_is_an_extended_observer_with_a_triple_pole_and_a_pd_law():
    chain = control.ss(np.eye(3, k=1), [[0], [200], [0]], np.eye(1, 3), 0).sample(DT)
    A, B, C = chain.A, chain.B, chain.C
    L = np.reshape(control.place_acker(A.T, (C @ A).T, [np.exp(-80 * DT)] * 3), (3, 1))
    K, kept = np.array([[20**2, 2 * 0.9 * 20, 1]]) / 200, np.eye(3) - L @ C
    expected = control.ss((A - B @ K) @ kept, (A - B @ K) @ L, -K @ kept, -K @ L, DT)
    law = feedback.adrc(200, 20, 0.9, 80, DT, np.array([1.0, 0.0]))
    assert_allclose(as_system(law)(POINTS)[0, 0], expected(POINTS), rtol=1e-6)


@pytest.mark.parametrize("case", [QUBE, DELAYED], ids=["no delay", "delay"])
def test_the_lqr_has_the_gain_of_python_controls_with_integral_action(case):
    A, B = case.models[0]
    weights = block_diag(np.pad(Q, (0, len(A) - 2)), 300)
    K = control.dlqr(A, B, weights, R, integral_action=DT * np.eye(1, len(A)))[0]
    law = feedback.integral_lqr((A, B), Q, R, DT * np.eye(1, 2), np.array([[300]]), 0.2)
    assert_allclose(-np.hstack((law.D, law.C)), K, rtol=1e-6)


@pytest.mark.parametrize("case", [QUBE, DELAYED], ids=["no delay", "delay"])
def test_within_its_limits_the_mpc_has_the_poles_of_the_lqr_and_of_its_load_estimate(case):
    A, B = case.models[0]
    law = as_system(Mpc((A, B), Q, R, 0.1, 10.0))
    loop = control.feedback(control.ss(A, B, np.eye(2, len(A)), 0, DT), law, sign=1)
    poles = [*control.dlqr(A, B, np.pad(Q, (0, len(A) - 2)), R)[2], 0.9, *[0] * (len(A) - 2)]
    assert_allclose(np.poly(loop.A), np.poly(poles), atol=1e-8)
    assert abs(loop.dcgain()).max() < 1e-8  # a constant load leaves no error


def test_the_mpc_makes_room_for_a_limit_that_binds_later():
    (A, B), e = QUBE.models[0], np.array([0.2, 0.0])
    planned = np.where(np.arange(HORIZON) >= 2, -0.9, 0.0)[:, None]
    P = solve_discrete_are(A, B, Q, R)

    def cost(inputs):
        x, total = e, inputs @ inputs
        for v in inputs:
            x, total = A @ x + B[:, 0] * v, total + x @ Q @ x
        return total + x @ P @ x

    bounds = np.hstack((-1 - planned, 1 - planned))
    best = minimize(cost, np.zeros(HORIZON), bounds=bounds, tol=1e-12).x[0]
    law = Mpc((A, B), Q, R, 0.0, 1.0)
    assert law.command(np.zeros(1), e, planned) == pytest.approx(best, rel=2e-3)
    assert best < 1.1 * (law.D @ e).item()


@pytest.mark.parametrize("name", LAWS)
def test_no_rival_winds_up_against_a_blocked_shaft(name):
    size = profile_size(QUBE, name)
    law = Rival(QUBE, name, np.zeros(size), np.zeros(LAWS[name].size(QUBE))).feedback
    inner, e, sizes = np.zeros(len(law.A)), np.array([1.0, 0.0]), []
    for _ in range(2000):
        inner = law.advance(inner, e, np.clip(law.C @ inner + law.D @ e, -0.1, 0.1))
        sizes.append(abs(inner).max())
    assert sizes[-1] == pytest.approx(sizes[1000], rel=1e-6)


def test_the_profiles_take_the_energies_of_their_closed_forms():
    mass = control.ss(np.eye(2, k=1), [[0], [1]], np.eye(2), 0).sample(1 / 300)
    model, start = (mass.A, mass.B), np.array([-1.0, 0.0])
    cheapest = profiles.least_energy([model] * 300, start)
    thirds = profiles.trapezoid_inputs(model, 1.0, 300, 1 / 3, 1 / 3)
    assert [np.mean(cheapest**2), np.mean(thirds**2)] == pytest.approx([12, 13.5], rel=1e-4)


@pytest.mark.parametrize(("key", "name"), RIVALS)
def test_a_stored_rival_follows_its_profile_and_keeps_the_limit_on_ms(key, name):
    case, tuning = CASES[key], stored("quality")[key][name]
    rival, (A, B), n = Rival(case, name, **tuning), case.models[0], len(case.start)
    z = np.exp(1j * np.geomspace(1e-5, np.pi, 1000))
    loop = as_system(rival.feedback) * control.ss(A, B, np.eye(n, len(A)), 0, DT)
    sensitivity = control.feedback(control.ss([], [], [], np.eye(B.shape[1]), DT), loop, sign=1)
    peak = abs(np.diagonal(sensitivity(z, squeeze=False))).max()
    assert rival.robustness()[0] == pytest.approx(peak, rel=5e-3)
    assert peak <= 1.005 * MOST_SENSITIVITY
    if not case.mujoco:
        x, _ = run_linear(case, rival.start(moving=True), case.first_state, 0.0)
        assert abs(x[case.config.steps :]).max() < 1e-8


def test_the_noise_is_the_h2_norm_from_the_sensors_to_the_command():
    law, (A, B) = feedback.pid((8, 40, 0.3), 0.3, 0.2, DT, np.eye(2)), QUBE.models[0]
    closed = control.feedback(as_system(law), control.ss(A, B, np.eye(2), 0, DT), sign=1)
    response = control.impulse_response(closed, np.arange(2000) * DT).outputs * DT
    assert law.robustness((A, B))[1] == pytest.approx(np.linalg.norm(response), rel=5e-3)


def test_a_move_has_settled_only_when_it_stays_in_the_band():
    error = np.zeros(100)
    error[:10], error[40] = 1.0, 0.2
    assert graded_time(error, 0.1, 0.01) == pytest.approx(0.405)
    error[95] = 0.2
    assert graded_time(error, 0.1, 0.01) > 1.0


def test_a_short_search_improves_on_its_guess():
    guess = {"profile": [0.0] * 3, "gains": [0.0] * 5}
    found = search_rival(QUBE, "PID", guess, effort=10, seed=1)
    before, after = (linear_recovery(QUBE, Rival(QUBE, "PID", **z)) for z in (guess, found))
    assert after < before


@pytest.mark.parametrize("key", ["qube", "dc_motor", "aircraft"])
def test_the_stored_tunings_give_the_manuals_row(key):
    case, tunings = CASES[key], stored("quality")[key]
    results = {name: measure(case, name, tunings[name]) for name in COLUMNS if name in tunings}
    page = Path(__file__).parents[2] / "docs" / "comparison.md"
    assert line(row(case, results)) in page.read_text(encoding="utf-8").splitlines()
