"""The paper's kernels, and reference calculations that use SciPy alone."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from mfr_controller.modulation import parse_kernel


def _solve(slope, first, t0, t1):
    return solve_ivp(
        slope, (t0, t1), first, "DOP853", rtol=1e-12, atol=1e-13, dense_output=True
    ).sol


class Plant:
    """ẋ = A(t) x + B(t) u, solved forward in time."""

    def __init__(self, A, B):
        self.system = (A, B)
        self.a = A if callable(A) else lambda t: np.array(A, dtype=float)
        self.b = B if callable(B) else lambda t: np.array(B, dtype=float)
        self.n = len(self.a(0.0))

    def trajectory(self, x0, law, t0, t1):
        return _solve(lambda t, x: self.a(t) @ x + self.b(t) @ law(x, t), x0, t0, t1)

    def transition(self, t0, t1):
        """Return (t, s) ↦ Φ(t, s), from a fundamental matrix on [t0, t1]."""
        shape = (self.n, self.n)
        X = _solve(
            lambda t, X: (self.a(t) @ X.reshape(shape)).ravel(), np.eye(self.n).ravel(), t0, t1
        )
        return lambda t, s: X(t).reshape(shape) @ np.linalg.inv(X(s).reshape(shape))


@pytest.fixture
def unstable():
    return Plant([[4.0, -3.0], [1.0, 0.0]], [[2.0], [0.0]])


@pytest.fixture
def varying():
    return Plant(
        lambda t: np.array([[0, 1 + np.sin(3 * t) / 2], [4 + 2 * np.cos(5 * t), 0.5]]),
        lambda t: np.array([[0.3 * np.sin(t)], [1 + np.cos(2 * t) / 2]]),
    )


@pytest.fixture(params=["unstable", "varying"])
def plant(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def gauss():
    """Integrate a smooth function with one fixed rule."""
    nodes, weights = np.polynomial.legendre.leggauss(40)

    def integrate(f, a, b):
        return (b - a) / 2 * sum(w * f(a + (b - a) * (x + 1) / 2) for x, w in zip(nodes, weights))

    return integrate


@pytest.fixture
def paper():
    g12 = "(exp(2*tau) - 1)*(exp(3*tau) - exp(3*T))"
    second_row = "s^3*(1 - s)^3, sech(3*tau)*tanh(tau - T)/tanh(-T)"
    return SimpleNamespace(
        example=parse_kernel(f"1 - s, {g12}; {second_row}", 1.0),
        unstable=parse_kernel("1 - s, s^3*(1 - s)^4; s*(1 - s), (1 - s)^2", 1.0),
        motor=parse_kernel(f"1 - s, {g12}; {second_row}", 0.5),
        motor_fifth=parse_kernel(f"1 - s, {g12}/5; {second_row}", 0.5),
    )
