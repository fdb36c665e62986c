"""The bytes of states and commands, with rclpy's own serialisation as the oracle."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray, MultiArrayDimension

from mfr_controller.nodes import wire
from mfr_controller.nodes.topics import ArrayMessage
from mfr_controller.runtime.state_message import StateMessage
from mfr_controller.runtime.tags import Tag

STAMPS = st.integers(0, 18).flatmap(lambda digits: st.integers(0, 10**digits))
TAGS = st.builds(Tag, STAMPS, st.booleans(), STAMPS)
NAMES = st.text("abé/", max_size=6)
LABELS = NAMES | TAGS.map(str)
NUMBERS = st.lists(st.floats(), max_size=3)


@st.composite
def joint_states(draw):
    message = JointState(name=draw(st.lists(NAMES, max_size=3)))
    message.position, message.velocity, message.effort = (draw(NUMBERS) for _ in range(3))
    message.header.frame_id = draw(LABELS)
    message.header.stamp.sec = draw(st.integers(-(2**31), 2**31 - 1))
    message.header.stamp.nanosec = draw(st.integers(0, 2**32 - 1))
    return message


@st.composite
def arrays(draw):
    message = Float64MultiArray(data=draw(NUMBERS))
    labels = draw(st.lists(LABELS, max_size=3))
    message.layout.dim = [MultiArrayDimension(label=label, size=7) for label in labels]
    return message


@given(
    st.lists(joint_states(), min_size=1, max_size=4) | st.lists(arrays(), min_size=1, max_size=4)
)
def test_any_mix_of_messages_is_read_as_rclpy_reads_it_and_then_without_rclpy(messages):
    decoder = wire.StateDecoder(type(messages[0]))
    expected = repr([StateMessage.of(message) for message in messages])
    sent = [serialize_message(message) for message in messages]
    assert repr([decoder.decode(data) for data in sent]) == expected
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(wire, "deserialize_message")
        assert repr([decoder.decode(data) for data in sent]) == expected


def test_messages_of_one_size_are_told_apart():
    decoder = wire.StateDecoder(JointState)
    messages = [
        JointState(name=["aa", "bb"], position=[1.0, 2.0], velocity=[3.0, 4.0]),
        JointState(name=["bb", "aa"], position=[1.0, 2.0], velocity=[3.0, 4.0]),
        JointState(name=["aa", "bb"], position=[1.0], velocity=[2.0, 3.0, 4.0]),
    ]
    assert len({len(serialize_message(message)) for message in messages}) == 1
    for message in messages * 2:
        assert decoder.decode(serialize_message(message)) == StateMessage.of(message)


def test_a_big_endian_sender_is_understood_and_a_cut_message_is_refused():
    decoder = wire.StateDecoder(Float64MultiArray)
    little = serialize_message(Float64MultiArray(data=[1.0, 2.0]))
    big = bytes(4) + struct.pack(">III4xdd", 0, 0, 2, 3.0, 4.0)
    assert [decoder.decode(data).values for data in (little, big) * 2] == [(1, 2), (3, 4)] * 2
    assert decoder.decode(little[:-4]) is None


@pytest.mark.parametrize(
    "message",
    [
        JointState(name=["a", "bb"], position=[1.0, 2.0], velocity=[3.0, 4.0]),
        ArrayMessage(2)(np.array([1.0, 2.0]), Tag(5, True)),
    ],
    ids=["joints", "array"],
)
def test_a_template_takes_no_damaged_message_for_other_values_than_rclpy_does(message):
    data, kind = serialize_message(message), type(message)
    cut = [data[:end] for end in range(len(data))]
    changed = [data[:i] + b"\7" + data[i + 1 :] for i in range(len(data))]
    for damaged in cut + changed:
        decoder = wire.StateDecoder(kind)
        decoder.decode(data)
        if (expected := wire.StateDecoder(kind).decode(damaged)) is not None:
            assert repr(decoder.decode(damaged)) == repr(expected)
        elif len(damaged) < len(data):
            assert decoder.decode(damaged) is None


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=7), st.lists(st.none() | TAGS))
def test_a_command_is_the_message_that_rclpy_would_send(values, tags):
    command, encoder = np.array(values), wire.CommandEncoder(len(values), scalar=False)
    for tag in tags:
        sent = deserialize_message(encoder.encode(command, tag), Float64MultiArray)
        assert sent == ArrayMessage(len(values))(command, tag)
    scalar = wire.CommandEncoder(1, scalar=True).encode(command[:1], Tag(1, True))
    assert deserialize_message(scalar, Float64).data == values[0]
