"""The numbers in one topic's messages, gathered into a table."""

from array import array
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.runtime.tags import read_tag

UNSTAMPED = -1
_FIELDS = ("position", "velocity", "effort")


@dataclass(frozen=True)
class Series:
    """One row per message. Times are integer nanoseconds, and an absent value is NaN."""

    topic: str
    names: list[str]
    values: Array
    received: Array
    stamps: Array  # the tag's, else the header's, else UNSTAMPED
    lockstep: Array

    def __len__(self) -> int:
        return len(self.received)

    def take(self, rows: Array) -> "Series":
        """Return the rows that an index array or a mask selects."""
        parts = (self.values, self.received, self.stamps, self.lockstep)
        return Series(self.topic, self.names, *(part[rows] for part in parts))

    def keep(self, mask: Array, reason: str, notes: list[str]) -> "Series":
        """Return the rows of `mask`, and note how many others there were and why."""
        if mask.all():
            return self
        notes.append(f"{self.topic}: left out {np.sum(~mask)} of {len(self)} messages {reason}.")
        return self.take(mask)


class Collector:
    """Gathers JointState messages, or std_msgs numbers, whose columns are `prefix` 1, 2, …."""

    def __init__(self, topic: str, prefix: str) -> None:
        self._topic, self._prefix = topic, prefix
        self._times = array("q")  # receive time, stamp and lockstep flag of each message
        # Messages with the same joints and lengths share a flat buffer, to save memory.
        self._groups: dict[Any, tuple[array[int], bytearray]] = defaultdict(
            lambda: (array("q"), bytearray())
        )

    def add(self, received: int, message: Any) -> None:
        tag = read_tag(message)
        stamp = UNSTAMPED
        if hasattr(message, "header"):
            stamp = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
            parts = [getattr(message, field) for field in _FIELDS]
            joints = tuple(message.name)
        else:
            parts, joints = [np.atleast_1d(message.data)], None
        rows, buffer = self._groups[joints, tuple(map(len, parts))]
        rows.append(len(self._times) // 3)
        for part in parts:
            buffer += part.astype(float, copy=False).tobytes()
        if tag is not None:
            stamp = min(tag.stamp, 2**63 - 1)
        self._times.extend((received, stamp, tag is not None and tag.lockstep))

    def finish(self, notes: list[str]) -> Series:
        """Return the table, without the columns and the messages that hold no number."""
        received, stamps, lockstep = np.array(self._times, dtype=np.int64).reshape(-1, 3).T
        columns: dict[str, Array] = defaultdict(lambda: np.full(len(received), np.nan))
        # Of arrays with different lengths, only those of the commonest length are kept.
        usual = max(
            self._groups, key=lambda key: any(key[1]) * len(self._groups[key][0]), default=None
        )
        for (joints, sizes), (rows, buffer) in self._groups.items():
            block = np.frombuffer(buffer).reshape(len(rows), sum(sizes))
            if joints is not None:
                names = self._joint_columns(joints, sizes, len(rows), notes)
            elif (joints, sizes) == usual:
                names = [f"{self._prefix}{i + 1}" for i in range(sizes[0])]
            else:
                continue
            for name, column in zip(names, block.T):
                if name and np.isfinite(column).any():
                    columns[name][np.array(rows)] = np.where(np.isfinite(column), column, np.nan)
                elif name and joints is None:
                    notes.append(f"{self._topic}: left out {name}, which is never a finite number.")
        values = np.column_stack([np.empty((len(received), 0)), *columns.values()])
        series = Series(self._topic, list(columns), values, received, stamps, lockstep.astype(bool))
        reason = "that are empty, not finite or of another length than the rest"
        return series.keep(np.isfinite(values).any(axis=1), reason, notes)

    def _joint_columns(
        self, joints: tuple[str, ...], sizes: tuple[int, ...], count: int, notes: list[str]
    ) -> list[str]:
        """Name each value of a JointState, with "" where it cannot be matched to a joint."""
        names = []
        for field, size in zip(_FIELDS, sizes):
            if size == len(joints):
                names += [f"{joint}/{field}" for joint in joints]
            elif size:
                names += [""] * size
                notes.append(
                    f"{self._topic}: left out the {field} of {count} messages, "
                    f"which have {size} values for {len(joints)} joints."
                )
        return names
