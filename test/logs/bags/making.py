"""Messages and bags for the tests. Importing this skips a test file where rosbags is missing."""

import numpy as np
import pytest

pytest.importorskip("rosbags", reason='rosbags is missing; run pip install ".[bags]"')

from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from mfr_controller.logs.bags.reader import FLOAT, FLOAT_ARRAY, JOINT_STATE, STRING, Bag
from mfr_controller.logs.bags.types import standard_types

MS = 10**6
EPOCH = 1_700_000_000 * 10**9
STORE = standard_types()


def joints(names, stamp=0, position=(), velocity=(), effort=(), tag=""):
    time = STORE.types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
    header = STORE.types["std_msgs/msg/Header"](time, str(tag))
    fields = (np.array(field, dtype=float) for field in (position, velocity, effort))
    return STORE.types[JOINT_STATE](header, list(names), *fields)


def vector(*values, tag=None):
    dimension = STORE.types["std_msgs/msg/MultiArrayDimension"](str(tag), len(values), len(values))
    layout = STORE.types["std_msgs/msg/MultiArrayLayout"]([dimension] if tag else [], 0)
    return STORE.types[FLOAT_ARRAY](layout, np.array(values, dtype=float))


def number(value):
    return STORE.types[FLOAT](float(value))


def text(value):
    return STORE.types[STRING](value)


def cdr(message):
    return bytes(STORE.serialize_cdr(message, message.__msgtype__))


def make_bag(path, rows, storage="MCAP", compression="NONE", version=9):
    """Write rows of topic, receive time and message with rosbags alone."""
    writer = Writer(path, version=version, storage_plugin=StoragePlugin[storage])
    writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    links = {}
    with writer:
        for topic, time, message in rows:
            key = topic, message.__msgtype__
            if key not in links:
                links[key] = writer.add_connection(*key, typestore=STORE)
            writer.write(links[key], time, cdr(message))
    return path


def counting(count, start=0):
    return [("/count", EPOCH + k * MS, number(k)) for k in range(start, start + count)]


def read_counts(path):
    with Bag(path) as bag:
        return [message.data for _, _, message in bag.messages(["/count"])], " ".join(bag.notes)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}
