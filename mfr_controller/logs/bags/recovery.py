"""Reading a storage file from front to back, for those that rosbags refuses.

rosbags needs the index at the end of an MCAP file and a consistent SQLite database, and a crash
leaves neither. These scans need only the records themselves, and skip what is damaged.
"""

import io
import sqlite3
import struct
import sys
import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_MCAP_MAGIC = b"\x89MCAP0\r\n"
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15  # MCAP opcodes


class Channel(NamedTuple):
    topic: str
    type: str
    encoding: str  # of the messages; ROS 2 uses "cdr"
    definition: str  # the text of the type, or "" if the file lacks it


class Record(NamedTuple):
    time: int
    channel: Channel
    data: bytes


def expand_file(source: Path, target: Path) -> bool:
    """Decompress as much of a zstd file as there is, and return whether it was whole."""
    with zstd.open(source) as packed, target.open("wb") as plain:
        try:
            while block := packed.read1(1 << 16):
                plain.write(block)
        except (EOFError, zstd.ZstdError):
            return False
    return True


def expand_message(data: bytes) -> bytes:
    """Decompress a zstd message. A plain one starts with a zero byte, and is left as it is."""
    return zstd.decompress(data) if data[:4] == _ZSTD_MAGIC else data


def scan_sqlite(path: Path) -> Iterator[Record]:
    """Yield the rows that come before the first damaged page."""
    uri = f"{path.absolute().as_uri()}?immutable=1"
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(uri, uri=True)) as database:
        # This lets SQLite open a file that is shorter than its header says; nothing is written.
        database.execute("PRAGMA writable_schema = ON")
        definitions: dict[str, str] = {}
        with suppress(sqlite3.DatabaseError):  # the table is absent before Iron
            definitions.update(
                database.execute(
                    "SELECT topic_type, encoded_message_definition FROM message_definitions"
                )
            )
        channels = {
            key: Channel(topic, kind, encoding, definitions.get(kind, ""))
            for key, topic, kind, encoding in database.execute(
                "SELECT id, name, type, serialization_format FROM topics"
            )
        }
        for key, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages"):
            if key in channels and isinstance(time, int) and isinstance(data, bytes):
                yield Record(time, channels[key], data)


def scan_mcap(path: Path) -> Iterator[Record]:
    """Yield the whole messages of an MCAP file, including those in a chunk that is cut short."""
    schemas: dict[int, tuple[str, str]] = {}
    channels: dict[int, Channel] = {}
    with path.open("rb") as file:
        if file.read(len(_MCAP_MAGIC)) != _MCAP_MAGIC:
            return
        for opcode, body in _records(file, path.stat().st_size):
            with suppress(struct.error, KeyError):
                if opcode == _SCHEMA:
                    (key,) = struct.unpack_from("<H", body)
                    name, _, definition = _strings(body, 2, 3)
                    schemas[key] = name, definition
                elif opcode == _CHANNEL:
                    key, schema = struct.unpack_from("<HH", body)
                    topic, encoding = _strings(body, 4, 2)
                    name, definition = schemas.get(schema, ("unknown", ""))
                    channels[key] = Channel(topic, name, encoding, definition)
                elif opcode == _MESSAGE:
                    key, _, time, _ = struct.unpack_from("<HIqQ", body)
                    yield Record(time, channels[key], body[22:])


def _records(stream: BinaryIO, end: int, nested: bool = False) -> Iterator[tuple[int, bytes]]:
    """Yield the opcode and body of each whole record, with chunks opened."""
    while len(head := stream.read(9)) == 9:
        opcode, size = struct.unpack("<BQ", head)
        if opcode in (0, _DATA_END):  # a power cut can leave zeros
            return
        body = stream.read(min(size, end - stream.tell()))
        if opcode == _CHUNK and not nested:
            content = _chunk_content(body)
            yield from _records(io.BytesIO(content), len(content), nested=True)
        elif len(body) == size:
            yield opcode, body


def _chunk_content(body: bytes) -> bytes:
    try:
        size, checksum = struct.unpack_from("<QI", body, 16)
        (compression,) = _strings(body, 28, 1)
        content = body[40 + len(compression) :]
        if compression == "zstd":
            content = zstd.ZstdDecompressor().decompress(content)
        elif compression == "lz4":
            content = lz4.frame.LZ4FrameDecompressor().decompress(content)
        elif compression:
            return b""
    except (struct.error, zstd.ZstdError, RuntimeError):  # lz4 raises RuntimeError
        return b""
    corrupt = checksum and len(content) == size and zlib.crc32(content) != checksum
    return b"" if corrupt else content


def _strings(body: bytes, offset: int, count: int) -> list[str]:
    strings = []
    for _ in range(count):
        (size,) = struct.unpack_from("<I", body, offset)
        offset += 4 + size
        strings.append(body[offset - size : offset].decode(errors="replace"))
    return strings
