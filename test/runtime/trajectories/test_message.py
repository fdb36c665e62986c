"""Reading serialised trajectories. rosbags writes them, as an independent oracle."""

import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from loops import configure
from runtime.trajectories.rig import NAMES, THREE, serialise

from mfr_controller.config.schema import MAX_TRAJECTORY_POINTS
from mfr_controller.runtime.trajectories.message import (
    Code,
    Refusal,
    checksum,
    finish,
    read_trajectory,
)

SETTINGS = configure(THREE).trajectory
P, V = [1, 2, 3], [-1, -2, -3]


def read(data):
    return finish(read_trajectory(data, SETTINGS))


@given(
    st.lists(st.tuples(st.booleans(), st.booleans(), st.booleans()), min_size=1, max_size=12),
    st.permutations(range(3)),
    st.text("abc", max_size=9),
    st.booleans(),
)
def test_any_layout_and_joint_order_is_read(layouts, order, frame, little_endian):
    given = np.random.default_rng(0).normal(size=(len(layouts), 4, 3))
    points = [
        (0.25 * k, rows[0], *(row if has else [] for row, has in zip(rows[1:], layout)))
        for k, (rows, layout) in enumerate(zip(given[:, :, order], layouts))
    ]
    found = read(serialise(points, [NAMES[i] for i in order], 7.5, frame, little_endian))
    orders = [1 + v + (v and a) for v, a, _ in layouts]
    assert found.stamp == 7_500_000_000 and found.waypoints.orders.tolist() == orders
    assert found.waypoints.times.tolist() == [point[0] for point in points]
    for values, rows, count in zip(found.waypoints.values, given, orders):
        assert np.array_equal(values[:count], rows[:count]) and not values[count:].any()


@pytest.mark.parametrize(
    ("names", "points", "code", "reason"),
    [
        (["bad_name"], [(1, P)], -2, "unknown joint 'bad_name'"),
        ([], [(1, P)], -2, "names no joints"),
        (["a", "b"], [(1, P[:2])], -2, "leaves out c"),
        (["a", "a", "b"], [(1, P)], -2, "names a twice"),
        (["a"] * 100, [(1, P)], -2, "names 100 joints"),
        (NAMES, [], -1, "no points"),
        (NAMES, [(1, [], V)], -1, "0 values in positions"),
        (NAMES, [(1, P[:2])], -1, "2 values in positions"),
        (NAMES, [(1, [*P, 4])], -1, "4 values in positions"),
        (NAMES, [(1, P), (2, P), (3, P, V[:2])], -1, "Point 2 has 2 values in velocities"),
        (NAMES, [(1, P, V, V[:2])], -1, "2 values in accelerations"),
        (NAMES, [(1, P, V, V, [1])], -1, "1 values in effort"),
        (NAMES, [(1, P), (1, P)], -1, "Point 1 is due at 1 s"),
        (NAMES, [(1, P), (3, P), (4, P), (2, P, V)], -1, "Point 3 is due at 2 s"),
        (NAMES, [(-0.5, P)], -1, "time_from_start of -0.5 s"),
        (NAMES, [(1, P), (2, P), (3, [0, math.nan, 0])], -1, "Point 2 has nan in positions, for b"),
        (NAMES, [(1, P, [0, 0, math.inf])], -1, "inf in velocities, for c"),
        (NAMES, [(1, P, [], [1e300, 0, 0])], -1, "in accelerations, for a"),
    ],
)
def test_a_malformed_trajectory_is_refused_with_its_reason(names, points, code, reason):
    with pytest.raises(Refusal, match=reason) as refusal:
        read(serialise(points, names))
    assert refusal.value.code is Code(code)


def test_cut_or_damaged_bytes_are_refused_or_read_but_never_crash():
    data = serialise([(1, P, V), (2, P, V), (3, P, V), (4, P)], NAMES)
    for size in range(len(data)):
        with pytest.raises(Refusal):
            read(data[:size])
    for at in range(len(data)):
        try:
            found = read(data[:at] + b"\xff" + data[at + 1 :])
        except Refusal:
            continue
        assert np.isfinite(found.extent).all() and (np.diff(found.waypoints.times) > 0).all()


def repeated(count):
    """Return a trajectory of so many points, one a second, made by copying a point's bytes."""
    none, one, two = (serialise([(k, P, V) for k in range(n)], NAMES) for n in range(3))
    points = np.tile(np.frombuffer(two[len(one) :], "<u4"), (count - 1, 1))
    points[:, -2] = np.arange(1, count)
    return none[:-4] + struct.pack("<I", count) + one[len(none) :] + points.tobytes()


def test_the_longest_trajectory_is_read_in_small_pieces_and_a_longer_one_is_refused_at_once():
    data = repeated(MAX_TRAJECTORY_POINTS)
    assert sum(1 for _ in read_trajectory(data, SETTINGS)) > MAX_TRAJECTORY_POINTS / 200
    assert np.array_equal(read(repeated(2000)).waypoints.times, np.arange(2000))
    with pytest.raises(Refusal, match="200001 points, over the limit of 200000"):
        next(read_trajectory(repeated(MAX_TRAJECTORY_POINTS + 1), SETTINGS))


def test_the_checksum_tells_trajectories_apart():
    sums = [finish(checksum(serialise([(1, [0, 0, last])], NAMES))) for last in (1, 1, 2)]
    assert sums[0] == sums[1] != sums[2]
