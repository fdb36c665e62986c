"""The mass-spring-damper examples and the dual modulating function."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.signal import lsim

from mfr_controller.errors import InputError
from mfr_controller.modulation import (
    ModulatingFunction,
    dual_function,
    flat_feedforward,
    modulate,
    polynomial,
)

m, b, k = 2.0, 3.0, 5.0
T = 1.5


def respond(u, start):
    def slope(t, y):
        return [y[1], (u(t) - b * y[1] - k * y[0]) / m]

    return solve_ivp(slope, (0, T), start, "DOP853", rtol=1e-11, atol=1e-12, dense_output=True).sol


def test_the_dual_function_has_its_closed_form():
    tau = np.linspace(0, T, 7)
    gamma = dual_function(ModulatingFunction("tau^3", T), [0, m, b, k])
    assert_allclose(gamma(tau), 6 * tau + 3 * b / m * tau**2 + k / m * tau**3)


def test_a_total_function_turns_the_model_into_an_integral_equation():
    y, phi = respond(np.cos, [1.0, -2.0]), polynomial(T, 2, 2)
    left = modulate(dual_function(phi, [m, b, k]), lambda t: y(t)[0])
    assert left == pytest.approx(modulate(phi, np.cos) / m, rel=1e-8)


def test_the_first_example_holds_with_the_initial_state_and_a_changed_sign():
    y, phi = respond(np.cos, [1.0, -2.0]), ModulatingFunction("(1 - s)*(2 + s)", T)
    f = modulate(phi, np.cos) / m - modulate(dual_function(phi, [m, b, k]), lambda t: y(t)[0])
    (y0, dy0), (y1, dy1) = y(0), y(T)
    final = phi(0) * dy1 + (phi(0, 1) + b / m * phi(0)) * y1
    corrected = final - phi(T) * dy0 - (phi(T, 1) + b / m * phi(T)) * y0
    printed = final - phi(T) * dy0 + (phi(T, 1) - b / m * phi(T)) * y0
    assert f == pytest.approx(corrected, rel=1e-8)
    assert printed - f == pytest.approx(2 * phi(T, 1) * y0, rel=1e-8)


def test_the_feedforward_moves_the_mass_from_rest_to_rest():
    plan = flat_feedforward(ModulatingFunction("s^3*(10 - 15*s + 6*s^2)", T), [m, b, k])
    y, times = respond(plan.u, [0.0, 0.0]), np.linspace(0, T, 9)
    assert_allclose(y(times)[0], plan.y(times), atol=1e-9)
    assert_allclose(y(T), [1, 0], atol=1e-9)


def test_the_feedforward_handles_a_numerator():
    numerator, denominator = [1.0, -2.0], [2.0, 1.0, 4.0, 3.0]
    plan = flat_feedforward(polynomial(T, 4, 4), denominator, numerator)
    times = np.linspace(0, T, 3001)
    assert_allclose(
        lsim((numerator, denominator), plan.u(times), times)[1], plan.y(times), atol=1e-7
    )


def test_the_printed_flat_input_needs_its_damping_term_negated():
    phi, times = polynomial(T, 2, 2), np.linspace(0, T, 31)

    def miss(sign):
        gamma = dual_function(phi, [m, sign * b, k])
        return np.abs(respond(lambda t: gamma(T - t), [0, 0])(times)[0] - phi(T - times) / m).max()

    assert miss(-1) < 1e-9
    assert miss(+1) > 0.5 * phi(T / 2) / m


@pytest.mark.parametrize("denominator", [[], [0, 0], [1, np.nan], [[1, 2]], "s + 1", [1] * 14])
def test_a_bad_polynomial_is_refused(denominator):
    with pytest.raises(InputError, match="the denominator"):
        dual_function(polynomial(T, 2, 2), denominator)
