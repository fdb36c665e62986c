import struct
import zlib

import numpy as np
import pytest
from logs.samples import T, U, Y, assert_clean, read_file
from scipy.io import savemat

from mfr_controller.errors import InputError

PLAIN = {"t": T, "u": U, "speed": Y}
HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"


@pytest.fixture
def mat(tmp_path):
    def save(variables, **options):
        savemat(tmp_path / "log.mat", variables, **options)
        return tmp_path / "log.mat"

    return save


def with_time(values, label=""):
    """Return a signal as Simulink's "structure with time"."""
    return {"time": T, "signals": {"values": values, "dimensions": 1, "label": label}}


SIGNALS = np.array([(U, "pwm"), (Y, "rpm")], dtype=[("values", object), ("label", object)])
SAVED = {
    "rows": (PLAIN, {}),
    "columns": (PLAIN, {"oned_as": "column"}),
    "compressed": (PLAIN, {"do_compression": True}),
    "version 4": (PLAIN, {"format": "4"}),
    "with settings": (PLAIN | {"Ts": 0.01, "remark": "bench"}, {}),
    "a structure": ({"data": PLAIN}, {}),
    "integers": ({"time_ms": np.uint16(np.round(1000 * T)), "u": np.float32(U), "y": Y}, {}),
    "to workspace": ({"voltage": with_time(U), "speed": with_time(Y)}, {}),
    "a scope": ({"ScopeData": {"time": T, "signals": SIGNALS}}, {}),
}


@pytest.mark.parametrize("name", SAVED)
def test_the_way_of_saving_changes_nothing(mat, name):
    recording = read_file(mat(SAVED[name][0], **SAVED[name][1]))
    assert_clean(recording)
    assert recording.notes == []


@pytest.mark.parametrize("matrix", [np.array([T, U, Y]), np.array([T, U, Y]).T])
def test_a_matrix_gives_numbered_columns(mat, matrix):
    assert_clean(read_file(mat({"log": matrix}), time="log1", inputs=["2"], velocity="3"))


def test_variables_that_are_left_out_are_noted(mat):
    recording = read_file(mat(PLAIN | {"window": np.ones(256), "spectrum": 1j * Y}))
    assert_clean(recording)
    assert "'spectrum', 'window'" in recording.notes[0]


def compressed(stated, size):
    stream = zlib.compress(struct.pack("<II", 14, stated) + bytes(size), 1)
    return HEADER + struct.pack("<II", 15, len(stream)) + stream


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF", r"7\.3 .* save\(name, '-v7'\)"),
        (b"# Created by Octave 8.4.0\n", "Octave's text format"),
        (b"", "damaged, or not a MATLAB file"),
        (compressed(1000, 1000)[:-9], "damaged, or not a MATLAB file"),
        (compressed(10**9, 100), "unpacked, the file is larger than the limit of 200 MB"),
    ],
    ids=["7.3", "octave", "empty", "cut short", "too large"],
)
def test_an_unreadable_or_oversized_file_is_refused(tmp_path, content, message):
    (tmp_path / "log.mat").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_file(tmp_path / "log.mat")


def test_a_stated_size_is_not_trusted(tmp_path):
    (tmp_path / "log.mat").write_bytes(compressed(100, 201_000_000))
    with pytest.raises(InputError, match="larger than the limit of 200 MB"):
        read_file(tmp_path / "log.mat")


@pytest.mark.parametrize(
    ("variables", "message"),
    [({"gain": 2.0}, "no real vector or matrix"), ({"a": np.ones((3000, 3000), "i1")}, "3000 col")],
)
def test_a_file_with_no_usable_table_is_refused(mat, variables, message):
    with pytest.raises(InputError, match=message):
        read_file(mat(variables))
