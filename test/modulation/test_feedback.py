import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from mfr_controller.errors import DesignError, InputError
from mfr_controller.modulation import Feedback

X0 = np.array([7.0, 3.0])
SURFACE = np.array([1.0, 2.0])


def test_state_feedback_gives_the_closed_loops_transition(unstable):
    A, B = unstable.a(0), unstable.b(0)
    K = control.lqr(A, B, np.eye(2), 1)[0]
    auxiliary = Feedback.state(K).auxiliary(unstable.system, 2.0)
    assert_allclose(auxiliary.transition(), expm(2 * (A - B @ K)), rtol=1e-8)
    assert_allclose(auxiliary.dual(0.3), -K.T @ auxiliary.v(0.3))
    assert auxiliary.range_condition()


@pytest.mark.parametrize(
    ("feedback", "law"),
    [
        (Feedback.state(lambda t: [3 + t, 2]), lambda x, t: [-(3 + t) * x[0] - 2 * x[1]]),
        (Feedback.output(4, lambda t: [1, t]), lambda x, t: [-4 * (x[0] + t * x[1])]),
        (Feedback.output([1, 2], [[1, 0], [1, 1]]), lambda x, t: [-3 * x[0] - 2 * x[1]]),
        (Feedback.sliding(SURFACE, lambda x: 1 + abs(x[0]) / 9), lambda x, t: [-1 - abs(x[0]) / 9]),
    ],
)
def test_each_law_solves_the_window_equation_of_its_dual(plant, feedback, law):
    x = plant.trajectory(X0, law, 0.5, 0.9)
    auxiliary = feedback.auxiliary(plant.system, 0.4, 0.9, x)
    assert_allclose(feedback.input(x(0.7), 0.7), law(x(0.7), 0.7))
    assert_allclose(auxiliary.error(x, lambda t: law(x(t), t)), 0, atol=1e-9)
    assert_allclose(auxiliary.transition() @ X0, x(0.9), rtol=1e-8)


def test_the_sliding_gain_gives_the_sign_law():
    surface, M = np.array([[1.0, 2, 0], [0, 1, -1]]), np.array([[2.0, 1], [0, 3]])
    feedback = Feedback.sliding(surface, M)
    for x in [*np.random.default_rng(0).normal(size=(10, 3)), [1, 1, 1], [0, 0, 0]]:
        assert_allclose(feedback.input(x), -M @ np.sign(surface @ x), atol=1e-12)
    assert_allclose(feedback.gain([1, 1, 1]), [[2 / 3, 4 / 3, 0], [0, 0, 0]])


def test_the_sliding_dual_grows_without_bound_near_the_surface():
    # For ẋ = −sign x from 1, g(τ) = x(t1) / x(t1 − τ), so λ(0) = −1 / (1 − t1).
    feedback = Feedback.sliding(1, 1)
    for t1 in 0.9, 0.9999:
        auxiliary = feedback.auxiliary((0, 1), t1, x=lambda t: 1 - t)
        assert auxiliary.dual(0).item() == pytest.approx(-1 / (1 - t1))
        assert auxiliary.transition().item() == pytest.approx(1 - t1, rel=1e-7)
    with pytest.raises(DesignError, match="meets the sliding surface"):
        feedback.auxiliary((0, 1), 1.0, x=lambda t: 1 - t)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Feedback.state([1, np.nan]), "K is not a matrix of finite"),
        (lambda: Feedback.state([1, 2]).input([1]), "K has 2 columns, but x has 1 rows"),
        (lambda: Feedback.output([1, 2], [1, 0]).gain(X0), "K has 2 columns, but C has 1 rows"),
        (lambda: Feedback.state([1, 2]).auxiliary((1, 1), 1), "1x2, but the model needs 1x1"),
        (lambda: Feedback.sliding(1, 1).auxiliary((1, 1), 1), "Give the trajectory"),
        # The paper gives the output gain n rows, where it needs m.
        (lambda: Feedback.output([[1], [1]], [1, 0]).auxiliary((np.eye(2), [1, 0]), 1), "2x2, but"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
