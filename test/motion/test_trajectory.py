"""Interpolation. The polynomials are those of joint_trajectory_controller's own tests."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from scipy.interpolate import BPoly

from mfr_controller.motion.trajectory import TrajectoryPath, Waypoints
from mfr_controller.motion.trajectory_extent import measure_extent
from mfr_controller.runtime.trajectories.message import finish


def waypoints(*points):
    values = np.array([[*point[1:], 0, 0][:3] for point in points], float)[:, :, None]
    orders = np.array([len(point) - 1 for point in points])
    return Waypoints(np.array([point[0] for point in points], float), values, orders)


def path(points, present=(0, 0, 0)):
    return TrajectoryPath(points, 0.0, np.zeros(1), 0.0, np.array(present, float)[:, None], 0.001)


def test_positions_are_joined_by_lines_and_the_last_is_held():
    line = path(waypoints((1, 1), (2, 2), (3, 3)))
    for t, expected, index in [(0, 0, 0), (0.5, 0.5, 0), (1, 1, 1), (1.5, 1.5, 1), (2.5, 2.5, 2)]:
        assert_allclose(line.derivatives(t)[:3, 0], [expected, 1, 0], atol=1e-12)
        assert line.next_point(t) == index
    for t in (3, 3.125, 30):
        assert line.derivatives(t)[:3, 0].tolist() == [3, 0, 0]


@pytest.mark.parametrize(
    ("first", "last", "coefficients"),
    [
        ((0, -2), (4, 10, 0), [0, -2, 0, 1]),  # an acceleration at one end only is left out
        ((0, 24, -100), (0, 4, 0), [0, 24, -50, 35, -10, 1]),
        ((0, 5, 5), (4,), [0, 2]),
    ],
)
def test_a_segment_has_the_degree_that_both_its_ends_give(first, last, coefficients):
    segment, exact = path(waypoints((1, *first), (3, *last))), Polynomial(coefficients)
    for t in (0, 1, np.sqrt(2), 2 - 1e-12):
        expected = [exact.deriv(order)(t) for order in range(6)]
        assert_allclose(segment.derivatives(1 + t)[:, 0], expected, atol=1e-9)


@pytest.mark.parametrize("orders", [2, 3])
def test_the_way_to_the_first_point_has_that_points_degree(orders):
    present, first = [1, 2, 3], [5, -1, 4][:orders]
    lead_in = path(waypoints((2, *first), (3, 0, 0)), present)
    oracle = BPoly.from_derivatives([0, 2], [present[:orders], first])
    for t in (0, 0.7, 1.999):
        assert_allclose(lead_in.derivatives(t)[:3, 0], [oracle(t, k) for k in range(3)], atol=1e-9)


@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(2, 40))
def test_any_path_equals_scipys_and_its_extent_is_safe_and_close(seed, orders, size):
    random = np.random.default_rng(seed)
    times, values = np.cumsum(random.uniform(0.05, 1, size)), random.normal(size=(size, orders))
    points = waypoints(*np.column_stack((times, values)).tolist())
    oracle, ours = BPoly.from_derivatives(times, values), path(points)
    for t in random.uniform(times[0], times[-1], 5):  # in any order
        expected = [oracle(t, order) for order in range(3)]
        assert_allclose(ours.derivatives(t)[:3, 0], expected, atol=1e-7)
    fine = np.linspace(times[:-1], times[1:] - 1e-12, 300).ravel()
    assert_allclose(points.positions(fine)[:, 0], oracle(fine), atol=1e-9)
    for order, (low, high) in enumerate(finish(measure_extent(points))[..., 0].T):
        curve = np.append(oracle(fine, order), points.values[0, order, 0])
        margin = 0.005 * np.ptp(curve) + 1e-9
        assert -1e-9 < curve.min() - low < margin and -1e-9 < high - curve.max() < margin


def test_a_move_between_two_rests_reaches_exactly_to_its_ends():
    extent = finish(measure_extent(waypoints((0, -1, 0, 0), (2, 1, 0, 0))))
    assert_allclose(extent[:, :, 0], [[-1, 0], [1, 1.875]], atol=1e-12)
