import os
import shutil
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
from logs.bags.making import EPOCH, MS, cdr, contents, counting, make_bag, number, read_counts, text

from mfr_controller.logs.bags.reader import FLOAT
from mfr_controller.logs.bags.writer import BagWriter

MAGIC = b"\x89MCAP0\r\n"


def record(opcode, body):
    return struct.pack("<BQ", opcode, len(body)) + body


def strings(*values):
    return b"".join(struct.pack("<I", len(value)) + value.encode() for value in values)


def mcap_records(values):
    return b"".join(
        [
            record(3, struct.pack("<H", 1) + strings(FLOAT, "ros2msg", "float64 data")),
            record(4, struct.pack("<HH", 1, 1) + strings("/count", "cdr", "")),
            *(record(5, struct.pack("<HIQQ", 1, 0, k, k) + cdr(number(k))) for k in values),
        ]
    )


def test_missing_or_broken_metadata_loses_nothing(tmp_path):
    folder = make_bag(tmp_path / "run", counting(3), "SQLITE3", "MESSAGE")
    (folder / "metadata.yaml").write_text("rosbag2_bagfile_information: {vers")
    values, notes = read_counts(folder)
    assert values == [0, 1, 2]
    assert "metadata.yaml is unreadable" in notes
    (folder / "metadata.yaml").unlink()
    values, notes = read_counts(folder)
    assert values == [0, 1, 2]
    assert "metadata.yaml is missing" in notes


def test_a_cut_mcap_file_yields_every_whole_message(tmp_path):
    file = make_bag(tmp_path / "run", counting(8)) / "run.mcap"
    whole = file.read_bytes()
    ends = [whole.index(cdr(number(k))) + len(cdr(number(k))) for k in range(8)]
    for size in range(ends[0], len(whole), 37):
        file.write_bytes(whole[:size])
        values, notes = read_counts(file.parent)
        assert values == [k for k in range(8) if ends[k] <= size]
        assert f"{len(values)} messages were recovered" in notes
        assert ("lists 8 messages" in notes) == (len(values) < 8)


@pytest.mark.parametrize(
    ("storage", "compression"), [("MCAP", "STORAGE"), ("MCAP", "FILE"), ("SQLITE3", "NONE")]
)
def test_other_cut_files_yield_their_beginning(tmp_path, storage, compression):
    noise = np.random.default_rng(0)
    rows = []
    for row in counting(60):
        rows += [row, ("/padding", row[1], text(noise.bytes(4000).hex()))]
    folder = make_bag(tmp_path / "run", rows, storage, compression)
    file = next(folder.glob("run.*"))
    os.truncate(file, file.stat().st_size * 3 // 4)
    before = contents(folder)
    values, notes = read_counts(folder)
    assert 25 < len(values) < 60
    assert values == list(range(len(values)))
    assert f"lists 60 messages, but {len(values)} were found" in notes
    assert contents(folder) == before


def test_an_unfinished_lz4_file_is_read(tmp_path):
    import lz4.frame

    plain = mcap_records(range(4))
    packed = lz4.frame.compress(plain)
    head = struct.pack("<QQQI", 0, 3, len(plain), 0) + strings("lz4")
    chunk = record(6, head + struct.pack("<Q", len(packed)) + packed)
    (tmp_path / "run.mcap").write_bytes(MAGIC + record(1, strings("ros2", "")) + chunk + bytes(99))
    assert read_counts(tmp_path / "run.mcap")[0] == [0, 1, 2, 3]


def test_an_mcap_file_without_an_index_is_sorted(tmp_path):
    body = record(1, strings("ros2", "")) + mcap_records([2, 0, 3, 1]) + record(15, bytes(4))
    (tmp_path / "run.mcap").write_bytes(MAGIC + body + record(2, bytes(20)) + MAGIC)
    assert read_counts(tmp_path / "run.mcap") == ([0, 1, 2, 3], "")


def test_reading_goes_on_after_a_damaged_chunk(tmp_path):
    with BagWriter(tmp_path / "run") as writer:
        for k in range(5):  # a second apart, so each has its own chunk
            writer.write("/count", FLOAT, EPOCH + 1000 * MS * k, cdr(number(k)))
    file = tmp_path / "run" / "run.mcap"
    data = bytearray(file.read_bytes())
    length = data.index(cdr(number(2))) - 30
    data[length : length + 4] = b"\xff" * 4
    file.write_bytes(data)
    assert read_counts(file) == ([0, 1, 3, 4], "/count: 1 of 5 messages are damaged; skipped.")


def test_a_write_ahead_log_is_read_and_left_as_it_is(tmp_path):
    live = make_bag(tmp_path / "live", counting(2), "SQLITE3")
    (live / "metadata.yaml").unlink()
    with closing(sqlite3.connect(live / "live.db3")) as database:
        database.execute("PRAGMA journal_mode = WAL")
        rows = [(time, cdr(message)) for _, time, message in counting(3, start=2)]
        database.executemany("INSERT INTO messages VALUES (NULL, 1, ?, ?)", rows)
        database.commit()
        crashed = shutil.copytree(live, tmp_path / "crashed")
    before = contents(crashed)
    for file in crashed.iterdir():
        file.chmod(0o444)
    values, notes = read_counts(crashed)
    assert values == [0, 1, 2, 3, 4]
    assert "journal was read" in notes
    assert contents(crashed) == before


def test_a_crash_between_files_or_while_compressing_loses_nothing(tmp_path):
    folder = make_bag(tmp_path / "run", counting(3))
    (folder / "metadata.yaml").unlink()
    (folder / "run.mcap.zstd").write_bytes(b"\x28\xb5")
    (folder / "run_1.mcap").touch()
    values, notes = read_counts(folder)
    assert values == [0, 1, 2]
    assert "run_1.mcap is unfinished" in notes
