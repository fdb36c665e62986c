import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.special import beta

from mfr_controller.modulation import default_kernel, paper_tests, parse_kernel, reachable_set

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

MOTOR = lambda t: [[-2 - t, -0.02], [1, -10]], [2, 0]


def test_the_worked_example_of_self_modulation(paper):
    report = paper_tests((np.zeros((2, 2)), [2, 0]), paper.example)
    S = report.self_modulation
    assert [round(S[0, 0], 2), round(S[0, 1], 2), round(S[1, 1], -1)] == [1.33, -32.35, 2330]
    assert report.self_modulation_rank == 2


def test_the_self_modulation_of_the_unstable_example(unstable, paper):
    report = paper_tests(unstable.system, paper.unstable)
    exact = 4 * np.array([[1 / 3, beta(4, 6)], [beta(4, 6), beta(7, 9)]])
    assert_allclose(report.self_modulation, exact, rtol=1e-12)
    assert report.self_modulation.round(4).tolist() == [[1.3333, 0.0079], [0.0079, 0.0001]]
    assert report.self_modulation_condition == pytest.approx(np.linalg.cond(exact))
    assert (report.terminal_residual, report.self_modulation_rank) == (0, 2)


def test_the_motors_printed_self_modulation_needs_a_fifth_of_g12(paper):
    S = paper_tests(MOTOR, paper.motor).self_modulation
    assert S.round(4).tolist() == [[0.6667, -0.9396], [-0.9396, 2.8084]]
    S = paper_tests(MOTOR, paper.motor_fifth).self_modulation
    assert S.round(4).tolist() == [[0.6667, -0.1879], [-0.1879, 0.1123]]


def test_the_figures_match_direct_integration(plant, gauss):
    g, phi = parse_kernel("1 - s/2, s; 0, 1 - s", 1.0), plant.transition(1.0, 2.0)
    W = gauss(lambda t: phi(2, t) @ plant.b(t) @ (phi(2, t) @ plant.b(t)).T, 1, 2)
    S = gauss(lambda t: g(2 - t).T @ plant.b(t) @ plant.b(t).T @ g(2 - t), 1, 2)
    L = gauss(lambda t: phi(t, 2).T @ (g(2 - t, 1) - plant.a(t).T @ g(2 - t)), 1, 2)
    report = paper_tests(plant.system, g, 2.0)
    assert_allclose(report.self_modulation, S, rtol=1e-10)
    assert_allclose(report.gramian, W, rtol=1e-8)
    assert report.gramian_condition == pytest.approx(np.linalg.cond(W))
    assert report.bracket_norm == pytest.approx(np.linalg.norm(S - W, 2))
    assert report.terminal_residual == pytest.approx(np.linalg.norm(L + np.eye(2), 2))


def test_dependent_inputs_reach_what_their_virtual_input_does(paper):
    A = [[0, 1], [0, 0]]
    for B in [0, 1], lambda t: [[0, 0], [1, 3 * t]]:
        assert paper_tests((A, B), paper.unstable).self_modulation_rank == 2
        assert reachable_set((A, B), 1.0).shape == (2, 2)


def test_a_singular_matrix_has_an_infinite_condition():
    report = paper_tests((-np.eye(2), [1, 1]), parse_kernel("1 - s, 0; 0, 1 - s", 1.0))
    assert report.self_modulation_rank == 1
    assert report.self_modulation_condition == report.gramian_condition == math.inf


def test_round_off_does_not_make_a_stiff_plant_controllable():
    Q = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    system = Q @ np.diag([-1e6, -1, -2]) @ Q.T, Q @ [1, 1, 0]
    assert paper_tests(system, default_kernel(3, 1.0)).gramian_condition == math.inf


@pytest.mark.parametrize("A", [1e3, lambda t: 1e3, lambda t: [[0, 1e6], [-1e6, 0]]])
def test_a_gramian_out_of_reach_is_nan_and_the_rest_is_kept(A):
    n = len(np.atleast_2d(A(0) if callable(A) else A))
    report = paper_tests((A, np.ones(n)), default_kernel(n, 1.0))
    assert np.isnan([*report.gramian.flat, report.gramian_condition, report.bracket_norm]).all()
    assert (report.terminal_residual, report.self_modulation_rank) == (0, n)


def test_a_stiff_plant_magnifies_a_missed_boundary_but_not_round_off():
    assert paper_tests((-1e6, 1), parse_kernel("cos(pi*s/2)", 1)).terminal_residual == 0
    assert math.isnan(paper_tests((-1e6, 1), parse_kernel("1 - s/2", 1)).terminal_residual)


def test_the_bracket_is_nan_unless_the_kernel_starts_at_identity():
    report = paper_tests((1, 1), parse_kernel("3 - 3*s", 1))
    assert math.isnan(report.bracket_norm)
    assert report.terminal_residual == 2


def test_the_published_plants(shared_data):
    plants = json.loads((shared_data / "plants.json").read_text())
    continuous = [plant for plant in plants if not plant["discrete_dt"]]
    assert continuous
    for plant in continuous:
        A, B, T = np.array(plant["A"], float), np.array(plant["B"], float), plant["window"]
        report = paper_tests((A, B), default_kernel(len(A), T))
        assert (report.terminal_residual, report.self_modulation_rank) == (0, len(A))
        assert reachable_set((A, B), T).shape == A.shape
        assert np.isfinite([report.gramian_condition, report.bracket_norm]).all()
        # A W + W Aᵀ = Φ B Bᵀ Φᵀ − B Bᵀ
        flow, end = A @ report.gramian, expm(A * T) @ B
        assert_allclose(flow + flow.T, end @ end.T - B @ B.T, atol=1e-9 * np.abs(flow).max())
