"""The messages of a bag that a replay needs."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mfr_controller.logs.bags.columns import choose_topics, sibling
from mfr_controller.logs.bags.reader import FLOAT_ARRAY, JOINT_STATE, STRING, Bag, last_part
from mfr_controller.runtime.tags import read_tag


@dataclass(frozen=True)
class Topics:
    state: str
    joints: bool  # whether the state is a JointState
    command: str | None
    reference: str | None
    parameters: str | None


@dataclass(frozen=True, eq=False)
class Session:
    """Times are in seconds since the first message was received."""

    path: Path
    state_topic: str
    joints: bool
    events: list[tuple[float, bool, Any]]  # time, whether a state or a reference, message
    commands: list[tuple[float, Any]]
    parameters: list[str]  # the texts of the parameter files in force, in turn
    lockstep: bool
    notes: list[str]


def find_topics(
    bag: Bag, state: str | None = None, command: str | None = None, reference: str | None = None
) -> Topics:
    """Find each topic that is not named: by its type, or else beside the state's."""
    state, command = choose_topics(bag, state, command)

    def beside(name: str, kind: str) -> str | None:
        found = [t for t, info in bag.topics.items() if last_part(t) == name and info.type == kind]
        own = sibling(state, name)
        return own if own in found else found[0] if len(found) == 1 else None

    if reference is not None:
        reference = bag.find(FLOAT_ARRAY, reference, "--reference-topic")
    return Topics(
        state,
        bag.topics[state].type == JOINT_STATE,
        command,
        reference or beside("reference", FLOAT_ARRAY),
        beside("parameters", STRING),
    )


def read_session(path: Path, *names: str | None) -> Session:
    """Read a bag. `names` are as for `find_topics`."""
    events, commands, parameters = [], [], []
    with Bag(path) as bag:
        topics = find_topics(bag, *names)
        wanted = [topics.state, topics.command, topics.reference, topics.parameters]
        origin = None
        for topic, received, message in bag.messages([name for name in wanted if name]):
            origin = received if origin is None else origin
            now = (received - origin) / 1e9
            if topic == topics.command:
                commands.append((now, message))
            elif topic == topics.parameters:
                parameters.append(message.data)
            else:
                events.append((now, topic == topics.state, message))
        notes = list(bag.notes)

    tags = [read_tag(message) for *_, message in events]
    stamps = [tag.stamp for tag, event in zip(tags, events) if tag and tag.lockstep and event[1]]
    if stamps and all(tags) and stamps == sorted(stamps):
        # A recorder keeps no order between topics. The tags do: a reference, then its state.
        keys = [(tag.stamp, event[1]) for tag, event in zip(tags, events) if tag]
        events = [events[i] for i in sorted(range(len(events)), key=keys.__getitem__)]
    parameters = list(dict.fromkeys(parameters))
    return Session(
        path, topics.state, topics.joints, events, commands, parameters, bool(stamps), notes
    )
