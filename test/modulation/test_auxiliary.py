"""The paper's propositions on the auxiliary system, against forward simulation and quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from mfr_controller.errors import DesignError, InputError
from mfr_controller.modulation import (
    AuxiliarySystem,
    WindowFunction,
    default_kernel,
    modulate,
    paper_tests,
    parse_kernel,
    reachability_gramian,
)

T0, T1 = 0.5, 1.5
X0 = np.array([7.0, 3.0])
ZERO = parse_kernel("0, 0; 0, 0", 1.0)
FREE_ENDS = parse_kernel("2 - s, s^2; 1 + s, 3*cos(tau)", 1.0)


def wave(t):
    return np.array([np.sin(4 * t)])


def steering(plant, target, gauss):
    """Return the least input that takes X0 to the target."""
    phi = plant.transition(T0, T1)
    W = gauss(lambda t: phi(T1, t) @ plant.b(t) @ (phi(T1, t) @ plant.b(t)).T, T0, T1)
    weights = np.linalg.solve(W, target - phi(T1, T0) @ X0)
    return lambda t: (phi(T1, t) @ plant.b(t)).T @ weights


def test_the_modulated_state_equation_holds_on_any_trajectory(plant):
    x = plant.trajectory(X0, lambda x, t: wave(t), T0, T1)
    error = AuxiliarySystem.from_kernel(plant.system, FREE_ENDS, T1).error(x, wave)
    assert_allclose(FREE_ENDS(0).T @ x(T1), FREE_ENDS(1).T @ X0 - error, rtol=1e-9)


def test_the_reachable_and_controllable_states_follow_from_the_modulations(plant):
    auxiliary = AuxiliarySystem.from_kernel(plant.system, FREE_ENDS, T1)
    x = plant.trajectory(np.zeros(2), lambda x, t: wave(t), T0, T1)
    assert_allclose(x(T1), np.linalg.solve(FREE_ENDS(0).T, -auxiliary.error(x, wave)), rtol=1e-8)
    x = plant.trajectory(np.zeros(2), lambda x, t: wave(t), T1, T0)
    assert_allclose(x(T0), np.linalg.solve(FREE_ENDS(1).T, auxiliary.error(x, wave)), rtol=1e-8)


@pytest.mark.parametrize("end", [{"initial": FREE_ENDS(0)}, {"final": FREE_ENDS(1)}])
def test_the_dual_kernel_leads_back_to_the_kernel(plant, end):
    dual = AuxiliarySystem.from_kernel(plant.system, FREE_ENDS, T1).dual
    tau = np.linspace(0, 1, 7)
    solved = AuxiliarySystem.from_dual(plant.system, dual, T1, **end)
    assert_allclose(solved.g(tau), FREE_ENDS(tau), atol=1e-8)


def test_a_zero_dual_gives_the_solution_of_the_state_equation(plant):
    auxiliary = AuxiliarySystem.from_dual(plant.system, ZERO, T1, initial=[[1, 2], [0, 3]])
    assert_allclose(auxiliary.transition(), plant.transition(T0, T1)(T1, T0), rtol=1e-8)
    forced = np.linalg.solve(auxiliary.g(0).T, modulate(auxiliary.v, wave, T1))
    x = plant.trajectory(X0, lambda x, t: wave(t), T0, T1)
    assert_allclose(auxiliary.transition() @ X0 + forced, x(T1), rtol=1e-8)


def test_a_zero_dual_gives_the_gramian_and_a_zero_bracket(plant):
    auxiliary = AuxiliarySystem.from_dual(plant.system, ZERO, T1)
    W = reachability_gramian(plant.system, T1, T0)
    assert_allclose(auxiliary.self_modulation(), W, rtol=1e-8)
    assert_allclose(auxiliary.bracket(), 0, atol=1e-8 * W.max())
    assert_allclose(auxiliary.dual_integral([0, 0.5, 1]), 0, atol=1e-8)


def test_a_kernel_that_follows_the_free_motion_has_no_dual():
    kernel = parse_kernel("cos(3*tau), -sin(3*tau); sin(3*tau), cos(3*tau)", 0.7)
    auxiliary = AuxiliarySystem.from_kernel(([[0, 3], [-3, 0]], [0, 0]), kernel)
    assert not auxiliary.dual(np.linspace(0, 0.7, 50)).any()
    assert auxiliary.range_condition()


def test_the_error_vanishes_for_an_input_that_ends_at_psi_x0(plant, gauss):
    auxiliary = AuxiliarySystem.from_kernel(plant.system, FREE_ENDS, T1)
    u = steering(plant, auxiliary.transition() @ X0, gauss)
    assert auxiliary.range_condition()
    assert_allclose(
        auxiliary.error(plant.trajectory(X0, lambda x, t: u(t), T0, T1), u), 0, atol=1e-7
    )


def test_the_range_condition_is_not_necessary_along_trajectories(unstable, gauss):
    auxiliary = AuxiliarySystem.from_kernel(unstable.system, parse_kernel("1-s, 0; 0, 1-s", 1), T1)
    u = steering(unstable, np.zeros(2), gauss)
    x = unstable.trajectory(X0, lambda x, t: u(t), T0, T1)
    assert not auxiliary.range_condition()
    assert_allclose(auxiliary.error(x, u), 0, atol=1e-7)


def test_the_range_condition_can_hold_without_full_rank():
    kernel = parse_kernel("1 - s, 0; 0, exp(-2*tau)", 1.0)
    auxiliary = AuxiliarySystem.from_kernel((np.diag([1, -2]), [1, 0]), kernel)
    assert np.linalg.matrix_rank(auxiliary.self_modulation()) == 1
    assert auxiliary.range_condition()


def test_full_rank_gives_an_input_for_any_fixed_signal(plant, paper):
    auxiliary = AuxiliarySystem.from_kernel(plant.system, paper.unstable, T1)

    def x(t):
        return [t, np.cos(t)]

    weights = np.linalg.solve(auxiliary.self_modulation(), modulate(auxiliary.dual, x, T1))
    assert_allclose(auxiliary.error(x, lambda t: auxiliary.v(T1 - t) @ weights), 0, atol=1e-9)


def test_full_rank_does_not_give_an_input_for_an_uncontrollable_plant(paper):
    system = np.diag([0.0, -1.0]), [1, 0]
    assert paper_tests(system, paper.unstable).self_modulation_rank == 2
    auxiliary = AuxiliarySystem.from_kernel(system, paper.unstable)
    for u in -1.0, 0.0, 5.0:
        error = auxiliary.error(lambda t, u=u: [1 + u * t, np.exp(-t)], lambda t, u=u: u)
        assert error[1] == pytest.approx(-np.exp(-1))


def test_the_dual_integral_reaches_minus_identity_with_phi_inverted(plant, paper, gauss):
    auxiliary = AuxiliarySystem.from_kernel(plant.system, paper.unstable, T1)
    phi = plant.transition(T0, T1)
    for tau in 0.4, 1.0:
        expected = gauss(lambda age: phi(T1 - age, T1).T @ auxiliary.dual(age), 0, tau)
        assert_allclose(auxiliary.dual_integral(tau), expected, atol=1e-8)
    assert_allclose(expected, -np.eye(2), atol=1e-9)
    printed = gauss(lambda age: phi(T1, T1 - age).T @ auxiliary.dual(age), 0, 1)
    assert np.linalg.norm(printed + np.eye(2), 2) > 1


def test_the_printed_dual_integral_on_a_scalar_plant(gauss):
    dual = AuxiliarySystem.from_kernel((1, 1), parse_kernel("1 - s", 1)).dual
    assert gauss(lambda age: np.exp(age) * dual(age), 0, 1).item() == pytest.approx(3 - 2 * np.e)


def test_a_dual_scaled_to_minus_identity_ends_the_kernel(varying, gauss):
    phi = varying.transition(T0, T1)
    scale = -np.linalg.inv(gauss(lambda age: phi(T1 - age, T1).T @ FREE_ENDS(age), 0, 1))
    dual = WindowFunction(lambda tau: FREE_ENDS(tau) @ scale, 1.0)
    assert_allclose(AuxiliarySystem.from_dual(varying.system, dual, T1).transition(), 0, atol=1e-8)


def test_the_bracket_matches_its_three_terms(plant, paper, gauss):
    auxiliary = AuxiliarySystem.from_kernel(plant.system, paper.unstable, T1)
    phi = plant.transition(T0, T1)

    def terms(t):
        reach = phi(T1, t) @ plant.b(t)
        W, L = reach @ reach.T, phi(t, T1).T @ paper.unstable(T1 - t) - np.eye(2)
        return L.T @ W + (L.T @ W).T + L.T @ W @ L

    assert_allclose(auxiliary.bracket(), gauss(terms, T0, T1), rtol=1e-8)
    assert np.linalg.norm(auxiliary.bracket(), 2) > 1


def test_an_impulse_at_the_end_of_the_window_keeps_the_bracket_at_zero(unstable):
    A, W = unstable.a(0), reachability_gramian(unstable.system, 1.0)
    for width in 1e-2, 1e-3:
        pulse = WindowFunction(lambda tau, w=width: -expm(A.T * tau) * np.exp((tau - 1) / w) / w, 1)
        auxiliary = AuxiliarySystem.from_dual(unstable.system, pulse, T1)
        assert_allclose(auxiliary.dual_integral([0.7, 1]), [0 * A, -np.eye(2)], atol=1e-7)
        assert np.linalg.norm(auxiliary.bracket()) < 12 * width * np.linalg.norm(W)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: AuxiliarySystem.from_kernel((1, 1), ZERO), r"shape \(2, 2\), but A is 1x1"),
        (lambda: AuxiliarySystem.from_kernel((1, 1), "1 - s"), "Build it with parse_kernel"),
        (lambda: AuxiliarySystem.from_dual((1, 1), ZERO), "the dual kernel has shape"),
        (
            lambda: AuxiliarySystem.from_dual((1, 1), default_kernel(1, 1), initial=1, final=0),
            "both",
        ),
        (lambda: AuxiliarySystem.from_dual((1, 1), default_kernel(1, 1), final=np.nan), "finite"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_results_that_need_an_initial_value_say_so(unstable):
    auxiliary = AuxiliarySystem.from_kernel(unstable.system, ZERO)
    with pytest.raises(DesignError, match="is singular"):
        auxiliary.transition()
    with pytest.raises(DesignError, match="the bracket is defined for"):
        auxiliary.bracket()
