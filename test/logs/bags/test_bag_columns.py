import numpy as np
import pytest
from logs.bags.making import EPOCH, MS, STORE, joints, make_bag, number, text, vector
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from mfr_controller.errors import InputError
from mfr_controller.logs.bags.columns import read_columns
from mfr_controller.runtime.tags import Tag


@pytest.fixture
def read(tmp_path):
    def read(rows, **topics):
        result = read_columns(make_bag(tmp_path / "run", rows), **topics)
        return result.columns, " ".join(result.notes)

    return read


def at(k):
    """The receive time of sample k, at 100 Hz."""
    return EPOCH + round(10 * MS * k)


def motor(stamps):
    return [("/joint_states", at(k), joints(["m"], stamp, [k])) for k, stamp in enumerate(stamps)]


def in_lockstep(topic, received, k, value):
    return topic, received, vector(value, tag=Tag(k * MS, True))


def test_joints_are_looked_up_by_name_and_unused_fields_left_out(read):
    columns, _ = read(
        [
            ("/joint_states", at(0), joints("ab", at(0), [1, 10], [nan, 5], [nan, nan])),
            ("/joint_states", at(1), joints("ba", at(1), [20, 2], [6, nan])),
        ]
    )
    assert {name: column.tolist() for name, column in columns.items()} == {
        "t": [0, 0.01],
        "a/position": [1, 2],
        "b/position": [10, 20],
        "b/velocity": [5, 6],
    }


def test_a_second_publisher_never_reads_as_zero(read):
    others = [("/joint_states", at(k) + 1, joints(["g"], at(k), [7], [1, 2])) for k in (0, 2)]
    columns, notes = read(motor(map(at, range(3))) + others)
    assert_array_equal(columns["m/position"], [0, 1, 2])
    assert_array_equal(columns["g/position"], [7, nan, 7])
    assert "g/position is missing from 1 of 3 samples" in notes
    assert "2 values for 1 joints" in notes


@pytest.mark.parametrize("latency", [-0.05, 0.0, 0.1, 0.5, 0.7])
def test_an_answer_belongs_to_its_sample_in_simulated_time(read, latency):
    jitter = np.random.default_rng(0).uniform(-0.1, 0.1, 40)
    commands = [("/commands", at(k + latency + jitter[k]), vector(k, -k)) for k in range(40)]
    columns, notes = read(motor(k * 3_500_000 for k in range(40)) + commands)
    assert_allclose(columns["t"], 0.0035 * np.arange(40))
    assert_array_equal(columns["u1"], columns["m/position"])
    assert_array_equal(columns["u2"], -columns["m/position"])
    assert notes == ""


def test_a_command_holds_until_the_next_and_is_unknown_before_the_first(read):
    commands = [("/volts", at(k), number(u)) for k, u in [(2.1, 5), (4.05, 9), (4.1, 6), (5, nan)]]
    columns, notes = read(motor(map(at, range(20))) + commands)
    assert columns["t"][0] == 0
    assert_array_equal(columns["m/position"], range(2, 20))
    assert_array_equal(columns["u1"], [5, 5] + [6] * 16)
    assert "2 of 20 messages from before the first command" in notes
    assert "1 of 3 commands" in notes
    assert "not finite" in notes
    assert "held for the last 15 samples" in notes


@pytest.mark.parametrize(
    ("stamps", "fault"),
    [
        ([0] * 20, "no stamps"),
        ([EPOCH] * 20, "stand still"),
        ([k * MS + (k % 4 == 0) * EPOCH for k in range(20)], "keep jumping back"),
    ],
)
def test_useless_stamps_give_way_to_receive_times(read, stamps, fault):
    columns, notes = read(motor(stamps))
    assert_allclose(columns["t"], 0.01 * np.arange(20))
    assert fault in notes


@pytest.mark.parametrize(
    ("stamps", "kept", "note"),
    [
        ([at(0), at(1), at(1), at(2)], [0, 1, 3], "1 messages repeat a time"),
        ([0, at(1), at(2), 0, at(4)], [1, 2, 4], "2 of 5 messages that have no stamp"),
        ([at(k) for k in (50, 51, 52, 0, 1, 2, 3)], [3, 4, 5, 6], "time jumps back"),
    ],
)
def test_odd_stamps_cost_only_their_own_samples(read, stamps, kept, note):
    columns, notes = read(motor(stamps))
    assert_array_equal(columns["m/position"], kept)
    assert np.all(np.diff(columns["t"]) > 0)
    assert note in notes


def test_a_tag_gives_the_time_of_an_array(read):
    columns, _ = read([("/state", at(k), vector(k, 2, tag=Tag(k * MS, False))) for k in range(3)])
    assert list(columns) == ["t", "x1", "x2"]
    assert_array_equal(columns["t"], [0, 0.001, 0.002])


def test_arrays_of_another_length_are_left_out(read):
    values = [(), (1, 2), (9,), (3, 4)]
    columns, notes = read([("/state", at(k), vector(*x)) for k, x in enumerate(values)])
    assert_array_equal(columns["x2"], [2, 4])
    assert "left out 2 of 4 messages" in notes


def test_lockstep_pairs_by_stamp_whatever_the_order_of_receipt(read):
    steps = [0, 0, 0, 1, 2, 2, 3, 4]
    times = iter(np.random.default_rng(0).permutation(16).tolist())
    rows = [in_lockstep("/state", next(times), k, k) for k in steps]
    rows += [in_lockstep("/commands", next(times), k, 10 + k) for k in steps if k != 3]
    columns, notes = read([*rows, ("/commands", 5, vector(0))])
    assert_array_equal(columns["t"], np.arange(5) / 1000)
    assert_array_equal(columns["x1"], range(5))
    assert_array_equal(columns["u1"], [10, 11, 12, 12, 14])
    assert "1 samples have no command" in notes
    assert "1 of 8 messages that answer no lockstep sample" in notes


def test_two_lockstep_runs_are_not_mixed(read):
    rows = []
    for offset, length in [(100, 4), (200, 2)]:
        for k in range(length):
            rows.append(in_lockstep("/state", len(rows), k, offset + k))
            rows.append(in_lockstep("/commands", len(rows), k, -offset - k))
    columns, notes = read(rows)
    assert_array_equal(columns["x1"], [100, 101, 102, 103])
    assert_array_equal(columns["u1"], -columns["x1"])
    assert "time jumps back" in notes


def test_our_topics_are_found_in_a_namespace(tmp_path):
    values = {"/arm/reference": 1, "/arm/state": 2, "/arm/commands": 3}
    rows = [(topic, at(k), vector(value)) for k in range(2) for topic, value in values.items()]
    rows += [("/arm/parameters", at(k), text(f"set {k}")) for k in range(2)]
    result = read_columns(make_bag(tmp_path / "run", [("/chat", 0, text("hello")), *rows]))
    assert (result.columns["x1"][0], result.columns["u1"][0]) == (2, 3)
    assert result.parameters == "set 0"


def test_a_reference_is_not_taken_for_the_command(read):
    columns, notes = read([*motor([1, 2]), ("/reference", at(0), vector(1))])
    assert "u1" not in columns
    assert "No topic holds commands" in notes


def test_naming_the_command_leaves_the_other_topic_as_the_state(read):
    rows = [(topic, at(k), vector(x)) for k in range(2) for topic, x in [("/a", 1), ("/b", 2)]]
    columns, _ = read(rows, command_topic="a")
    assert (columns["x1"][0], columns["u1"][0]) == (2, 1)


@pytest.mark.parametrize(
    ("rows", "topics", "message"),
    [
        (motor([1]), {}, "fewer than two usable samples"),
        ([*motor([1, 2]), ("/u", at(9), number(1))], {}, "before the first command"),
        ([*motor([1, 2]), ("/u", at(0), vector(nan))], {}, "no usable command"),
        ([*motor([1, 2]), ("/u", 0, number(1)), ("/v", 0, number(1))], {}, "--command-topic"),
        ([("/u", 0, vector(1))], {"state_topic": "u", "command_topic": "u"}, "cannot be both"),
    ],
)
def test_a_bag_without_a_usable_log_is_refused(read, rows, topics, message):
    with pytest.raises(InputError, match=message):
        read(rows, **topics)


def test_a_gazebo_recording_gives_columns_in_simulated_time(shared_data):
    result = read_columns(shared_data / "bags" / "iiwa_sim_effort_v5")
    assert len(result.columns) == 1 + 3 * 7 + 7
    assert np.median(np.diff(result.columns["t"])) == pytest.approx(0.005)
    assert all(np.isfinite(column).all() for column in result.columns.values())
    assert result.parameters is None


@pytest.mark.parametrize("kind", ["Float32", "Int16", "Float64"])
def test_plain_numbers_serve_as_state_and_command(tmp_path, kind):
    message = STORE.types[f"std_msgs/msg/{kind}"]
    rows = []
    for k in range(5):
        rows.append(("/speed", EPOCH + 10 * k * MS, message(3 * k)))
        rows.append(("/pwm", EPOCH + (10 * k + 1) * MS, message(-k)))
    columns = read_columns(make_bag(tmp_path / "bag", rows), "/speed", "/pwm").columns
    assert columns["x1"].tolist() == [0, 3, 6, 9, 12]
    assert columns["u1"].tolist() == [0, -1, -2, -3, -4]


def test_a_counter_beside_a_joint_state_is_not_taken_for_its_command(read):
    rows = [("/joint_states", at(k), joints(["a"], at(k), [k])) for k in range(5)]
    columns, _ = read([*rows, ("/heartbeat", at(5), STORE.types["std_msgs/msg/Int32"](1))])
    assert "u1" not in columns
