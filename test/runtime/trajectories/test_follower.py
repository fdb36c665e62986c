"""Following trajectories, in the cases that joint_trajectory_controller is tested on, and more."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from runtime.rig import WHEEL
from runtime.trajectories.rig import SERVO, THREE, Follower, serialise

from mfr_controller.runtime.messages.desk import GoalDesk
from mfr_controller.runtime.messages.trajectory_adapter import Order
from mfr_controller.runtime.trajectories.goal import Asked
from mfr_controller.runtime.trajectories.message import Code

INF, REST = math.inf, [0, 0, 0]
MOVE = [(1, 2, 0, 0)]


def quintic(t):
    s = np.clip(t, 0, 1)
    return s**3 * (10 - 15 * s + 6 * s**2)


def times(states):
    return 0.01 * np.arange(len(states))


def codes(outcomes):
    return [outcome.code for outcome in outcomes]


@pytest.mark.parametrize("delay", [0, 0.02, 0.025])
def test_a_stamp_of_zero_starts_with_the_first_command_that_can_act(delay):
    rig = Follower(changes={"controller.delay": delay})
    outcomes = rig.send(MOVE)
    path = rig.source.regulator.motion.path
    assert path.start == pytest.approx(rig.supervisor.next_step + delay) and not outcomes


def test_a_goal_is_followed_closely_and_succeeds_at_its_time():
    rig = Follower()
    outcomes, x = rig.send(MOVE), rig.run(1.0)
    assert_allclose(x[:, 0], 2 * quintic(times(x)), atol=1e-4)
    assert not outcomes
    rig.run(0.01)
    assert codes(outcomes) == [0] and rig.run(0.5)[-1] == pytest.approx([2, 0])


@pytest.mark.parametrize("velocities", [[], REST])
def test_several_points_in_a_jumbled_order_of_joints(velocities):
    rig = Follower(THREE)
    outcomes = rig.send([(1, [3, 1, 2], velocities), (2, [6, 4, 5], velocities)], "cab")
    x = rig.run(2.5)[:, ::2]
    assert_allclose(x[[100, -1]], [[1, 2, 3], [4, 5, 6]], atol=1e-3)
    assert codes(outcomes) == [0]


def test_a_stamp_ahead_stretches_the_way_to_the_first_point():
    rig = Follower()
    rig.send(MOVE, stamp=rig.stamp + 1)
    x = rig.run(2.1)
    assert_allclose(x[:, 0], 2 * quintic(times(x) / 2), atol=1e-4)


def test_a_past_stamp_joins_midway_unless_the_end_is_past_too():
    rig, points = Follower(), [(0, 0, 0, 0), *MOVE]
    running = rig.send(points, stamp=rig.stamp - 0.2)
    late = rig.send([(0.1, -5), (0.2, -6)], stamp=rig.stamp - 0.3)
    x = rig.run(1.0)
    assert_allclose(x[25:, 0], 2 * quintic(times(x)[25:] + 0.2), atol=1e-4)
    assert (codes(running), codes(late)) == ([0], [-3]) and "ended 0.09 s ago" in late[0].text


@pytest.mark.parametrize("clock", [2e9, 1.3005], ids=["the node's", "the same"])
def test_a_stamp_is_read_by_the_clock_that_it_is_near(clock):
    rig = Follower()
    rig.send(MOVE, stamp=round(clock, 1) + 1, clock=round(clock * 1e9))
    assert rig.source.regulator.motion.path.ends == pytest.approx(rig.supervisor.next_step + 2)


def test_a_new_trajectory_replaces_the_old_one_without_a_bump():
    rig = Follower()
    old = rig.send(MOVE)
    rig.run(0.4)
    new = rig.send([(1, -1, 0, 0)])
    assert codes(old) == [-1] and "replaced" in old[0].text
    assert rig.run(1.3)[-1, 0] == pytest.approx(-1) and codes(new) == [0]
    assert abs(np.diff(rig.inputs, axis=0)).max() < 0.1


@pytest.mark.parametrize("changes", [{}, {"controller.move_time": 0.5}, {"controller.law": "lqr"}])
def test_a_trajectory_takes_over_from_a_setpoint_step_where_the_joint_is(changes):
    rig = Follower(changes=changes)
    rig.aim(2.0)
    rig.run(0.08)
    (q, v), outcomes = rig.x, rig.send([(0.5, 0, 0)])
    s = times(x := rig.run(0.5)) / 0.5
    assert_allclose(x[:, 0], (1 - s) ** 2 * (q + s * (2 * q + 0.5 * v)), atol=0.03)
    rig.run(3)
    assert codes(outcomes) == [0]


def test_a_reference_replaces_a_trajectory_but_a_dropped_one_does_not():
    rig = Follower()
    outcomes = rig.send(MOVE)
    rig.aim(math.nan)
    rig.run(0.3)
    assert not outcomes
    rig.aim(0.5)
    assert rig.run(1.0)[-1, 0] == pytest.approx(0.5) and codes(outcomes) == [-1]


def test_joints_that_are_left_out_hold_if_that_is_allowed():
    rig = Follower(THREE, {"trajectory.allow_partial": True}, x=[1, 0, 2, 0, 3, 0])
    outcomes, x = rig.send([(0.5, [0, 1], [0, 0])], "ba"), rig.run(1.0)
    assert x[-1, ::2] == pytest.approx([1, 0, 3]) and codes(outcomes) == [0]
    assert_allclose(x[:, 4], 3, atol=1e-9)


def test_a_last_velocity_is_refused_unless_more_is_to_follow():
    assert "last velocities" in Follower().send([(1, 1, 0.5)])[0].text
    assert not Follower().send([(1, 1, 1e-8)])
    rig = Follower(changes={"controller.stream": True})
    outcomes = rig.send([(1, 1, 0.5)])
    assert rig.run(2.0)[-1] == pytest.approx([1, 0]) and codes(outcomes) == [0]


@pytest.mark.parametrize(
    ("present", "asked", "reached"),
    [
        (3.0, -3.0, math.tau - 3),
        (0, 1, 1),
        (0, 1 + 2 * math.tau, 1),
        (0, math.pi, math.pi),
        (0, -math.pi, -math.pi),
    ],
)
def test_a_joint_that_wraps_goes_the_short_way_to_the_first_point(present, asked, reached):
    rig = Follower(changes={"model.wrap": ["a/position"]}, x=[present, 0])
    rig.send([(1, asked, 0), (3, asked + 8, 0)])

    def sensor(x):
        return np.array([math.remainder(x[0], math.tau), x[1]])

    assert rig.run(1.01, sensor=sensor)[-1, 0] == pytest.approx(reached, abs=1e-3)
    assert rig.follower.feedback().actual[0] == pytest.approx([asked], abs=1e-3)
    assert rig.run(2.5, sensor=sensor)[-1, 0] == pytest.approx(reached + 8)


LIMITED = [
    ({"safety.x_max": [3, INF]}, [(1, 4, 0), (2, 0, 0)], "takes a to 4, outside safety.x_min"),
    ({"safety.x_max": [3, INF]}, [(1, 2.9, 5), (2, 0, 0)], "takes a to 3.2"),
    ({"safety.x_max": [3, INF]}, [(1, 2.9, -9), (2, 0, 0)], "takes a to 3.7"),
    ({"controller.x_max": [3, INF]}, [(1, -3.1), (2, 0)], "outside controller.x_min"),
    ({"controller.x_max": [INF, 5]}, [(0.5, 2, 0, 0)], "at a speed of 7"),
    ({"safety.x_max": [INF, 5]}, [(1, 0), (1.1, 0.51)], "at a speed of 5.1"),
    ({"controller.rate_max": [5, INF]}, [(1, 0), (1.1, 1)], "controller.rate_max"),
    ({"controller.rate_max": [5, INF]}, [(0, 2.5), (1, 2.5)], "such a jump"),
    ({"model.A": "0, 1; -300, -6"}, [(1, 5, 0)], "last point cannot be held"),
]


@pytest.mark.parametrize(("changes", "points", "reason"), LIMITED)
def test_beyond_a_limit_it_is_refused_and_the_running_motion_goes_on(changes, points, reason):
    rig, alone = Follower(changes=changes), Follower(changes=changes)
    for each in (rig, alone):
        running = each.send([(1, 1, 0, 0)])
        each.run(0.05)
    (refusal,) = rig.send(points)
    assert refusal.code is Code.INVALID_GOAL and reason in refusal.text and reason in rig.said[-1]
    assert np.array_equal(rig.run(1.0), alone.run(1.0)) and codes(running) == [0]


def test_a_trajectory_may_touch_a_limit_and_come_back_from_beyond_one():
    rig = Follower(changes={"controller.x_max": [3, 11.25]}, x=[3.02, 0])
    outcomes = rig.send([(0, 3.02, 0, 0), (1, -3, 0, 0), (2, 3, 0, 0)])
    rig.run(2.2)
    assert codes(outcomes) == [0]


def test_one_point_that_is_due_at_once_is_a_planned_move():
    rig = Follower(changes={"controller.rate_max": [2, INF]})
    outcomes, x = rig.send([(0, 3)]), rig.run(1.4)
    assert x[:, 1].max() < 2.001 and not outcomes
    assert rig.run(0.5)[-1, 0] == pytest.approx(3) and codes(outcomes) == [0]


BLOCKED = [
    ({"trajectory.path_tolerance": 0.1}, None, MOVE, -4),
    ({"trajectory.path_tolerance": 0.1}, None, [(0, 4)], -4),
    ({}, Asked(path=[("a", 0.1, 0, 0)]), MOVE, -4),
    ({}, Asked(path=[("a", 0, 0.5, 0)]), MOVE, -4),
    ({"trajectory.goal_tolerance": 0.1, "trajectory.goal_time": 0.2}, None, MOVE, -5),
    ({}, Asked(goal=[("a", 0.1, 0, 0)], goal_time=0.2), MOVE, -5),
    ({"trajectory.path_tolerance": 0.1}, Asked(path=[("a", -2, 0, 0)]), MOVE, -4),
]


@pytest.mark.parametrize(("changes", "asked", "points", "code"), BLOCKED)
def test_a_blocked_joint_aborts_and_holds_where_it_is(changes, asked, points, code):
    rig = Follower(changes=changes, x=[0.5, 0])
    outcomes = rig.send(points, asked=asked)
    rig.run(1.0 if code == -4 else 1.19, plant=rig.stuck)
    assert codes(outcomes) == [code] * (code == -4)
    rig.run(0.03, plant=rig.stuck)
    assert codes(outcomes) == [code] and " of a is off by " in outcomes[0].text
    assert rig.run(1.5)[-1] == pytest.approx([0.5, 0])


def test_by_default_only_the_speed_is_judged_and_a_goal_waits_for_ever():
    rig = Follower()
    outcomes = rig.send(MOVE)
    rig.run(1.1, plant=rig.stuck)
    assert codes(outcomes) == [0]
    outcomes = rig.send([(0.1, 1)], asked=Asked(goal=[("a", 0.01, 0, 0)]))
    rig.run(3.0, plant=rig.stuck)
    assert not outcomes
    rig.run(1.5)
    assert codes(outcomes) == [0]


def test_a_goal_does_not_succeed_while_the_joint_still_moves():
    rig = Follower()
    outcomes = rig.send([(1, 2)])
    rig.run(1.02)
    assert not outcomes
    rig.run(0.3)
    assert codes(outcomes) == [0]


def test_a_goals_tolerances_replace_or_erase_the_defaults():
    keys = {"trajectory.path_tolerance": 0.1, "trajectory.goal_time": 0.5}
    settings = Follower(THREE, keys, start=False).config.trajectory
    found = Asked([("c", 0.2, 0.3, 1), ("a", -1, 0, 0)], [("b", 0.4, -1, -1)], 2).tolerances(
        settings
    )
    assert found.path.tolist() == [[INF, 0.1, 0.2], [INF, INF, 0.3]]
    assert found.goal.tolist() == [[INF, 0.4, INF], [0.01, INF, 0.01]] and found.goal_time == 2
    assert [Asked(goal_time=t).tolerances(settings).goal_time for t in (0, -1)] == [0.5, INF]
    assert settings.tolerances.path[0].tolist() == [0.1] * 3


@pytest.mark.parametrize(
    "asked",
    [
        Asked(goal_time=-123),
        Asked(path=[("z", 1, 0, 0)]),
        Asked(goal=[("a", 0, math.nan, 0)]),
        Asked(goal=[("a", 0, 0, -123)]),
    ],
)
def test_a_senseless_tolerance_gives_way_to_the_defaults_with_a_warning(asked):
    rig = Follower()
    assert not rig.send(MOVE, asked=asked) and "default tolerances hold" in rig.said[-1]


@pytest.mark.parametrize("changes", [{}, {"controller.rate_max": [10, 30]}])
def test_cancelling_holds_the_measured_position(changes):
    rig = Follower(changes=changes)
    outcomes, here = rig.send(MOVE), rig.run(0.5)[-1, 0]
    rig.adapter.cancel()
    assert outcomes[0].cancelled and rig.run(1.0)[-1] == pytest.approx([here, 0])


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        (lambda rig: rig.run(0.2, silent=True), "no valid state"),
        (lambda rig: rig.run(0.2, sensor=lambda x: x + np.array([9, 0])), "fault is latched"),
        (lambda rig: rig.take(rig.supervisor.enable(False)), "not enabled"),
        (lambda rig: rig.adapter.reset(), "reset"),
        (lambda rig: setattr(rig, "stamp", rig.stamp + 5), "restarted"),
    ],
)
def test_a_stop_aborts_the_goal_and_the_motion_does_not_resume(event, reason):
    rig = Follower()
    outcomes = rig.send(MOVE)
    rig.run(0.2)
    event(rig)
    assert rig.run(1.5)[-1, 0] < 1
    assert codes(outcomes) == [-1] and reason in outcomes[0].text


def test_a_trajectory_waits_briefly_for_the_first_state_but_a_goal_does_not():
    rig = Follower(start=False)
    assert "no valid state" in rig.send(MOVE, asked=Asked())[0].text
    outcomes = rig.send(MOVE)
    assert rig.run(1.3)[-1, 0] == pytest.approx(2) and codes(outcomes) == [0]
    rig = Follower(start=False)
    outcomes = rig.send(MOVE)
    rig.run(3.0, silent=True)
    assert not rig.run(0.5).any() and "before the first state" in outcomes[0].text


def test_a_paused_simulator_keeps_its_trajectory():
    rig = Follower(changes={"use_sim_time": True})
    rig.now += 5
    rig.take(rig.supervisor.poll(rig.now))
    outcomes = rig.send(MOVE)
    assert rig.run(1.5)[-1, 0] == pytest.approx(2) and codes(outcomes) == [0]


def test_retuning_keeps_the_trajectory_and_new_limits_apply_to_the_next():
    rig = Follower()
    outcomes = rig.send(MOVE)
    rig.run(0.3)
    rig.retune({"controller.window": 0.3, "controller.x_max": [3, INF]})
    x = rig.run(1.5)
    assert_allclose(x[:, 0], 2 * quintic(times(x) + 0.3), atol=0.01)
    assert codes(outcomes) == [0] and codes(rig.send([(1, 4), (2, 0)])) == [-1]


def test_a_speed_is_followed_and_the_reference_timeout_counts_from_the_end():
    rig = Follower(WHEEL, {"safety.reference_timeout": 0.5})
    rig.aim(1.0)
    outcomes, x = rig.send([(2, 10)]), rig.run(2.4)
    assert x[-1] == pytest.approx([10], abs=0.05) and codes(outcomes) == [0]
    assert rig.run(1.0)[-1] == pytest.approx([0], abs=1e-6)


@pytest.mark.parametrize("fields", [1, 2])
def test_single_points_in_a_stream_are_followed_as_a_moving_target(fields):
    rig, errors = Follower(changes={"controller.stream": True}), []
    for k in range(100):
        due = 0.02 * (k + 1)
        assert not rig.send([(0.02, 1 - math.cos(2 * due), 2 * math.sin(2 * due))[: 1 + fields]])
        rig.run(0.02)
        errors.append(rig.x[0] - 1 + math.cos(2 * due))
    assert max(map(abs, errors[30:])) < 2e-3 and not rig.said
    assert rig.run(1.0)[-1] == pytest.approx([1 - math.cos(4), 0])


def test_a_moving_sample_far_from_the_joint_is_refused_under_a_speed_limit():
    rig = Follower(changes={"controller.stream": True, "controller.rate_max": [2, INF]})
    assert "such a jump" in rig.send([(0.02, 3, 1)])[0].text
    assert not rig.send([(0.1, 0.19, 1.9)])
    rig.run(1.0)
    assert not rig.send([(0.02, 3, 0)]) and rig.run(1.0)[:, 1].max() < 2.001


def test_a_rolling_window_of_points_is_followed():
    rig = Follower(changes={"controller.stream": True})
    origin, errors = rig.stamp, []
    for k in range(100):
        past = max(k - 5, 0)
        window = 0.02 * np.arange(past, k + 5)
        points = [(t - window[0], 1 - math.cos(2 * t), 2 * math.sin(2 * t)) for t in window]
        rig.send(points, stamp=origin + window[0])
        rig.run(0.02)
        errors.append(rig.x[0] - 1 + math.cos(0.04 * (k + 1)))
    assert max(map(abs, errors)) < 1e-3 and not rig.said


def test_a_flood_keeps_the_newest_and_a_later_reference_wins():
    rig, outcomes = Follower(), []
    for k in range(40):
        rig.adapter.submit(Order(serialise([(0.5, k / 10, 0)]), done=outcomes.append), rig.now)
    assert rig.run(1.0)[-1, 0] == pytest.approx(3.9) and codes(outcomes) == [-1] * 39 + [0]
    rig.adapter.submit(Order(serialise(MOVE), done=outcomes.append), rig.now)
    rig.adapter.reference(type("Reference", (), {"data": [3.0]}), rig.now)
    assert rig.run(1.5)[-1, 0] == pytest.approx(3) and "came after it" in outcomes[-1].text


def test_the_desk_answers_each_goal_and_gives_feedback_at_20_hz():
    rig, letters = Follower(SERVO), []
    desk = GoalDesk(rig.adapter, letters.append, lambda: 7)

    def post(kind, goal, points=MOVE, steps=0):
        desk.take({"kind": kind, "goal": goal, "asked": [[], [], 0]}, serialise(points), rig.now)
        rig.work()
        for _ in range(steps):
            rig.run(0.01)
            desk.step()

    post("goal", 1, steps=50)
    feedback = letters[1:]
    assert len(feedback) in (10, 11) and feedback[0]["joints"] == ("a",)
    for letter in feedback:
        assert letter["desired"][0] == pytest.approx([2 * quintic(letter["time"])])
        assert_allclose(np.subtract(letter["desired"][:2], letter["actual"]), letter["error"])
    post("goal", 2, [])
    post("goal", 3)
    post("cancel", 1)
    post("cancel", 3)
    assert [(e["goal"], e["kind"], e.get("code")) for e in letters if e not in feedback] == [
        (1, "accepted", None),
        (2, "refused", -1),
        (1, "result", -1),
        (3, "accepted", None),
        (3, "result", 0),
    ]
    assert letters[-1]["cancelled"]
