"""The library keeps no array of the caller's, and hands out none that it goes on using."""

from types import SimpleNamespace

import numpy as np
import pytest

from mfr_controller import modulation as mf

TAU = np.linspace(0, 1, 7)
TIMES = np.linspace(0, 1, 41)


def refilling(function):
    """Return the same function, but one that puts every result in a single array."""
    buffers = {}

    def refill(argument):
        value = np.asarray(function(argument), float)
        buffer = buffers.setdefault(value.shape, np.empty(value.shape))
        buffer[...] = value
        return buffer

    return refill


def build(given, wrap):
    """Build every kind of object from `given`, and return the calls that give arrays."""
    A, B, K, C, x, first, samples, polynomial = given
    A0, K0, x0 = A.copy(), K.copy(), x.copy()
    kernel, phi = mf.default_kernel(2, 1.0), mf.polynomial(1.0, 3, 3)
    varying = (wrap(lambda t: A0 * (1 + t)), B)
    dual = mf.WindowFunction(wrap(lambda tau: A0 * tau), 1.0)
    many = mf.WindowFunction(wrap(lambda tau: np.outer(tau, x0)), 1.0, vectorized=True)
    sliding = mf.Feedback.sliding(C, K[:, :1])
    laws = [mf.Feedback.state(K), mf.Feedback.state(wrap(lambda t: K0 * t)), sliding]
    laws.append(mf.Feedback.output(K[:, :1], C))
    systems = [
        mf.AuxiliarySystem.from_kernel(SimpleNamespace(A=A, B=B), kernel),
        mf.AuxiliarySystem.from_kernel(varying, kernel),
        mf.AuxiliarySystem.from_dual((A, B), dual, initial=first),
        laws[1].auxiliary((A, B), 1.0),
        sliding.auxiliary((A, B), 1.0, x=(TIMES, samples)),
    ]
    flat = mf.flat_feedforward(phi, polynomial, polynomial[1:])
    functions = [kernel, phi, dual, many, flat.u, flat.y, mf.dual_function(phi, polynomial)]
    functions += [f for system in systems for f in (system.g, system.dual, system.v)]
    signal = wrap(lambda t: x0 * np.cos(t))
    tests = mf.paper_tests((A, B), kernel)
    return [
        *(lambda f=f: f(TAU) for f in functions),
        *(lambda law=law: law.gain(x0, 0.5) for law in laws),
        *(lambda law=law: law.input(x0, 0.5) for law in laws),
        *(system.transition for system in systems),
        lambda: systems[2].dual_integral(TAU),
        lambda: mf.modulate(kernel, signal),
        lambda: mf.modulate(kernel, signal, derivative=1),
        lambda: mf.self_modulation(dual),
        lambda: tests.gramian + tests.self_modulation,
    ]


@pytest.mark.parametrize("seed", range(3))
def test_reusing_or_overwriting_arrays_changes_no_result(seed):
    shapes = [(2, 2), (2, 1), (1, 2), (1, 2), (2,), (2, 2), (len(TIMES), 2), (3,)]
    random = np.random.default_rng(seed)
    given = [random.uniform(0.5, 1.5, shape) for shape in shapes]
    given[6] = np.outer(1 + TIMES, given[4])  # a smooth trajectory, off the sliding surface
    expected = [call() for call in build([array.copy() for array in given], lambda f: f)]

    calls = build(given, refilling)
    for array in given:
        array[...] = 7.0
    first = [call() for call in calls]
    for call, result, right in zip(calls, first, expected):
        np.testing.assert_array_equal(result, right)
        result[...] = np.nan
        again = call()
        np.testing.assert_array_equal(again, right)
        assert not np.shares_memory(result, again)
