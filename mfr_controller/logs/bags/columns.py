"""A bag's states and commands as the columns of a log."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError
from mfr_controller.logs.bags.files import is_bag
from mfr_controller.logs.bags.reader import (
    FLOAT,
    FLOAT_ARRAY,
    JOINT_STATE,
    NUMBER_ARRAYS,
    NUMBERS,
    STRING,
    Bag,
    last_part,
)
from mfr_controller.logs.bags.series import Collector, Series
from mfr_controller.logs.bags.timing import Span, held_commands, in_time_order

__all__ = ["BagColumns", "choose_topics", "is_bag", "read_columns"]

_STATE_NAMES = ("joint_states", "state")


@dataclass(frozen=True)
class BagColumns:
    """The samples of a bag.

    Attributes
    ----------
    columns
        `t` in seconds from zero; the states, as `joint/position` and so on or as `x1`…, with NaN
        where a sample lacks one; and `u1`…, the command that holds from each sample on.
    notes
        Sentences for the user about everything that was left out or assumed.
    parameters
        The text that was recorded on the `parameters` topic, if any.
    """

    columns: dict[str, Array]
    notes: list[str]
    parameters: str | None


def read_columns(
    path: str | Path, state_topic: str | None = None, command_topic: str | None = None
) -> BagColumns:
    """Read a bag for identification. Samples from before the first command are left out."""
    with Bag(path) as bag:
        state_topic, command_topic = choose_topics(bag, state_topic, command_topic, True)
        collectors = {state_topic: Collector(state_topic, "x")}
        if command_topic is not None:
            collectors[command_topic] = Collector(command_topic, "u")
        texts = [
            name
            for name, topic in bag.topics.items()
            if topic.type == STRING and last_part(name) == "parameters"
        ]
        parameters = None
        for topic, received, message in bag.messages([*collectors, *texts]):
            if topic in collectors:
                collectors[topic].add(received, message)
            elif parameters is None:
                parameters = message.data
        notes = list(bag.notes)

    states = collectors[state_topic].finish(notes)
    _require_samples(path, states, notes)
    states, span = in_time_order(states, notes)
    _require_samples(path, states, notes)
    inputs: dict[str, Array] = {}
    if command_topic is None:
        notes.append("No topic holds commands, so there is no column u1.")
    else:
        commands = _usable(collectors[command_topic].finish(notes), states, span, notes)
        if not len(commands):
            raise InputError(
                f"{path}: {command_topic} has no usable command. "
                f"Name another with --command-topic. {' '.join(notes)}"
            )
        rows = held_commands(states, commands, notes)
        states = states.keep(rows >= 0, "from before the first command", notes)
        _require_samples(path, states, notes)
        inputs = dict(zip(commands.names, commands.values[rows[rows >= 0]].T))

    columns = {"t": (states.stamps - states.stamps[0]) / 1e9}
    for name, column in zip(states.names, states.values.T):
        gaps = np.isnan(column).sum()
        if gaps:
            notes.append(f"{name} is missing from {gaps} of {len(states)} samples.")
        if gaps < len(states):
            columns[name] = column
    return BagColumns(columns | inputs, notes, parameters)


def sibling(topic: str, name: str) -> str:
    """Return the topic of this name in another topic's namespace."""
    return topic.removesuffix(last_part(topic)) + name


def choose_topics(
    bag: Bag,
    state_topic: str | None = None,
    command_topic: str | None = None,
    any_number: bool = False,
) -> tuple[str, str | None]:
    """Return the topics of the state and, if there is one, of the command.

    States, references and commands can share a type, so a topic that is named for one role is
    never taken for another unless the user names it. With `any_number`, the std_msgs types that
    the nodes do not use are allowed too.
    """

    def named(*endings: str) -> set[str | None]:
        return {topic for topic in bag.topics if last_part(topic) in endings}

    def kinds(usual: tuple[str, ...], wanted: bool) -> list[str]:
        others = (*NUMBER_ARRAYS, *NUMBERS) if any_number and wanted else ()
        return list(dict.fromkeys((*usual, *others)))

    # Other numbers, such as micro-ROS's Float32, count only if they are named or the bag has none
    # of the usual states. Otherwise any counter in a robot's bag could be taken for its command.
    plain = not any(t.count and t.type in (JOINT_STATE, FLOAT_ARRAY) for t in bag.topics.values())

    def find_command(exclude: set[str | None]) -> str | None:
        types = kinds((FLOAT_ARRAY, FLOAT), plain or command_topic is not None)
        return bag.find(types, command_topic, "--command-topic", "commands", False, exclude)

    taken = named("reference", "commands")
    if command_topic is not None:
        taken.add(find_command(set()))
    types = kinds((JOINT_STATE, FLOAT_ARRAY), plain or state_topic is not None)
    state = bag.find(types, state_topic, prefer=_STATE_NAMES, exclude=taken)
    assert state is not None
    own = sibling(state, "commands")
    others = named("commands") - {own} if own in bag.topics else set()
    command = find_command(named("reference", *_STATE_NAMES) | {state} | others)
    if command == state:
        raise InputError(
            f"{bag.path}: {state} cannot be both the state and the command. "
            "Change --state-topic or --command-topic."
        )
    return state, command


def _usable(commands: Series, states: Series, span: Span, notes: list[str]) -> Series:
    complete = np.isnan(commands.values).sum(axis=1) == 0
    commands = commands.keep(complete, "that are not finite", notes)
    in_run = (span[0] < commands.received) & (commands.received < span[1])
    commands = commands.keep(in_run, "that belong to another run", notes)
    if states.lockstep.any():
        commands = commands.keep(commands.lockstep, "that answer no lockstep sample", notes)
    return commands


def _require_samples(path: str | Path, states: Series, notes: list[str]) -> None:
    if len(states) < 2:
        problem = f"{path}: {states.topic} has fewer than two usable samples."
        remedy = "Record for longer, or name another with --state-topic."
        raise InputError(" ".join([problem, remedy, *notes]))
