import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mfr_controller.errors import InputError
from mfr_controller.modulation import Kernel, default_kernel, paper_tests, parse_kernel, polynomial
from mfr_controller.text.expressions import parse


def test_a_kernel_gives_values_and_derivatives():
    g = parse_kernel("(1 - s)^2, a*tau*(T - tau); 0, 1 - s", 2.0, {"a": parse("3")})
    assert (g.n, g.window) == (2, 2.0)
    assert_allclose(g(1.0), [[0.25, 3], [0, 0.5]])
    assert_allclose(g([0.0, 2.0], 1), [[[-1, 6], [0, -0.5]], [[0, -6], [0, -0.5]]])


def test_a_kernel_takes_functions_text_and_numbers():
    g = Kernel([[polynomial(2.0, 0, 2), "s*(1 - s)"], [0, 1 - polynomial(2.0, 1, 0)]], 2.0)
    assert_allclose(g(1.0), [[0.25, 0.25], [0, 0.5]])


def test_round_off_past_the_end_counts_as_the_end():
    assert 3 * 0.1 > 0.3
    assert parse_kernel("(1 - s)^2.5", 0.3)(3 * 0.1, 1) == 0


def test_only_a_varying_constant_that_is_used_is_refused():
    constants = {"R": parse("1 + t/2", ["t"]), "T": parse("9")}
    assert parse_kernel("1 - tau/T", 1.0, constants)(1.0) == 0
    with pytest.raises(InputError, match="the constant R depends on t"):
        parse_kernel("R*(1 - s)", 1.0, constants)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: parse_kernel("1, s", 1), "it is 1x2, but a kernel is square"),
        (lambda: parse_kernel("1 - t", 1), "unknown name t"),
        (lambda: parse_kernel("1, 1/s; 0, 1", 1)(0), "row 1, column 2 is not finite at tau = 0"),
        (lambda: parse_kernel("1, 0; sqrt(s), 1", 1)(0, 1), "derivative 1 of the entry in row 2"),
        (lambda: parse_kernel([["*".join(["s^2"] * 90)] * 13] * 13, 1), "over 60000 terms"),
        (lambda: Kernel([[polynomial(2, 0, 1)]], 1), "windows 1 and 2 differ"),
        (lambda: default_kernel(65, 1), "from 1 to 64"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 - 2*s", r"row 1, column 1 is 2 at tau = 0, but must be 1 .* \(1 - s\)\^2"),
        ("exp(-9*s)", r"is 0.0001234\d* at tau = T, but must be 0"),
        ("1 - s, s; 0, 1 - s", r"row 1, column 2 is 1 at tau = T, .* s\*\(1 - s\)"),
    ],
)
def test_a_missed_boundary_is_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_kernel(text, 1.0).require_boundaries()


def test_the_papers_kernels_meet_their_boundaries(paper):
    for kernel in vars(paper).values():
        kernel.require_boundaries()
        assert_allclose(kernel([0, kernel.window]), [np.eye(2), np.zeros((2, 2))], atol=1e-14)


@pytest.mark.parametrize("n", [1, 2, 5, 64])
def test_the_default_kernel_follows_the_rule(n):
    g = default_kernel(n, 0.4)
    g.require_boundaries()
    assert_allclose(g([0, 0.4], 1), [-5 * np.eye(n), np.zeros((n, n))], atol=1e-14)
    off_diagonal = g(np.linspace(0, 0.4, 50)) * (1 - np.eye(n))
    assert np.abs(off_diagonal).sum(axis=2).max() <= 0.05


@settings(max_examples=30)
@given(st.lists(st.integers(-2, 2), min_size=1, max_size=8).filter(any))
def test_the_default_kernel_gives_full_rank_for_any_input(b):
    n = len(b)
    v = np.array(b) @ default_kernel(n, 1.0)(np.linspace(0, 1, 100))
    assert np.linalg.matrix_rank(v) == n


@pytest.mark.parametrize("b", [np.eye(64)[0], np.ones(64), [math.comb(63, i) for i in range(64)]])
def test_the_default_kernel_gives_full_rank_at_64_states(b):
    system = np.zeros((64, 64)), np.array(b, dtype=float)
    assert paper_tests(system, default_kernel(64, 1.0)).self_modulation_rank == 64


def test_sympy_and_the_integrators_are_not_loaded_before_they_are_needed():
    code = (
        "import sys, mfr_controller.modulation as m;"
        "m.default_kernel(3, 1.0).require_boundaries();"
        "m.parse_kernel('(1 - s)^2', 1.0)(0.5, 1);"
        "print([name for name in ('sympy', 'scipy.integrate') if name in sys.modules])"
    )
    root = Path(__file__).resolve().parents[2]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True) == "[]\n"
