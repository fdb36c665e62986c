import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm, solve_continuous_lyapunov

from mfr_controller.errors import DesignError, InputError
from mfr_controller.modulation import (
    controllable_set,
    reachability_gramian,
    reachable_set,
    transition_matrix,
)


def projector(columns):
    columns = np.array(columns, dtype=float)
    return columns @ np.linalg.pinv(columns)


def test_the_transition_matrix_matches_a_fundamental_matrix(plant):
    phi = plant.transition(0.2, 1.5)
    assert_allclose(transition_matrix(plant.system, 1.5, 0.2), phi(1.5, 0.2), rtol=1e-8)
    assert_allclose(transition_matrix(plant.system, 0.2, 1.5), phi(0.2, 1.5), rtol=1e-8)
    assert_allclose(transition_matrix(plant.system, 0.7, 0.7), np.eye(2))


def test_transitions_compose(varying):
    late, early = (transition_matrix(varying.system, *span) for span in [(2, 1), (1, 0)])
    assert_allclose(late @ early, transition_matrix(varying.system, 2), rtol=1e-8)


def test_the_gramian_matches_its_definition(plant, gauss):
    phi = plant.transition(0.5, 1.5)
    expected = gauss(lambda t: phi(1.5, t) @ plant.b(t) @ (phi(1.5, t) @ plant.b(t)).T, 0.5, 1.5)
    assert_allclose(reachability_gramian(plant.system, 1.5, 0.5), expected, rtol=1e-8)


def test_a_long_window_gives_python_controls_gramian():
    system = control.ss([[0, 1], [-5, -2]], [[0], [1]], np.eye(2), 0)
    expected = control.lyap(system.A, system.B @ system.B.T)
    assert_allclose(reachability_gramian(system, 40.0), expected, atol=1e-13)


@pytest.mark.parametrize("as_function", [False, True])
def test_a_stiff_gramian_solves_its_lyapunov_equation(as_function):
    A, B = np.array([[-1.0, 1e3], [0, -1e6]]), np.array([[0], [1e3]])
    forever = solve_continuous_lyapunov(A, -B @ B.T)
    expected = forever - expm(A) @ forever @ expm(A).T
    system = (lambda t: A) if as_function else A, B
    assert_allclose(reachability_gramian(system, 1.0), expected, rtol=1e-7)


def test_a_controllable_plant_reaches_every_state(plant):
    assert reachable_set(plant.system, 1.0).shape == (2, 2)
    assert controllable_set(plant.system, 1.0).shape == (2, 2)


@pytest.mark.parametrize("seed", range(5))
def test_a_hidden_uncontrollable_part_is_found(seed):
    random = np.random.default_rng(seed)
    A, B = random.normal(size=(5, 5)), random.normal(size=(5, 1))
    A[3:, :3], B[3:] = 0, 0
    Q = np.linalg.qr(random.normal(size=(5, 5)))[0]
    system = Q @ A @ Q.T, Q @ B
    assert np.linalg.matrix_rank(control.ctrb(*system), 1e-9) == 3
    for find in reachable_set, controllable_set:
        assert_allclose(projector(find(system, 1.0)), projector(Q[:, :3]), atol=1e-9)


def test_the_two_sets_differ_when_the_model_varies():
    # B turns with the free motion, so the input only ever moves one rotating direction.
    system = [[0, -1], [1, 0]], lambda t: [np.cos(t), np.sin(t)]
    for find, t in (reachable_set, 1.3), (controllable_set, 0.2):
        expected = projector([[np.cos(t)], [np.sin(t)]])
        assert_allclose(projector(find(system, 1.3, 0.2)), expected, atol=1e-8)


def test_a_normal_that_is_lost_in_the_tolerance_is_reported():
    with pytest.raises(DesignError, match="dies out too fast"):
        controllable_set((lambda t: np.diag([-1, -1e4]), [1, 0]), 1.0)


@pytest.mark.parametrize("B", [[0, 0], lambda t: [0, 0]])
def test_no_input_reaches_nothing(B):
    assert controllable_set((np.eye(2), B), 1.0).shape == (2, 0)


@pytest.mark.parametrize("A", [1000.0, lambda t: 1000.0])
def test_overflow_is_reported(A):
    for compute in transition_matrix, reachability_gramian:
        with pytest.raises(DesignError, match="overflows on this window"):
            compute((A, 1.0), 1.0)


def test_an_error_in_the_model_passes_through_the_solver():
    with pytest.raises(ZeroDivisionError):
        transition_matrix((lambda t: 1 / (not 0.4 < t < 0.6), 1.0), 1.0)


def test_bad_input_is_explained():
    with pytest.raises(InputError, match="Give the later time first"):
        reachable_set((1, 1), 0.0, 1.0)
    with pytest.raises(InputError, match="the model is discrete"):
        transition_matrix(control.ss(1, 1, 1, 0, 0.1), 1.0)
