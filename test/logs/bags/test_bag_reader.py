import shutil
import sqlite3
from contextlib import closing

import pytest
import yaml
from logs.bags.making import (
    STORE,
    StoragePlugin,
    Writer,
    cdr,
    counting,
    joints,
    make_bag,
    number,
    read_counts,
    text,
    vector,
)

from mfr_controller.errors import InputError
from mfr_controller.logs.bags.reader import FLOAT, FLOAT_ARRAY, JOINT_STATE, Bag, Topic


def edit_metadata(folder, change):
    document = yaml.safe_load((folder / "metadata.yaml").read_text())
    change(document["rosbag2_bagfile_information"])
    (folder / "metadata.yaml").write_text(yaml.safe_dump(document))


def edit_database(folder, script):
    with closing(sqlite3.connect(next(folder.glob("*.db3")))) as database:
        database.executescript(script)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("compression", ["NONE", "FILE", "MESSAGE"])
def test_a_bag_opens_by_folder_metadata_or_file(tmp_path, storage, compression):
    folder = make_bag(tmp_path / "run", counting(5), storage, compression)
    for path in (folder, *folder.iterdir()):
        assert read_counts(path) == ([0, 1, 2, 3, 4], "")


def test_a_path_may_hold_characters_that_mean_something_in_a_uri(tmp_path):
    folder = make_bag(tmp_path / "run", counting(2), "SQLITE3").rename(tmp_path / "#1 at 50%25?")
    assert read_counts(folder) == ([0, 1], "")


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_messages_come_in_receive_order_from_the_topics_asked_for(tmp_path, storage):
    rows = [("/a", 3, number(3)), ("b", 1, text("1")), ("/c", 0, number(0)), ("/a", 2, number(2))]
    with Bag(make_bag(tmp_path / "run", rows, storage)) as bag:
        assert bag.topics["/a"] == Topic(FLOAT, 2)
        found = [(topic, time, message.data) for topic, time, message in bag.messages(["a", "/b"])]
        assert found == [("b", 1, "1"), ("/a", 2, 2), ("/a", 3, 3)]
        assert list(bag.messages([])) == []


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5, 6, 7, 8, 9, 10])
def test_every_metadata_version_is_read(tmp_path, version):
    def rewrite(info):
        info["version"] = version
        added = {"compression_mode": 3, "compression_format": 3, "files": 5, "custom_data": 6}
        for key in (key for key, since in added.items() if version < since):
            del info[key]
        if version < 4:
            info["relative_file_paths"] = ["old_name/run.mcap"]

    folder = make_bag(tmp_path / "run", counting(2), version=8 if version < 9 else 9)
    edit_metadata(folder, rewrite)
    assert read_counts(folder) == ([0, 1], "")


@pytest.fixture
def split(tmp_path):
    folder = make_bag(tmp_path / "run", counting(6)[::2])
    shutil.copy(make_bag(tmp_path / "more", counting(6)[1::2]) / "more.mcap", folder)

    def add_part(info):
        info["relative_file_paths"].append("more.mcap")
        info["topics_with_message_count"][0]["message_count"] = 6

    edit_metadata(folder, add_part)
    return folder


def test_the_files_of_a_split_bag_are_merged(split):
    assert read_counts(split) == ([0, 1, 2, 3, 4, 5], "")


def test_one_file_of_a_split_bag_says_that_there_are_more(split):
    values, notes = read_counts(split / "more.mcap")
    assert values == [1, 3, 5]
    assert "one of 2 files" in notes


def test_a_missing_file_is_noted_with_the_shortfall(split):
    (split / "more.mcap").unlink()
    values, notes = read_counts(split)
    assert values == [0, 2, 4]
    assert "missing: more.mcap" in notes
    assert "lists 6 messages, but 3 were found" in notes


def test_a_renamed_file_is_read_and_a_stray_one_is_noted(tmp_path):
    folder = make_bag(tmp_path / "run", counting(2))
    shutil.copy(folder / "run.mcap", folder / "copy.mcap")
    assert read_counts(folder) == (
        [0, 1],
        "Not listed in metadata.yaml, and so not read: copy.mcap.",
    )
    (folder / "run.mcap").unlink()
    values, notes = read_counts(folder)
    assert values == [0, 1]
    assert "Read instead: copy.mcap" in notes


@pytest.fixture
def custom(tmp_path):
    with Writer(tmp_path / "run", version=9, storage_plugin=StoragePlugin.SQLITE3) as writer:
        own = writer.add_connection("/own", "lab/msg/Own", msgdef="float64 volts", rihs01="RIHS01_")
        writer.write(own, 1, cdr(number(12)))
        writer.write(writer.add_connection("/count", FLOAT, typestore=STORE), 2, cdr(number(7)))
    return tmp_path / "run"


def test_an_embedded_definition_decodes_a_custom_type(custom):
    with Bag(custom) as bag:
        assert [message.volts for _, _, message in bag.messages(["/own"])] == [12]


@pytest.mark.parametrize(
    "script",
    [
        "DROP TABLE message_definitions; DROP TABLE schema",
        "UPDATE message_definitions SET encoding = 'unknown', encoded_message_definition = ''",
    ],
)
def test_without_definitions_only_the_unknown_type_is_refused(custom, script):
    edit_database(custom, script)
    assert read_counts(custom)[0] == [7]
    with Bag(custom) as bag, pytest.raises(InputError, match="does not define lab/msg/Own"):
        list(bag.messages(["/own"]))


def test_a_wrong_definition_of_a_standard_type_is_overruled(custom):
    edit_database(custom, "UPDATE message_definitions SET encoded_message_definition = 'int8 x'")
    assert read_counts(custom) == ([7], "")


def test_an_undecodable_message_is_skipped_and_counted(tmp_path):
    folder = make_bag(tmp_path / "run", counting(3), "SQLITE3")
    edit_database(folder, "UPDATE messages SET data = x'000100' WHERE id = 2")
    assert read_counts(folder) == ([0, 2], "/count: 1 of 3 messages are damaged; skipped.")


def test_a_second_type_on_a_topic_is_noted(tmp_path):
    values, notes = read_counts(make_bag(tmp_path / "run", [*counting(2), ("/count", 0, text(""))]))
    assert values == [0, 1]
    assert "1 messages of type std_msgs/msg/String" in notes


@pytest.fixture(scope="module")
def robot(tmp_path_factory):
    rows = [(name, 1, joints("a")) for name in ("/arm/joint_states", "/arm/targets")]
    rows += [(name, 1, vector(1)) for name in ("/left", "/right")]
    with Bag(make_bag(tmp_path_factory.mktemp("robot") / "run", rows)) as bag:
        yield bag


def test_find_takes_the_named_the_only_or_the_preferred_topic(robot):
    assert robot.find([JOINT_STATE], "arm/targets") == "/arm/targets"
    assert robot.find([FLOAT_ARRAY], exclude={"/left"}) == "/right"
    assert robot.find([JOINT_STATE, FLOAT_ARRAY]) == "/arm/joint_states"
    assert robot.find([FLOAT], required=False) is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([FLOAT_ARRAY], None, "--command-topic"), "/left, /right. Name one with --command-topic"),
        (([FLOAT],), r"no Float64 messages .* It holds /arm/joint_states \(1 JointState\)"),
        (([FLOAT_ARRAY], "/lefd"), "no topic /lefd. Did you mean /left"),
        (([JOINT_STATE], "/left"), "holds std_msgs/msg/Float64MultiArray, not JointState"),
    ],
)
def test_find_explains_why_it_cannot_choose(robot, arguments, message):
    with pytest.raises(InputError, match=message):
        robot.find(*arguments)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("log.csv", "not a ROS 2 bag"),
        ("old.bag", "ROS 1 bag"),
        ("metadata.yaml", "Copy the whole bag"),
        ("junk.mcap", "no readable message"),
        ("junk.db3", "no readable message"),
        ("junk.db3.zstd", "no readable message"),
    ],
)
def test_what_is_no_bag_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match="does not exist"):
        Bag(tmp_path / name)
    (tmp_path / name).write_text("t,u\n" * 100)
    with pytest.raises(InputError, match=message):
        Bag(tmp_path / name)


def test_a_folder_of_bags_names_them(tmp_path):
    make_bag(tmp_path / "monday", counting(1))
    with pytest.raises(InputError, match=r"Name one of: .*monday"):
        Bag(tmp_path)


@pytest.mark.parametrize(
    ("name", "total"),
    [
        ("bagel_db3_zstd", 6),
        ("bagel_mcap_zstd", 6),
        ("iiwa_sim_effort_v5", 1276),
        ("rosbag2_empty", 0),
        ("rosbag2_split_mcap", 6074),
        ("rosbag2_talker_db3", 20),
        ("rosbag2_talker_mcap", 20),
    ],
)
def test_published_bags_yield_every_message_of_a_known_type(shared_data, name, total):
    with Bag(shared_data / "bags" / name) as bag:
        known = [topic for topic, info in bag.topics.items() if "control_msgs" not in info.type]
        times = [time for _, time, _ in bag.messages(known)]
        assert len(times) == total
        assert times == sorted(times)
        assert bag.notes == []
