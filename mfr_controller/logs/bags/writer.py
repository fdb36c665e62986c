"""Writing ROS 2 bags without rosbag2."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Final

from mfr_controller.errors import InputError, MfrError
from mfr_controller.logs.bags.files import require_rosbags
from mfr_controller.logs.output import check_writable

# Version 9 turned the QoS profiles from a string into a list, which Humble cannot parse.
# Later distributions still read version 8.
_METADATA_VERSION: Final = 8
_FLUSH_PERIOD = 10**9  # ns; the most that a killed recorder loses


def require_new(path: str | Path) -> None:
    """Refuse a path at which a new bag cannot be made."""
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and a bag is never overwritten. Name a new folder.")
    try:
        check_writable(Path(path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name another place.") from None


class BagWriter:
    """A new MCAP bag in the folder `path`; use it in a `with` statement.

    The bag is completed however the block ends, so Ctrl-C loses nothing.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        require_new(self.path)
        require_rosbags()
        from rosbags.rosbag2 import StoragePlugin, Writer, WriterError

        from mfr_controller.logs.bags.types import standard_types

        self._types = standard_types()
        self._connections: dict[tuple[str, str], Any] = {}
        self._flushed_at: int | None = None
        try:
            self._writer: Any = Writer(
                self.path, version=_METADATA_VERSION, storage_plugin=StoragePlugin.MCAP
            )
            self._writer.open()
        except (OSError, WriterError) as error:
            raise InputError(f"{path} cannot be made: {error}. Name another place.") from None

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(
        self,
        topic: str,
        type_name: str,
        receive_time_ns: int,
        cdr_bytes: bytes,
        latched: bool = False,
    ) -> None:
        """Add a serialised message of a standard type, such as "std_msgs/msg/Float64".

        A topic is stored with a leading slash, as the player's filter expects. If its first
        message is `latched`, the player also delivers it to subscribers that join late.
        """
        key = ("/" + topic.removeprefix("/"), type_name)
        with self._disk_errors():
            if key not in self._connections:
                self._connections[key] = self._writer.add_connection(
                    *key, typestore=self._types, offered_qos_profiles=[_offered_qos(latched)]
                )
            self._writer.write(self._connections[key], int(receive_time_ns), cdr_bytes)
            if self._flushed_at is None or abs(receive_time_ns - self._flushed_at) >= _FLUSH_PERIOD:
                self._flush()
                self._flushed_at = receive_time_ns

    def close(self) -> None:
        """Write the index and the metadata. A second call does nothing."""
        if self._writer.storage is not None:
            with self._disk_errors():
                self._writer.close()

    def _flush(self) -> None:
        # rosbags holds back a megabyte, which can be the whole of a run.
        storage = self._writer.storage
        if storage.chunk.msgs:
            storage.close_chunk()
        storage.bio.flush()

    @contextmanager
    def _disk_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise MfrError(
                f"{self.path} could not be finished: {error.strerror}. "
                "What was written can be read; record elsewhere for the rest."
            ) from None


def _offered_qos(latched: bool) -> Any:
    from rosbags import interfaces as qos

    forever = qos.QosTime(*divmod(2**63 - 1, 10**9))  # RMW_DURATION_INFINITE
    return qos.Qos(
        history=qos.QosHistory.KEEP_LAST,
        depth=10,
        reliability=qos.QosReliability.RELIABLE,
        durability=qos.QosDurability.TRANSIENT_LOCAL if latched else qos.QosDurability.VOLATILE,
        deadline=forever,
        lifespan=forever,
        liveliness=qos.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=forever,
        avoid_ros_namespace_conventions=False,
    )
