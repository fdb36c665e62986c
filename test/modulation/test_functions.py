import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

from mfr_controller.errors import InputError
from mfr_controller.modulation import (
    Classification,
    ModulatingFunction,
    WindowFunction,
    exponential,
    hyperbolic,
    polynomial,
    spline,
    trigonometric,
)
from mfr_controller.text.expressions import parse

T = 0.7
TAU = np.linspace(0, T, 15)
FAMILIES = [polynomial, trigonometric, exponential, hyperbolic]
NAMED = "sin cos tan sinh cosh tanh sech exp log log10 sqrt asin acos atan asinh atanh"


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(0.2 + s*tau)" for name in NAMED.split()),
        "acosh(2 + s^2)",
        "(1 + s)^(2*tau)",
        "tau / (1 + s^2) - (2 - s)^-1.5",
    ],
)
def test_derivatives_match_sympy_on_the_whole_expression(text):
    tau = sympy.Symbol("tau")
    expected = parse(text, ("tau", "s")).to_sympy({"tau": tau, "s": tau / T})
    phi = ModulatingFunction(text, T)
    for order in range(4):
        assert phi(0.3, order) == pytest.approx(float(expected.subs(tau, 0.3)), rel=1e-12)
        expected = expected.diff(tau)


@pytest.mark.parametrize(
    ("text", "order", "at_ends"),
    [
        ("(1 - s)^2.5", 2, [3.75, 0]),
        ("s^3", 3, [6, 6]),
        ("s^3", 4, [0, 0]),
        ("s*sqrt(s)", 1, [0, 1.5]),
        ("exp(-1/(s*(1 - s)))", 3, [0, 0]),
        ("sin(s)/s", 0, [1, math.sin(1)]),
        ("s^2*log(s)", 1, [0, 1]),
        ("abs(s) + abs(1 - s)*3", 1, [-2, -2]),
        ("max(0, 1 - s) + min(s, 1)*3", 1, [2, 2]),
        ("s*sign(s) + s*step(s, 1) + s*pulse(s, 0, 1)", 1, [2, 2]),
        ("sech(2000*s)", 2, [-4e6, 0]),
    ],
)
def test_the_ends_take_the_limit_from_inside(text, order, at_ends):
    assert_allclose(ModulatingFunction(text, 1.0)([0, 1], order), at_ends, rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "order"),
    [("1/s", 0), ("sin(1/s)", 0), ("sqrt(s - 2)", 0), ("sqrt(s)", 1), ("s*log(s)", 1)],
)
def test_a_singularity_with_no_limit_is_refused(text, order):
    with pytest.raises(InputError, match="the function is not finite at tau = 0"):
        ModulatingFunction(text, 1.0)(0.0, order)


def test_deep_nesting_is_differentiated():
    text, value, slope = "s", 0.3, 1.0
    for _ in range(45):
        text, value, slope = f"max(sin({text}), -1)", math.sin(value), slope * math.cos(value)
    assert ModulatingFunction(text, 1.0)(0.3, 1) == pytest.approx(slope, rel=1e-12)
    assert ModulatingFunction("((((2*s)^100)^100)^100)^100", 1.0)(0.5, 1) == 2e8


def test_the_families_have_their_closed_forms():
    s = TAU / T
    assert_allclose(polynomial(T, 2, 3)(TAU), s**2 * (1 - s) ** 3, atol=1e-15)
    assert_allclose(trigonometric(T, 3, 3)(TAU), (np.sin(np.pi * s) / 2) ** 3, atol=1e-15)
    assert_allclose(exponential(T, 1, 0, -2)(TAU), np.expm1(-2 * s) / np.expm1(-2), atol=1e-15)
    assert_allclose(hyperbolic(T, 0, 1, T)(TAU), np.tanh(TAU - T) / np.tanh(-T), atol=1e-15)


@pytest.mark.parametrize("order", [1, 2, 3, 6, 12])
def test_the_spline_is_scipys_b_spline(order):
    reference = BSpline.basis_element(np.linspace(0, T, order + 2))
    phi = spline(T, order)
    for derivative in range(order):
        expected = reference(TAU, derivative)
        assert_allclose(phi(TAU, derivative), expected, atol=1e-12 * np.abs(expected).max())
    assert phi.classify() == Classification("total", order, False, (order, order))


@settings(max_examples=40)
@given(
    st.sampled_from(FAMILIES),
    st.integers(0, 12),
    st.integers(1, 12),
    st.sampled_from([1e-3, 1, 50]),
)
def test_a_family_has_the_orders_asked_for(family, left, right, window):
    kind, order = ("total", min(left, right)) if left else ("right", right)
    assert family(window, left, right).classify() == Classification(
        kind, order, not left, (left, right)
    )


@pytest.mark.parametrize(
    ("text", "kind", "order", "unitary"),
    [
        ("1 - tau/T", "right", 1, True),
        ("(exp(2*tau) - 1)*(exp(3*tau) - exp(3*T))", "total", 1, False),
        ("s^3*(1 - s)^4", "total", 3, False),
        ("sech(3*tau)*tanh(tau - T)/tanh(-T)", "right", 1, True),
        ("sin(pi*s)^2", "total", 2, False),
        ("s^2", "left", 2, True),
        ("1e-20*s^2", "left", 2, False),
        ("exp(30*s) - 1", "left", 1, False),
        ("(1 - s)^2.5", "right", 3, True),
        ("exp(-1/(s*(1 - s)))", "total", 13, False),
        ("cos(pi*s)", None, 0, False),
    ],
)
def test_classification(text, kind, order, unitary):
    found = ModulatingFunction(text, T).classify()
    assert (found.kind, found.order, found.unitary) == (kind, order, unitary)


def test_sums_and_products_follow_the_algebra():
    f, g = polynomial(T, 2, 0), hyperbolic(T, 0, 3)
    assert (f * g).classify().zeros == (2, 3)
    assert (f * g + spline(T, 1)).classify().order == 1
    assert (f + g).classify().kind is None
    assert (1 - f).classify() == Classification("right", 1, True, (0, 1))
    assert_allclose((f * g)(TAU, 1), f(TAU, 1) * g(TAU) + f(TAU) * g(TAU, 1), atol=1e-14)
    assert_allclose((np.float64(2) * -f - g + 1)(TAU), 1 - 2 * f(TAU) - g(TAU), atol=1e-14)


def test_repeated_squaring_meets_the_size_limit():
    phi = polynomial(T, 1, 1)
    with pytest.raises(InputError, match="Combine fewer functions"):
        for _ in range(20):
            phi = phi * phi


def test_constants_and_shapes():
    phi = ModulatingFunction("a*tau", 2.0, {"a": 3})
    assert isinstance(phi(1.0), float)
    assert phi([[0, 1], [2, 0]]).tolist() == [[0, 3], [6, 0]]
    assert WindowFunction(lambda tau: np.eye(2) * tau, 2.0)([0, 1, 2]).shape == (3, 2, 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: polynomial(0, 1, 1), "positive number of seconds"),
        (lambda: polynomial(math.nan, 1, 1), "finite number of seconds"),
        (lambda: polynomial(1, 0, 0), "both 0"),
        (lambda: polynomial(1, 1.5, 0), "left is 1.5"),
        (lambda: exponential(1, 1, 1, rate=0), "the rate is 0"),
        (lambda: spline(1, 0), "from 1 to 12"),
        (lambda: spline(1, 1)(1.1), "outside the window"),
        (lambda: spline(1, 1)("end"), "Give a number"),
        (lambda: spline(1, 1)(0.5, 13), "from 0 to 12"),
        (lambda: spline(1, 1) + spline(2, 1), "windows 1 and 2 differ"),
        (lambda: ModulatingFunction("__import__('os')", 1), "not allowed"),
        (lambda: ModulatingFunction(math.sin, 1), "not a real number"),
        (lambda: WindowFunction("s", 1), "cannot be called"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
