"""Which column is the time, the input, the speed and the position: as named, or else guessed."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from mfr_controller.errors import InputError
from mfr_controller.logs.table import PLOTJUGGLER_TIME, RECEIVED, Column, Table, quoted

# For each role, the words that identify a column's name, and then the words that only suggest it.
_WORDS = {
    "time": (
        r"time|timestamp|tempo|tiempo|temps|zeit|tijd|czas|millis|micros|elapsed|datetime",
        r"t|tout|stamp|sec|secs|seconds|ms|us|clock",
    ),
    "input": (
        r"u|input|command|commande|cmd|pwm|duty|throttle|esc|volts?|voltage|tensao|tension"
        r"|spannung|voltaje|entrada|eingang|degrau",
        r"effort|torque",
    ),
    "velocity": (
        r"velocity|vel|speed|rpm|omega|ω|velocidade?|velocita|vitesse|drehzahl|geschwindigkeit",
        r"v|w|y|dq|qd|qdot|output|saida|salida",
    ),
    "position": (
        r"position|pos|angle|theta|θ|posicao|posicion|angulo|winkel",
        r"q|encoder|ticks|counts",
    ),
}
_UNITS = {
    "time": r"[mnuµμ]?s|sec(ond)?s?",
    "input": r"m?v|volts?",
    "velocity": r"rp[ms]|(rad|deg|°|rev|[cm]?m)/s|[1u]/min",
    "position": r"rad|deg|°|rev",
}
_NOT_MEASURED = r"ref|reference|setpoint|sp|set|target|desired|des|goal|error|err|cmd|command"
_NOT_APPLIED = r"battery|batt|bat|bus|supply|velocity|vel|speed|position|pos"
_JOINT_FIELD = r".+/(position|velocity|effort)"
# PlotJuggler names a series by its topic and field: /arm/commands/data[0], or data.0.
_COMMAND_FIELD = r".*/commands?/data(\[\d+\]|[./]\d+)?"
_BOOKKEEPING = r"/.*/(header|layout)/.*"


@dataclass(frozen=True)
class Choices:
    """What the user has said about a log. Whatever is left empty is guessed."""

    time: str | None = None
    inputs: Sequence[str] = ()
    velocity: str | None = None
    position: str | None = None
    states: Sequence[str] = ()
    rate: float | None = None
    time_unit: str | None = None
    decimal: str = ""
    state_topic: str | None = None
    command_topic: str | None = None
    sheets: Sequence[str] = ()
    input_level: float | None = None


@dataclass(frozen=True)
class Roles:
    """The columns in use: either `states`, or a speed, a position or both.

    Where a rate is given in place of `time`, `clocks` are the time columns that could still show
    a restart.
    """

    time: Column | None
    inputs: Sequence[Column]
    velocity: Column | None = None
    position: Column | None = None
    states: Sequence[Column] = ()
    clocks: Sequence[Column] = ()

    @property
    def outputs(self) -> Sequence[Column]:
        return self.states or [column for column in (self.velocity, self.position) if column]


def assign_roles(table: Table, choices: Choices) -> Roles:
    """Find the named columns, and guess the others where only one column fits."""
    picker = _Picker(table)
    time = picker.named(choices.time, "--time") if choices.time else None
    inputs = picker.several(choices.inputs, "--input")
    if choices.input_level is not None:
        inputs = [
            Column(f"level {choices.input_level:g}", np.full(len(table.lines), choices.input_level))
        ]
    states = picker.several(choices.states, "--states")
    velocity = picker.named(choices.velocity, "--velocity") if choices.velocity else None
    position = picker.named(choices.position, "--position") if choices.position else None
    if not time and choices.rate is None:
        time = picker.guessed("time")
        if not time:
            raise picker.lacks("time", "--time, or give the sample rate with --rate")
    if not (states or velocity or position):
        states = picker.numbered("x")
        if len(states) == 1:
            states, velocity = [], states[0]
    inputs = inputs or (picker.numbered("u") if states else [])
    if not inputs:
        guess = picker.guessed("input")
        if not guess:
            raise picker.lacks("input", "--input, or give the level of one step with --input-level")
        inputs = [guess]
    if not (states or velocity or position):
        velocity, position = picker.guessed("velocity"), picker.guessed("position")
        if not (velocity or position):
            raise picker.lacks("speed or position", "--velocity or --position")
    if len(inputs) > 1 and not states:
        raise InputError("a motor has one input. Name one, or name every state with --states.")
    for column in picker.taken:
        if column.fault:
            raise InputError(column.fault)
        if column.blank:
            raise InputError(f"column {quoted(column.name)} is blank. {table.listing()}")
    clocks = [] if time else [c for c in table.columns if c.varies and _rank(c, "time") is not None]
    return Roles(time, inputs, velocity, position, states, clocks)


class _Picker:
    """Finds columns by name or by guess, and lets each serve in only one role."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.taken: list[Column] = []

    def several(self, names: Sequence[str], flag: str) -> list[Column]:
        """Take the named columns. A name with commas is a list, unless it is a column's name."""
        parts = [part for n in names for part in ([n] if self._matches(n) else n.split(","))]
        return [self.named(part, flag) for part in parts]

    def named(self, name: str, flag: str) -> Column:
        matches = _distinct(self._matches(name))
        if len(matches) > 1:
            numbers = [str(self._number(column)) for column in matches[:10]]
            raise InputError(
                f"{flag} {quoted(name)} fits columns {' and '.join(numbers)}. Give the number "
                f"of the one to use. {self.table.listing()}"
            )
        if not matches:
            near = get_close_matches(name, [column.name for column in self.table.columns], n=1)
            hint = f"Did you mean {quoted(near[0])}? " if near else ""
            raise InputError(f"{flag} {quoted(name)} is not a column. {hint}{self.table.listing()}")
        if not self._is_free(matches[0]):
            raise InputError(f"column {quoted(name)} is named twice. Give {flag} another one.")
        self.taken.append(matches[0])
        return matches[0]

    def numbered(self, letter: str) -> list[Column]:
        """Take x1, x2, ... or u1, u2, ..., as this package's own logs name them."""
        by_name = {c.stem.lower(): c for c in self.table.columns if self._is_free(c)}
        columns: list[Column] = []
        while column := by_name.get(f"{letter}{len(columns) + 1}"):
            columns.append(column)
        self.taken += columns
        return columns

    def guessed(self, role: str) -> Column | None:
        usable = [c for c in self.table.columns if self._is_free(c) and (c.fault or not c.blank)]
        ranks = [_rank(column, role) for column in usable]
        best = min((rank for rank in ranks if rank is not None), default=None)
        if best is None:
            return None
        fitting = [column for column, rank in zip(usable, ranks) if rank == best]
        varying = [column for column in fitting if column.varies or column.fault]
        # A constant input is a step from rest, but a constant output is a field left unfilled.
        if (
            not varying
            and role == "velocity"
            and any(_rank(c, "position") is not None and c.varies for c in usable)
        ):
            return None
        if not varying and role == "position":
            return None
        fitting = _distinct(varying or fitting)
        if len(fitting) > 1:
            raise InputError(
                f"the {role} may be {' or '.join(quoted(c.name) for c in fitting[:10])}. "
                f"Choose with --{role}. {self.table.listing()}"
            )
        self.taken.append(fitting[0])
        return fitting[0]

    def lacks(self, what: str, flags: str) -> InputError:
        return InputError(
            f"no column is clearly the {what}. Name it with {flags}. {self.table.listing()}"
        )

    def _matches(self, name: str) -> list[Column]:
        columns, plain = self.table.columns, _plain(name)
        return (
            [c for c in columns if c.name == name]
            or [c for c in columns if plain in (_plain(c.name), _plain(c.label))]
            or [c for c in columns if _plain(c.stem) == plain]
            or [c for number, c in enumerate(columns, 1) if str(number) == plain]
        )

    def _is_free(self, column: Column) -> bool:
        return all(column is not other for other in self.taken)

    def _number(self, column: Column) -> int:
        return next(i for i, other in enumerate(self.table.columns, 1) if other is column)


def _rank(column: Column, role: str) -> int | None:
    """Return how well a column suits a role: the lower the better, and None for not at all.

    The ranks are 0 for a name that identifies the role, 1 for a unit that fits it, and 2 for a
    name that suggests it. PlotJuggler's own columns come before these, and a terminal's after.
    """
    name = column.name.lower()
    if name in (PLOTJUGGLER_TIME, RECEIVED):
        return None if role != "time" else 3 if name == RECEIVED else -1
    if re.fullmatch(_COMMAND_FIELD, name):
        return -1 if role == "input" else None
    if re.fullmatch(_BOOKKEEPING, name):
        return None
    if joint := re.fullmatch(_JOINT_FIELD, name):
        return 0 if joint[1] == role else None
    words = re.findall(r"[^\W\d_]+", _plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.stem)))

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in words)

    if has(_NOT_APPLIED if role == "input" else _NOT_MEASURED):
        return None
    sure, likely = _WORDS[role]
    if has(sure):
        return 0
    if any(has(patterns[0]) for patterns in _WORDS.values()):
        return None
    if re.fullmatch(_UNITS[role], column.unit.lower()):
        return 1
    if any(re.fullmatch(pattern, column.unit.lower()) for pattern in _UNITS.values()):
        return None
    return 2 if words and re.fullmatch(likely, words[0]) else None


def _distinct(columns: Sequence[Column]) -> list[Column]:
    """Drop each column whose values equal an earlier one's, as either gives the same fit."""
    kept: dict[int, list[Column]] = {}
    for column in columns:
        alike = kept.setdefault(hash(np.nan_to_num(column.values + 0.0).tobytes()), [])
        if not any(np.array_equal(column.values, k.values, equal_nan=True) for k in alike):
            alike.append(column)
    return [column for alike in kept.values() for column in alike]


def _plain(text: str) -> str:
    """Return the text without case, accents or runs of blanks, for comparing names."""
    letters = unicodedata.normalize("NFKD", text)
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).casefold().split())
