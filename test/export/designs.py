"""A second reader and writer of design files, written from the manual, and spoilt designs."""

import math
import re
import struct
import zlib

import numpy as np

DAMAGED, TOO_NEW, OTHER_SHAPE, TOO_LARGE, INVALID, NO_LOADER = range(101, 107)
WHOLE = [-(2**31), -2, -1, 0, 1, 2, 3, 4, 7, 33, 1000, 10**9, 2**31 - 1]
REAL = [math.nan, math.inf, -math.inf, 0.0, 1e-30, 3e38, -3e38, 1e12, -1.0, 1.0, 0.3, 200.0]


def key(path):
    return zlib.crc32(path.encode())


def members(source):
    """Return whether each member is real, and its room, by path, as an export's C lists them."""
    rows = re.findall(r"AT\((\S+)\), {(\d+), (\d+), (\d+)}, (\d)}", source.decode())
    return {path: (real == "1", tuple(map(int, room))) for path, *room, real in rows}


def sealed(data):
    """Return the bytes with their length put right, and a checksum after them."""
    data = data[:8] + struct.pack("<I", len(data) + 4) + data[12:]
    return data + struct.pack("<I", zlib.crc32(data))


class Stored:
    def __init__(self, data, known):
        assert sealed(data[:-4]) == data and data[:8] == b"MFRD\1\0\0\0"
        width, _, measured, tracked = struct.unpack_from("<4I", data, 12)
        at, self.values = 36 + 4 * (measured + tracked), {}
        self._head = data[:at]
        self._types = {path: f"<f{width}" if real else "<i4" for path, (real, _) in known.items()}
        paths = {key(path): path for path in known}
        while at < len(data) - 4:
            found, *shape = struct.unpack_from("<4I", data, at)
            array = np.frombuffer(data, self._types[paths[found]], math.prod(shape), at + 16)
            self.values[paths[found]], at = array.reshape(shape), at + 16 + array.nbytes

    def changed(self, changes):
        """Return the file with other values. Its checksum is right."""
        data, values = self._head, self.values | changes
        for path in sorted(values, key=key):
            array = np.array(values[path], self._types.get(path, "<i4"), ndmin=3)
            data += struct.pack("<4I", key(path), *array.shape) + array.tobytes()
        return sealed(data)


def spoilt(data, known, random):
    """Return a design with a right checksum, and with absurd values or stray bytes."""
    if random.random() < 0.2:
        at, word = random.randrange(len(data) - 8), struct.pack("<i", random.choice(WHOLE))
        rest = random.choice([data[at + 4 : -4], data[at + 4 : -4], data[at:-4], b""])
        return sealed(data[:at] + word + rest)
    stored, changes = Stored(data, known), {}
    checked = ("outline.", "safety.", "model.dt", "model.scale")
    outline = [path for path in known if path.startswith(checked)]
    for _ in range(random.choice([1, 1, 2, 6])):
        path = random.choice(random.choice([outline, list(known), list(known)]))
        real, room = known[path]
        values = np.array(stored.values.get(path, np.zeros(room)), float)
        values.flat[random.randrange(values.size)] = random.choice(REAL if real else WHOLE)
        changes[path] = values
    return stored.changed(changes)
