"""One storage file of a bag, read through its index or else by a scan."""

import shutil
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from operator import attrgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rosbags.rosbag2 import Reader

from mfr_controller.logs.bags.recovery import Channel, Record, expand_file, scan_mcap, scan_sqlite


class Storage:
    """An open file. `counts` gives the messages per channel, and `stack` closes it.

    Files are opened one by one because rosbags, given the folder, yields nothing for a topic whose
    QoS differs between the metadata and the storage.
    """

    def __init__(self, source: Path, stack: ExitStack, notes: list[str]) -> None:
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="mfr_bag_")))
        self._path = _prepare(source, scratch, notes)
        self._reader: Any = None
        self._channels: dict[int, Channel] = {}
        self.counts: Counter[Channel] = Counter()
        self.readable = True
        try:
            reader = stack.enter_context(Reader(self._path))
        except Exception:  # a damaged file can raise any kind of error
            self.counts.update(record.channel for record in self._scan())
            total = sum(self.counts.values())
            self.readable = total > 0
            notes.append(
                f"{source.name} is unfinished, damaged or unusual; "
                f"{total} messages were recovered from it."
            )
            return
        for link in reader.connections:
            encoding = getattr(link.ext, "serialization_format", "cdr")
            channel = Channel(link.topic, link.msgtype, encoding, link.msgdef.data)
            self._channels[link.id] = channel
            self.counts[channel] += link.msgcount
        # Without chunks MCAP has no index, and its messages need not lie in order of time.
        if self._path.suffix != ".mcap" or getattr(reader.storage, "chunks", None):
            self._reader = reader

    def read(self, channels: Collection[Channel]) -> Iterator[Record]:
        """Yield the records of these channels in order of time."""
        wanted = {channel for channel in channels if self.counts[channel]}
        done: Counter[Channel] = Counter()
        if self._reader is not None and wanted:
            links = [link for link in self._reader.connections if self._channels[link.id] in wanted]
            with suppress(Exception):  # the scan below takes over where the index fails
                for link, time, data in self._reader.messages(links):
                    channel = self._channels[link.id]
                    done[channel] += 1
                    yield Record(time, channel, data)
        if all(done[channel] >= self.counts[channel] for channel in wanted):
            return
        by_name = {(channel.topic, channel.type): channel for channel in wanted}
        records = [
            Record(time, by_name[found.topic, found.type], data)
            for time, found, data in self._scan()
            if (found.topic, found.type) in by_name
        ]
        for record in sorted(records, key=attrgetter("time")):
            done[record.channel] -= 1
            if done[record.channel] < 0:
                yield record

    def _scan(self) -> Iterator[Record]:
        return scan_mcap(self._path) if self._path.suffix == ".mcap" else scan_sqlite(self._path)


def _prepare(source: Path, scratch: Path, notes: list[str]) -> Path:
    """Return an uncompressed file with no pending journal. Only `scratch` is written to."""
    plain = scratch / f"storage{Path(source.name.removesuffix('.zstd')).suffix}"
    if source.suffix == ".zstd":
        if not expand_file(source, plain):
            notes.append(f"{source.name} cannot be decompressed to its end.")
        return plain
    source.open("rb").close()  # so that a lack of permission is not taken for damage
    journals = [
        ending
        for ending in ("-wal", "-journal")
        if (journal := Path(f"{source}{ending}")).is_file() and journal.stat().st_size
    ]
    if not journals:
        # rosbags puts the path into a URI unescaped, where '#', '?' and '%' would be misread.
        plain.symlink_to(source.absolute())
        return plain
    for ending in ("", *journals):
        shutil.copyfile(f"{source}{ending}", f"{plain}{ending}")
    try:
        with closing(sqlite3.connect(plain)) as database:
            database.execute("PRAGMA journal_mode = DELETE")  # applies and removes either journal
        notes.append(f"{source.name} was not closed; its journal was read with it.")
    except sqlite3.DatabaseError as error:
        notes.append(f"{source.name} was not closed, and its journal is unreadable: {error}.")
    return plain
