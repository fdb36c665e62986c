"""The messages of a bag that a replay needs."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mfr_controller.logs.bags.columns import choose_topics, sibling
from mfr_controller.logs.bags.reader import FLOAT_ARRAY, JOINT_STATE, STRING, Bag, last_part
from mfr_controller.runtime.journal import Entry, read_entry
from mfr_controller.runtime.tags import Tag, read_tag
from mfr_controller.runtime.trajectories.message import (
    JOINT_TRAJECTORY,
    checksum,
    finish,
    trajectory_tag,
)

_ENTRY_FOLLOWS = 0.5  # seconds within which a reference's entry is received
_SAME_SAMPLE = 0.1  # seconds within which the parts of one sample are received

# A time, whether the message is a state, and the message. One that is no state is a reference, a
# serialised trajectory or an entry of the journal.
Event = tuple[float, bool, Any]


@dataclass(frozen=True)
class Topics:
    state: str
    joints: bool  # whether the state is a JointState
    command: str | None
    reference: str | None
    parameters: str | None
    trajectory: str | None = None
    journal: str | None = None
    goals: str | None = None


@dataclass(frozen=True, eq=False)
class Session:
    """Times are in seconds since the first message was received."""

    path: Path
    state_topic: str
    joints: bool
    events: list[Event]
    commands: list[tuple[float, Any]]
    parameters: list[str]  # the texts of the parameter files in force, in turn
    lockstep: bool
    notes: list[str]
    trajectories: dict[int, bytes] = field(default_factory=dict)  # by the journal's checksum
    origin: int = 0  # the recorder's clock at time zero, in nanoseconds


def find_topics(
    bag: Bag, state: str | None = None, command: str | None = None, reference: str | None = None
) -> Topics:
    """Find each topic that is not named: by its type, or else beside the state's."""
    state, command = choose_topics(bag, state, command)

    def beside(name: str, kind: str) -> str | None:
        found = [t for t, info in bag.topics.items() if last_part(t) == name and info.type == kind]
        own = sibling(state, name)
        return own if own in found else found[0] if len(found) == 1 else None

    journal = beside("journal", STRING)
    goals = f"{journal}/goals"
    if reference is not None:
        reference = bag.find(FLOAT_ARRAY, reference, "--reference-topic")
    return Topics(
        state,
        bag.topics[state].type == JOINT_STATE,
        command,
        reference or beside("reference", FLOAT_ARRAY),
        beside("parameters", STRING),
        beside("joint_trajectory", JOINT_TRAJECTORY),
        journal,
        goals if goals in bag.topics and bag.topics[goals].type == JOINT_TRAJECTORY else None,
    )


def read_session(path: Path, *names: str | None) -> Session:
    """Read a bag. `names` are as for `find_topics`."""
    events: list[Event] = []
    commands, parameters, entries, goals = [], [], [], []
    with Bag(path) as bag:
        topics = find_topics(bag, *names)
        wanted = [name for name in vars(topics).values() if isinstance(name, str)]
        origin = None
        for topic, received, message in bag.messages(wanted):
            origin = received if origin is None else origin
            now = (received - origin) / 1e9
            if topic == topics.command:
                commands.append((now, message))
            elif topic == topics.parameters:
                parameters.append(message.data)
            elif topic == topics.journal:
                entries.append((now, read_entry(message.data)))
            elif topic == topics.goals:
                goals.append(message)
            else:
                events.append((now, topic == topics.state, message))
        notes = list(bag.notes)

    named_reference = len(names) > 2 and names[2] is not None
    journal = [
        (now, entry)
        for now, entry in entries
        if entry and not (named_reference and entry.kind == "reference")
    ]
    if unread := sum(entry is None for _, entry in entries):
        notes.append(f"{topics.journal}: {unread} messages are no entries; skipped.")
    sent = [message for *_, message in events if isinstance(message, bytes)] + goals
    trajectories = {finish(checksum(data)): data for data in sent} if journal else {}
    begun = {entry.kind: now for now, entry in reversed(journal)}
    events = [event for event in events if not _is_in_journal(event, begun)]

    tags = [_tag(message) for *_, message in events]
    stamps = [tag.stamp for tag, event in zip(tags, events) if tag and tag.lockstep and event[1]]
    if stamps and all(tags) and stamps == sorted(stamps):
        # A recorder keeps no order between topics. The tags do: a reference, then its state.
        keys = [(tag.stamp, event[1]) for tag, event in zip(tags, events) if tag]
        events = [events[i] for i in sorted(range(len(events)), key=keys.__getitem__)]
    return Session(
        path=path,
        state_topic=topics.state,
        joints=topics.joints,
        events=_with_journal(events, journal) if journal else events,
        commands=commands,
        parameters=list(dict.fromkeys(parameters)),
        lockstep=bool(stamps),
        notes=notes,
        trajectories=trajectories,
        origin=origin or 0,
    )


def _tag(message: Any) -> Tag | None:
    return trajectory_tag(message) if isinstance(message, bytes) else read_tag(message)


def _is_in_journal(event: Event, begun: dict[str, float]) -> bool:
    """Return whether the journal speaks for this message. In lockstep its own tag does.

    `begun` has the time of the first entry of each kind.
    """
    now, is_state, message = event
    kind = "trajectory" if isinstance(message, bytes) else "reference"
    if is_state or kind not in begun:
        return False
    if kind == "reference" and now < begun[kind] - _ENTRY_FOLLOWS:
        return False  # the recorder had not found the journal yet
    return not ((tag := _tag(message)) and tag.lockstep)


def _with_journal(events: list[Event], journal: list[tuple[float, Entry]]) -> list[Event]:
    """Put each entry behind the sample that it names, or else where it was received."""
    by_stamp: dict[int, list[int]] = {}
    for i, (_, is_state, message) in enumerate(events):
        if is_state and (stamp := _stamp(message)):
            by_stamp.setdefault(stamp, []).append(i)
    times, placed, place = [now for now, *_ in events], [], -1
    for now, entry in journal:
        # A stamp recurs in each part of a split state, and after a simulator has been reset.
        if same := by_stamp.get(entry.after):
            nearest = min(abs(times[i] - now) for i in same)
            found = max(i for i in same if abs(times[i] - now) <= nearest + _SAME_SAMPLE)
        else:
            found = bisect_right(times, now) - 1
        place = max(place, found)
        placed.append((place, 1, (times[place] if place >= 0 else now, False, entry)))
    merged = [(i, 0, event) for i, event in enumerate(events)] + placed
    return [event for *_, event in sorted(merged, key=lambda item: item[:2])]


def _stamp(state: Any) -> int:
    if tag := read_tag(state):
        return tag.stamp
    header = getattr(state, "header", None)
    return header.stamp.sec * 10**9 + header.stamp.nanosec if header else 0
