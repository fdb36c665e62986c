"""Reading ROS 2 bags without ROS."""

import heapq
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from typing import Any

from mfr_controller.errors import InputError, suggestion
from mfr_controller.logs.bags.files import METADATA, list_bag, require_rosbags

JOINT_STATE = "sensor_msgs/msg/JointState"
FLOAT_ARRAY = "std_msgs/msg/Float64MultiArray"
FLOAT = "std_msgs/msg/Float64"
NUMBERS = tuple(
    f"std_msgs/msg/{kind}"
    for kind in ("Float64", "Float32", *(f"{u}Int{n}" for u in ("", "U") for n in (8, 16, 32, 64)))
)
NUMBER_ARRAYS = tuple(f"{kind}MultiArray" for kind in NUMBERS)
STRING = "std_msgs/msg/String"


@dataclass(frozen=True)
class Topic:
    type: str
    count: int


def last_part(topic: str) -> str:
    """Return a topic's name without its namespace."""
    return topic.rpartition("/")[2]


class Bag:
    """A bag that is open for reading; use it in a `with` statement. Its files are never changed.

    Parameters
    ----------
    path
        The bag's folder, its metadata.yaml, or one storage file.

    Attributes
    ----------
    topics
        The type and the number of stored messages of each topic.
    notes
        Sentences for the user about whatever is missing or damaged. Reading can add to them.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.notes: list[str] = []
        self.topics: dict[str, Topic] = {}
        try:
            with ExitStack() as stack:
                listing = list_bag(self.path, self.notes)
                require_rosbags()
                from mfr_controller.logs.bags.storage import Storage

                self._storages = [Storage(file, stack, self.notes) for file in listing.files]
                if not any(storage.readable for storage in self._storages):
                    raise InputError(
                        f"{self.path} has no readable message: it is cut short, damaged or not a "
                        "bag. Copy or record it again."
                    )
                self._count(listing.counts)
                self._stack = stack.pop_all()
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be read: {error}. Check its permissions, and that the "
                "temporary folder has room."
            ) from None

    def __enter__(self) -> "Bag":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the files and remove temporary copies."""
        self._stack.close()

    def messages(self, topics: Iterable[str]) -> Iterator[tuple[str, int, Any]]:
        """Yield the topic, receive time in ns and decoded message, in order of receipt.

        A message that cannot be read is skipped, and counted in `notes` when the iteration ends.
        """
        from mfr_controller.logs.bags.types import decoder

        names = [self._named(name) for name in ([topics] if isinstance(topics, str) else topics)]
        decoders = {}
        for channel in {channel for storage in self._storages for channel in +storage.counts}:
            if channel.topic in names and channel.type == self.topics[channel.topic].type:
                decode = decoder(channel)
                if decode is None:
                    raise InputError(
                        f"{self.path}: {channel.topic} cannot be decoded, because the bag does not "
                        f"define {channel.type} as CDR. Name another topic."
                    )
                decoders[channel] = decode

        delivered: Counter[str] = Counter()
        streams = [storage.read(decoders) for storage in self._storages]
        for time, channel, data in heapq.merge(*streams, key=attrgetter("time")):
            try:
                message = decoders[channel](data)
            except Exception:  # bad bytes fail in the decompressor, the decoder or NumPy
                continue
            delivered[channel.topic] += 1
            yield channel.topic, time, message
        for name in names:
            count = self.topics[name].count
            note = f"{name}: {count - delivered[name]} of {count} messages are damaged; skipped."
            if delivered[name] < count and note not in self.notes:
                self.notes.append(note)

    def find(
        self,
        types: str | Collection[str],
        name: str | None = None,
        flag: str = "--state-topic",
        prefer: str | Collection[str] = "joint_states",
        required: bool = True,
        exclude: Collection[str | None] = (),
    ) -> str | None:
        """Choose a topic that has messages of one of `types`.

        The choice is `name` if that is given. Otherwise it is the only such topic outside
        `exclude`, or the only one whose name ends as in `prefer`. Several candidates are an error
        that names `flag`. No candidate is an error if one is `required`, and else gives None.
        """
        kinds = [types] if isinstance(types, str) else list(types)
        wanted = " or ".join(map(last_part, kinds[:2]))
        wanted += " or plain number" if len(kinds) > 2 else ""
        candidates = [
            topic
            for topic, info in self.topics.items()
            if info.type in kinds and info.count and topic not in exclude
        ]
        if name is not None:
            topic = self._named(name)
            kind = self.topics[topic].type
            if kind in kinds and self.topics[topic].count:
                return topic
            fault = "has no messages" if kind in kinds else f"holds {kind}, not {wanted}"
            raise InputError(
                f"{self.path}: {topic} {fault}. Name another with {flag}. {self._contents()}"
            )
        endings = [prefer] if isinstance(prefer, str) else prefer
        preferred = [topic for topic in candidates if last_part(topic) in endings]
        for choice in (candidates, preferred):
            if len(choice) == 1:
                return choice[0]
        if candidates:
            raise InputError(
                f"{self.path} has several {wanted} topics: {', '.join(candidates)}. "
                f"Name one with {flag}."
            )
        if required:
            raise InputError(
                f"{self.path} has no {wanted} messages to use for {flag}. {self._contents()}"
            )
        return None

    def _count(self, listed: dict[str, int]) -> None:
        counts: Counter[tuple[str, str]] = Counter()
        for storage in self._storages:
            for channel, count in storage.counts.items():
                counts[channel.topic, channel.type] += count
        for (name, kind), count in counts.most_common():
            if name not in self.topics:
                self.topics[name] = Topic(kind, count)
            elif count:
                self.notes.append(f"{name} also has {count} messages of type {kind}; skipped.")
        self.topics = dict(sorted(self.topics.items()))
        for name, promised in listed.items():
            found = self.topics[name].count if name in self.topics else 0
            if found < promised:
                self.notes.append(
                    f"{name}: {METADATA} lists {promised} messages, but {found} were found."
                )

    def _named(self, name: str) -> str:
        for spelling in (name, f"/{name}", name.removeprefix("/")):
            if spelling in self.topics:
                return spelling
        hint = suggestion(name, self.topics) if self.topics else self._contents()
        raise InputError(f"{self.path} has no topic {name}. {hint}")

    def _contents(self) -> str:
        held = [
            f"{name} ({info.count} {last_part(info.type)})"
            for name, info in self.topics.items()
            if info.count
        ]
        return f"It holds {', '.join(held)}." if held else "It is empty: record it again."
