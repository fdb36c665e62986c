"""The journal's text, and bags that hold trajectories with or without it."""

import math

import numpy as np
import pytest
from runtime.trajectories.rig import TYPES, Follower, serialise

from mfr_controller.logs.bags.session import read_session
from mfr_controller.logs.bags.writer import BagWriter
from mfr_controller.runtime.journal import Entry, read_entry
from mfr_controller.runtime.messages.trajectory_adapter import Order
from mfr_controller.runtime.trajectories.goal import Asked
from mfr_controller.runtime.trajectories.message import JOINT_TRAJECTORY
from mfr_controller.simulation.replay import replay

KINDS = TYPES.types


def test_the_text_of_an_entry_stays_readable():
    text = '{"kind": "trajectory", "after": 5, "lead": 0.25, "checksum": 9, "later": 1}'
    assert read_entry(text) == Entry("trajectory", 5, 0.25, checksum=9)
    entry = Entry("reference", 7, -1e-3, [[0.1, math.inf], [2.0, 3.0]])
    assert read_entry(str(entry)) == entry


@pytest.mark.parametrize(
    "text",
    [
        "",
        "3",
        "[" * 10**5,
        '{"kind": "other", "after": 1}',
        '{"kind": "reference", "after": 1}',
        '{"kind": "cancel", "after": NaN}',
        '{"kind": "trajectory", "after": 1, "lead": NaN}',
        '{"kind": "trajectory", "after": 1, "asked": [1]}',
    ],
    ids=range(8),
)
def test_other_text_is_no_entry(text):
    assert read_entry(text) is None


def record(folder, *, journal, lag):
    """Record a run in which the recorder gets each trajectory `lag` seconds after the node."""
    rig, messages = Follower(start=False), []

    def keep(topic, kind, message, late=0.0):
        data = message if isinstance(message, bytes) else bytes(TYPES.serialize_cdr(message, kind))
        messages.append((round((rig.now + late) * 1e9), topic, kind, data))

    def note(entry):
        keep("journal", "std_msgs/msg/String", KINDS["std_msgs/msg/String"](str(entry)), lag)

    rig.adapter.journal = note if journal else None
    goals = {10: (1, 2, 0), 40: (1, -1, 0)}
    for k in range(100):
        if k in goals:
            data, goal = serialise([goals[k]]), journal and k == 40
            keep("journal/goals" if goal else "joint_trajectory", JOINT_TRAJECTORY, data, lag)
            rig.adapter.submit(Order(data, Asked() if goal else None), rig.now)
            rig.work()
        if k == 70 and journal:
            rig.adapter.cancel()
        stamp = KINDS["builtin_interfaces/msg/Time"](*divmod(round(rig.stamp * 1e9), 10**9))
        header, kind = KINDS["std_msgs/msg/Header"](stamp, ""), "sensor_msgs/msg/JointState"
        keep("joint_states", kind, KINDS[kind](header, ["a"], rig.x[:1], rig.x[1:], rig.x[:0]))
        rig.run(0.01)
    with BagWriter(folder) as bag:
        for time, topic, kind, data in sorted(messages, key=lambda message: message[0]):
            bag.write(topic, kind, time, data)
    return rig


@pytest.mark.parametrize(("journal", "lag"), [(True, 0.035), (True, -0.035), (False, -0.001)])
def test_a_recording_replays_exactly(tmp_path, journal, lag):
    rig = record(tmp_path / "bag", journal=journal, lag=lag)
    found = replay(read_session(tmp_path / "bag"), rig.config)
    assert np.array_equal(found.u, rig.inputs) and np.ptp(found.u) > 0.5 and not found.warnings
