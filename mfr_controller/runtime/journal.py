"""The node's record of when each reference and trajectory took effect.

A recorder keeps no order between topics, and takes each message at another moment than the node
does. So the node names, on the topic `journal`, the sample after which it acted. Bags hold these
entries as JSON, so later releases must still read them.
"""

from __future__ import annotations

import json
from typing import Any, NamedTuple

KINDS = ("reference", "trajectory", "cancel")


class Entry(NamedTuple):
    kind: str
    after: int  # the stamp of the last sample before it, or 0 if there was none
    lead: float = 0.0  # seconds from the next step to when a reference held or a trajectory starts
    rows: Any = None  # a reference's values, and then its derivatives
    checksum: int | None = None  # of a trajectory's message
    asked: Any = None  # the tolerances of a trajectory that is an action's goal

    def __str__(self) -> str:
        fields = {key: value for key, value in self._asdict().items() if value is not None}
        return json.dumps(fields)


def read_entry(text: str) -> Entry | None:
    """Return the entry in a recorded text, or None if it is no entry."""
    try:
        fields = json.loads(text)
        entry = Entry(**{key: fields[key] for key in Entry._fields if key in fields})
        entry = entry._replace(after=int(entry.after), lead=float(entry.lead))
        if entry.kind == "reference":
            entry = entry._replace(rows=[[float(value) for value in row] for row in entry.rows])
        if entry.checksum is not None:
            entry = entry._replace(checksum=int(entry.checksum))
        if entry.asked is not None:
            *lists, goal_time = entry.asked
            path, goal = (
                [(str(name), float(p), float(v), float(a)) for name, p, v, a in each]
                for each in lists
            )
            entry = entry._replace(asked=(path, goal, float(goal_time)))
    except (ValueError, TypeError, OverflowError, RecursionError):
        return None
    sound = abs(entry.lead) < 1e12 and (entry.kind != "reference" or entry.rows)
    return entry if entry.kind in KINDS and sound else None
