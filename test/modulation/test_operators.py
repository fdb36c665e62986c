import numpy as np
import pytest
from numpy.testing import assert_allclose

from mfr_controller.errors import DesignError, InputError
from mfr_controller.modulation import (
    ModulatingFunction,
    WindowFunction,
    modulate,
    parse_kernel,
    polynomial,
    self_modulation,
    spline,
)

G = parse_kernel("1 + s^2, tau; exp(-tau), 2 - s", 0.8)


def x(t):
    return np.array([np.sin(3 * t), t**2])


def dx(t):
    return np.array([3 * np.cos(3 * t), 2 * t])


def test_the_operator_is_a_convolution_with_the_transpose(gauss):
    assert_allclose(modulate(G, x, 2.0), gauss(lambda t: G(2 - t).T @ x(t), 1.2, 2), rtol=1e-12)
    assert modulate(ModulatingFunction("tau", 2.0), np.exp) == pytest.approx(np.exp(2) - 3, 1e-12)


def test_a_scalar_function_modulates_each_component():
    assert_allclose(modulate(polynomial(1.0, 1, 0), lambda t: [1, t]), [1 / 2, 1 / 6])


def test_jumps_and_kinks_are_integrated_in_full():
    flat = ModulatingFunction(1, 1.0)
    assert modulate(flat, lambda t: float(t > 0.2501)) == pytest.approx(0.7499, abs=1e-9)
    assert modulate(spline(3.0, 2), lambda t: 1.0) == pytest.approx(1.0, rel=1e-9)


def test_uneven_samples_converge_at_second_order():
    def miss(count):
        times = 1.1 + np.linspace(0, 1, count) ** 1.5
        return np.abs(modulate(G, (times, x(times).T), 2.0) - modulate(G, x, 2.0)).max()

    assert miss(1000) < 1e-5
    assert miss(100) / miss(1000) == pytest.approx(100, rel=0.2)


def test_a_derivative_moves_onto_the_kernel(gauss):
    expected = gauss(lambda t: G(2 - t).T @ dx(t), 1.2, 2)
    assert_allclose(modulate(G, x, 2.0, derivative=1), expected, rtol=1e-12)


@pytest.mark.parametrize("order", [2, 3])
def test_higher_derivatives_move_onto_a_total_function(order):
    phi = polynomial(1.0, 2, 2)
    moved = modulate(phi, lambda t: np.exp(2 * t), derivative=order)
    assert moved == pytest.approx(2**order * modulate(phi, lambda t: np.exp(2 * t)), rel=1e-11)


def test_a_time_varying_matrix_moves_across_as_its_adjoint(varying):
    adjoint = WindowFunction(lambda tau: varying.a(2 - tau).T @ G(tau), G.window)
    assert_allclose(modulate(adjoint, x, 2.0), modulate(G, lambda t: varying.a(t) @ x(t), 2.0))


def test_the_self_modulation_is_the_gram_matrix(gauss):
    assert_allclose(self_modulation(G), gauss(lambda tau: G(tau).T @ G(tau), 0, 0.8), rtol=1e-12)
    assert_allclose(self_modulation(G), modulate(G, lambda t: G(2 - t), 2.0), rtol=1e-12)
    assert self_modulation(polynomial(2.0, 1, 1)) == pytest.approx(2 / 30)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: modulate(np.sin, np.sin), "has no window"),
        (lambda: modulate(G, np.sin), "1 components, but the kernel has 2 rows"),
        (lambda: modulate(G, x, np.inf), "t1 is inf"),
        (lambda: modulate(G, [1, 2, 3]), "neither a function of time nor a pair"),
        (lambda: modulate(G, ([1, 0], np.eye(2))), "increasing times"),
        (lambda: modulate(G, ([0, 0.5], np.eye(2))), "samples run from 0 to 0.5 s"),
        (lambda: modulate(G, ([0, 1], np.full((2, 2), np.nan))), "not finite"),
        (lambda: modulate(G, x, derivative=2), "total function of order 1"),
        (lambda: modulate(WindowFunction(np.sin, 1), np.sin, derivative=1), "no exact derivatives"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("signal", "message"), [(lambda t: np.nan, "not finite"), (lambda t: 1e9 * t % 1, "settle")]
)
def test_a_hopeless_integral_is_refused(signal, message):
    with pytest.raises(DesignError, match=message):
        modulate(polynomial(0.77, 1, 1), signal)
