"""The faults that users meet in the field. docs/hardware.md lists them."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from runtime.bench import DT, Bench, joint_state, stepping


@pytest.fixture(scope="module")
def clean():
    return stepping().run(60)


def test_silence_brings_the_safe_command_and_the_state_a_clean_restart():
    bench = stepping({"safety.command": 0.25})
    bench.run(5)
    silent = bench.run(30, lambda k: [])
    assert (silent[:9] == silent[0]).all() and silent[0] != 0.25
    assert (silent[10:] == 0.25).all()
    assert "No valid state for 0.1 s" in bench.said[0]
    fresh = Bench({"safety.command": 0.25}, x=bench.x)
    assert_allclose(bench.run(40), fresh.run(40), atol=1e-9)


def test_nothing_is_sent_before_the_first_state():
    bench = Bench()
    bench.run(50, lambda k: [])
    assert bench.sent == []


def test_joints_are_looked_up_by_name_in_every_message(clean):
    bench = stepping()

    def shuffled(k):
        order = slice(None, None, 1 if k % 3 else -1)
        columns = ([bench.x[0], 9.0], [bench.x[1], -9.0], ["motor", "other"])
        return [joint_state(bench.now, *(column[order] for column in columns))]

    assert np.array_equal(bench.run(60, shuffled), clean)


@pytest.mark.parametrize(
    ("position", "velocity", "name"),
    [
        ([5.0], [5.0], ["gripper"]),
        ([5.0], [], ["motor"]),
        ([5.0], [5.0], ["other", "motor"]),
        ([math.nan], [0.0], ["motor"]),
        ([0.0], [math.inf], ["motor"]),
        ([1e200], [0.0], ["motor"]),
    ],
    ids=["other joints", "empty field", "short field", "nan", "infinity", "absurd"],
)
def test_what_is_no_measurement_feeds_neither_window_nor_watchdog(clean, position, velocity, name):
    bench = stepping()

    def bad(k):
        return [joint_state(bench.now, position, velocity, name)]

    assert np.array_equal(bench.run(10, lambda k: [*bad(k), bench.state()]), clean[:10])
    assert bench.supervisor.counts.invalid == 10
    assert len(bench.said) == 1
    assert bench.run(12, bad)[-1] == 0


def test_nan_in_an_unused_field_is_ignored(clean):
    bench = stepping()
    inputs = bench.run(
        60, lambda k: [joint_state(bench.now, bench.x[:1], bench.x[1:], effort=[math.nan])]
    )
    assert np.array_equal(inputs, clean)


def test_a_repeated_or_overtaken_stamp_changes_nothing(clean):
    bench = stepping()
    late = [joint_state(1.0 + k * DT, [7.0], [7.0]) for k in range(60)]
    inputs = bench.run(60, lambda k: [bench.state(), late[k], late[max(k - 1, 0)]])
    assert np.array_equal(inputs, clean)
    assert len(bench.sent) == 60


def test_unstamped_data_falls_back_on_arrival_and_says_so_once(clean):
    bench = stepping()
    assert_allclose(bench.run(600, lambda k: [bench.state(0)])[:60], clean, atol=1e-9)
    assert bench.said == ["The state has no stamps, so its time of arrival is used."]


def test_after_time_jumps_back_the_run_starts_afresh_from_the_third_sample():
    bench, fresh = (Bench({"model.A": "0, 1; 0, -10 - t"}) for _ in range(2))
    bag = [joint_state(5 + k * DT, [math.sin(k * DT)], [math.cos(k * DT)]) for k in range(50)]
    first, second = (bench.run(50, lambda k: [bag[k]]) for _ in range(2))
    assert (second[:2] == first[-1]).all()
    assert second.any() and np.array_equal(second[2:], fresh.run(48, lambda k: [bag[k + 2]]))
    assert bench.said == ["Time jumped back: the history is cleared."]


def test_lost_samples_are_bridged_and_counted_with_no_kick(clean):
    bench = stepping()
    inputs = bench.run(60, lambda k: [] if k in (5, 12, 13, 14) else [bench.state()])
    assert bench.supervisor.counts.lost == 4
    held = clean[[4, 11, 11, 11]] - clean[[5, 12, 13, 14]]  # no controller can avoid this much
    assert abs(inputs - clean).max() <= abs(held).max() * 1.05
    assert abs(bench.x[0] - 1) < 1e-9


def test_a_gap_under_a_load_does_not_disturb_the_rest():
    bench = stepping()
    bench.load = -3.0
    bench.run(70)
    assert_allclose(bench.run(40, lambda k: [bench.state()] * (k % 10 > 2)), 3, atol=1e-8)


def test_samples_from_0_8_to_19_ms_apart_give_no_kick(clean):
    bench, random = stepping(), np.random.default_rng(0)
    gaps = np.diff(np.arange(201) * DT + random.choice([-0.0046, 0, 0.0046], 201))
    assert gaps.min() < 0.0009 and gaps.max() > 0.019
    for gap in gaps:
        bench.run(1, gap=gap)
    assert max(map(abs, bench.sent)) < 1.2 * abs(clean).max()
    assert abs(bench.x[0] - 1) < 1e-6
    assert bench.supervisor.counts.restarts == 0


@pytest.mark.parametrize("ratio", [2, 2.5, 10])
def test_a_faster_state_gives_one_step_per_period(ratio):
    bench = stepping()
    bench.run(round(100 * ratio), gap=DT / ratio)
    assert abs(len(bench.sent) - 100) <= 1
    assert abs(bench.x[0] - 1) < 1e-4
    assert bench.supervisor.counts.lost == 0


def test_a_slower_state_gets_a_message_with_both_rates():
    bench = stepping()
    bench.run(50, gap=2 * DT)
    assert len(bench.said) == 1 and "50 Hz" in bench.said[0] and "100 Hz" in bench.said[0]
    assert abs(bench.x[0] - 1) < 1e-3


@pytest.mark.parametrize(("ahead", "pace"), [(0.2, 1), (1.7e9, 1), (-1, 0.35)])
def test_only_differences_of_stamps_are_used(clean, ahead, pace):
    bench = stepping()
    for k in range(60):
        message = bench.state(0)
        stamp = round(ahead * 1e9) + 10**9 + k * 10**7
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
        bench.take(bench.adapter.state(message, k * DT / pace).command)
        bench.wait(DT)
    assert_allclose(bench.sent, clean, atol=1e-9)


def test_a_wrapped_angle_follows_a_reference_of_ten_turns():
    bench = Bench({"model.wrap": ["motor/position"]}, x=(3.13, 0))
    bench.aim(3.13 + 10 * math.tau)
    bench.run(
        200, lambda k: [joint_state(bench.now, [math.remainder(bench.x[0], math.tau)], bench.x[1:])]
    )
    assert bench.x[0] == pytest.approx(3.13 + 10 * math.tau, abs=1e-9)


def test_saturated_disabled_moved_by_hand_and_enabled_gives_no_kick():
    bench = Bench()
    bench.aim(500.0)
    assert bench.run(20)[-1] == 12
    bench.adapter.reset()
    bench.x, bench.u = np.array([-7.0, 0]), 0.0
    assert abs(bench.run(50)).max() < 1e-9


@pytest.mark.parametrize("reference", [(), (1.0, 2.0), (math.nan,), (math.inf,)])
def test_a_bad_reference_is_dropped_and_the_old_one_stays(clean, reference):
    bench = stepping()
    first = bench.run(5)
    bench.aim(*reference)
    assert np.array_equal([*first, *bench.run(55)], clean)
    assert bench.said[0].startswith("Dropped a reference")


def test_the_timer_trigger_steps_on_the_newest_sample_and_bridges_the_rest(clean):
    bench = stepping({"controller.trigger": "timer"})
    for k in range(60):
        if k != 40:
            assert bench.deliver(bench.state()) is None
        bench.take(bench.supervisor.tick(round(bench.now * 1e9), bench.now))
        bench.wait(DT)
    assert_allclose(bench.sent, clean, atol=1e-9)
    assert bench.supervisor.counts.lost == 1
    bench.wait(0.2)
    assert bench.supervisor.tick(round(bench.now * 1e9), bench.now) == 0


NUMBERS = st.floats() | st.floats(-5, 5) | st.sampled_from([1e99, -1e99, 1e149])
EVENTS = st.tuples(
    st.sampled_from(["sample"] * 6 + ["reference", "poll", "tick", "reset"]),
    st.lists(NUMBERS, min_size=2, max_size=2) | st.lists(NUMBERS, max_size=3),
    st.sampled_from([DT] * 5 + [0, -DT, 0.3 * DT, 3 * DT, -5, 5, 1e6]),
)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "changes",
    [
        {"model.wrap": ["motor/position"], "controller.delay": 0.015, "model.friction": 0.2},
        {"controller.law": "lqr", "controller.trigger": "timer"},
        {"controller.law": "trapezoid"},
        {"model.A": "0, 1; 0, -10 + sin(t)"},
    ],
    ids=["exact", "lqr", "trapezoid", "varying"],
)
def test_whatever_arrives_the_command_is_finite_and_within_limits(changes):
    bench = Bench({**changes, "controller.u_min": -3})

    @settings(max_examples=40)
    @given(st.lists(EVENTS, min_size=10, max_size=40))
    def feed(events):
        supervisor, now, stamp = bench.supervisor, 0.0, 100.0
        supervisor.reset()
        for kind, values, gap in events:
            now, stamp = now + min(abs(gap), 5), stamp + gap
            command = {
                "sample": lambda v, s, t: supervisor.sample(v, s, t),
                "reference": lambda v, s, t: supervisor.reference(v[:1], t),
                "poll": lambda v, s, t: supervisor.poll(t),
                "tick": lambda v, s, t: supervisor.tick(s, t),
                "reset": lambda v, s, t: supervisor.reset(),
            }[kind](values, round(stamp * 1e9), now)
            assert command is None or (command.shape == (1,) and -3 <= command[0] <= 12)

    feed()
    assert bench.supervisor.counts.steps > 10
