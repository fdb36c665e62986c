"""The private socket between a controller and the process that receives its trajectories."""

from __future__ import annotations

import json
import socket
import struct
import threading
from collections.abc import Callable, Sized
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

import numpy as np

_SIZES = struct.Struct("=QQ")  # of a letter's JSON, and of the bytes that follow it
_SLOWEST = 5e6  # bytes per second


def transit_time(data: Sized) -> float:
    """Return the seconds by which a large message may be later than a small one."""
    size = len(data)
    return size / _SLOWEST if size > _SLOWEST / 10 else 0.0


class Link:
    """Threads do the reading and the writing, so that neither end ever waits for the other.

    A letter is a small dictionary with a "kind", and a trajectory's bytes may follow it.
    `receive` is called on the reading thread with each letter and its bytes, and at last with None.
    """

    def __init__(self, end: socket.socket, receive: Callable[[Any, Any], None]) -> None:
        self._socket, self._receive = end, receive
        self._outbox: SimpleQueue[tuple[Any, bytes] | None] = SimpleQueue()
        for work in (self._read, self._write):
            threading.Thread(target=work, daemon=True).start()

    def send(self, letter: Any, data: bytes = b"") -> None:
        self._outbox.put((letter, data))

    def close(self) -> None:
        """Send what is waiting, and then tell the other end that nothing follows."""
        self._outbox.put(None)

    def _write(self) -> None:
        with suppress(OSError):
            while (item := self._outbox.get()) is not None:
                text = json.dumps(item[0]).encode()
                self._socket.sendall(_SIZES.pack(len(text), len(item[1])) + text)
                if item[1]:
                    self._socket.sendall(item[1])
            self._socket.shutdown(socket.SHUT_WR)

    def _read(self) -> None:
        with self._socket, suppress(OSError):
            while True:
                text, data = map(self._take, _SIZES.unpack(self._take(_SIZES.size)))
                self._receive(json.loads(bytes(text)), data)
                del data  # or a long trajectory's bytes would stay until the next letter
        self._receive(None, None)

    def _take(self, size: int) -> memoryview:
        # Unlike a bytearray, this is not filled first, which would hold the interpreter's lock.
        buffer, got = np.empty(size, np.uint8).data, 0
        while got < size:
            if not (count := self._socket.recv_into(buffer[got:], 0, socket.MSG_WAITALL)):
                raise ConnectionError
            got += count
        return buffer
