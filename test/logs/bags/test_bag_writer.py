import shutil

import pytest
import yaml
from logs.bags.making import (
    EPOCH,
    MS,
    STORE,
    cdr,
    contents,
    joints,
    number,
    read_counts,
    text,
    vector,
)

from mfr_controller.errors import InputError
from mfr_controller.logs.bags.reader import FLOAT, STRING, Bag
from mfr_controller.logs.bags.writer import BagWriter, require_new


def test_each_type_comes_back_byte_for_byte(tmp_path):
    from rosbags.rosbag2 import Reader

    messages = [joints("ab", 5, [1, 2]), vector(0.1, 1e-300), number(3), text("gain: µ")]
    rows = [(f"/topic{k}", m.__msgtype__, EPOCH + k, cdr(m)) for k, m in enumerate(messages)]
    with BagWriter(tmp_path / "new" / "run") as writer:
        for row in rows:
            writer.write(*row)
    with Reader(tmp_path / "new" / "run") as reader:
        assert [(c.topic, c.msgtype, time, data) for c, time, data in reader.messages()] == rows


def test_the_metadata_has_the_form_that_humble_parses(tmp_path):
    with BagWriter(tmp_path / "run") as writer:
        writer.write("parameters", STRING, 1, cdr(text("")), latched=True)
        writer.write("/count", FLOAT, 2, cdr(number(0)))
    document = yaml.safe_load((tmp_path / "run" / "metadata.yaml").read_text())
    info = document["rosbag2_bagfile_information"]
    assert (info["version"], info["storage_identifier"]) == (8, "mcap")
    policies = {}
    for entry in info["topics_with_message_count"]:
        topic = entry["topic_metadata"]
        (qos,) = yaml.safe_load(topic["offered_qos_profiles"])
        policies[topic["name"]] = qos["reliability"], qos["durability"]
        assert topic["type_description_hash"] == STORE.hash_rihs01(topic["type"])
    assert policies == {"/parameters": (1, 1), "/count": (1, 2)}


def test_ctrl_c_leaves_a_complete_bag(tmp_path):
    with pytest.raises(KeyboardInterrupt), BagWriter(tmp_path / "run") as writer:
        writer.write("/count", FLOAT, 1, cdr(number(4)))
        raise KeyboardInterrupt
    writer.close()
    assert read_counts(tmp_path / "run") == ([4], "")


def test_a_killed_recorder_loses_at_most_a_second(tmp_path):
    with BagWriter(tmp_path / "run") as writer:
        for k in range(25):
            writer.write("/count", FLOAT, EPOCH + 100 * MS * k, cdr(number(k)))
        shutil.copytree(tmp_path / "run", tmp_path / "killed")
    assert read_counts(tmp_path / "killed")[0] == list(range(21))


def test_an_empty_bag_can_be_read_and_is_never_overwritten(tmp_path):
    BagWriter(tmp_path / "run").close()
    before = contents(tmp_path / "run")
    with pytest.raises(InputError, match="never overwritten"):
        BagWriter(tmp_path / "run")
    assert contents(tmp_path / "run") == before
    with Bag(tmp_path / "run") as bag:
        assert (bag.topics, bag.notes) == ({}, [])


def test_require_new_refuses_what_is_taken_or_impossible(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "link").symlink_to("nowhere")
    for name in (".", "file", "link", "file/run", "long" * 100):
        with pytest.raises(InputError, match=r"Name (a new folder|another place)"):
            require_new(tmp_path / name)
    require_new(tmp_path / "free")
    assert not (tmp_path / "free").exists()
