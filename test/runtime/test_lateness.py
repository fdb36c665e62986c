"""Telling a message that was held up from one whose sender has another clock."""

import pytest

from mfr_controller.runtime.lateness import OLDEST_ORDER, Lateness, OrderLateness


@pytest.mark.parametrize("offset", [0.0, 3600.0, -3600.0])
def test_a_burst_after_a_stall_has_its_true_ages_whatever_the_senders_clock(offset):
    lateness = Lateness(offset)
    assert [lateness.age(offset, 0.02 * k) for k in range(10)] == [0] * 10
    ages = [1 - 0.02 * k for k in range(50)]
    assert [lateness.age(offset + age, 1.2) for age in ages] == pytest.approx(ages, abs=2e-3)


@pytest.mark.parametrize("period", [0.001, 0.02, 5.0])
def test_a_stream_of_states_is_believed_again_soon_after_a_clock_is_set(period):
    lateness = Lateness()
    lateness.age(0.0, 0.0)
    ages = [lateness.age(60.0, period * k) for k in range(1, 400)]
    assert ages[0] > 59 and not any(ages[int(0.3 / period) + 2 :])


def test_clocks_that_run_apart_make_nothing_late():
    lateness = Lateness()
    assert max(lateness.age(5e-4 * t, t) for t in range(5000)) < 1e-9


def taken(arrivals, sender="planner", orders=None):
    """Return whether each order is taken, given its time of arrival and its delay."""
    orders = orders or OrderLateness(0.0)
    return [orders.age(delay, now, sender) <= OLDEST_ORDER for now, delay in arrivals]


@pytest.mark.parametrize("sender", ["planner", None])
def test_orders_that_are_repeated_after_equal_delays_are_all_dropped(sender):
    arrivals = [(10, 0.001), (20, 3.0), (27, 3.0), (31, 3.0), (32, 0.001)]
    assert taken(arrivals, sender) == [True, False, False, False, True]


def test_a_sender_whose_clock_is_behind_is_believed_from_its_second_order():
    arrivals = [(100, 5.0), (130, 5.0), (200, 5.0), (300, 8.0), (310, 8.0), (320, 5.0)]
    assert taken(arrivals) == [False, True, True, False, False, True]


def test_a_delay_that_is_longer_than_the_publisher_has_lived_is_a_clocks():
    assert taken([(2, 3600.0), (10, 3603.0)]) == [True, False]


def test_a_sender_whose_clock_is_ahead_is_believed_at_once():
    assert taken([(100, -60.0), (110, -57.0), (120, -60.0)]) == [True, False, True]


def test_a_stream_of_orders_is_believed_again_after_a_clock_is_set():
    assert taken([(10, 0.0), (11, 9.0), (11.2, 9.0), (11.4, 9.0)]) == [True, False, False, True]


def test_a_punctual_sender_does_not_shut_out_one_with_another_clock():
    orders = OrderLateness(0.0)
    assert taken([(10, 0.0)], "local", orders) == [True]
    assert taken([(20, 2.0), (30, 2.0)], "remote", orders) == [False, True]
    assert taken([(40, 0.0)], "local", orders) == [True]
