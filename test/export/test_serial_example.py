"""examples/serial on a pseudo-terminal, against the exported sketch compiled for this computer."""

import os
import struct
import subprocess
import sys
import tty
from binascii import crc_hqx
from pathlib import Path

import pytest
from export.compiled import CC, CXX, HERE, WARNINGS, fill_in, needs_compiler, run

from mfr_controller.cli.main import main
from mfr_controller.config.load import load_values

pytestmark = needs_compiler
EXAMPLE = Path(HERE).parents[1] / "examples" / "serial"


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    folder = tmp_path_factory.mktemp("firmware")
    flags = ["--name", "motor", "--max-window", "1", "--out", str(folder)]
    assert main(["export", str(EXAMPLE / "start.yaml"), *flags]) == 0
    folder /= "motor_timer_loop"
    link = (EXAMPLE / "serial_link.h").read_text()
    (folder / "serial_link.h").write_text(
        link.replace("LARGEST_COMMAND = 0", "LARGEST_COMMAND = 12")
    )
    fill_in(folder / "motor_timer_loop.ino")
    run(CC, "-O1", "-c", "motor.c", cwd=folder)
    sources = ["sketch.cpp", f"{HERE}/arduino/serial_board.cpp", "motor.o"]
    run(CXX, *WARNINGS, "-I", f"{HERE}/arduino", *sources, "-o", "board", cwd=folder)
    return folder / "board"


class Board:
    def __init__(self, program):
        own, self.port = os.openpty()
        tty.setraw(self.port)
        os.set_blocking(own, False)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen([program, str(own)], pass_fds=[own], **pipes)
        os.close(own)

    def go(self, goal):
        """Return the true position and the input, a second after this goal is set."""
        print(goal, file=self.process.stdin, flush=True)
        return tuple(map(float, self.process.stdout.readline().split()))

    def example(self, *flags):
        words = [sys.executable, EXAMPLE / "tune_board.py", os.ttyname(self.port), *flags]
        return subprocess.run(words, capture_output=True, text=True, timeout=300)


@pytest.fixture
def board(program):
    yield (board := Board(program))
    board.process.kill()
    board.process.communicate()
    os.close(board.port)


def frame(kind, data):
    head = struct.pack("<BcH", 0xA5, kind, len(data)) + data
    return head + struct.pack("<H", crc_hqx(head, 0))


def test_a_board_is_tuned_and_then_moves_under_the_design_that_it_was_sent(board, tmp_path):
    flags = "--u-max", "12", "--travel", "2", "--out", tmp_path / "motor.yaml"
    done = board.example(*flags)
    assert done.returncode == 0, done.stderr
    values = load_values(tmp_path / "motor.yaml")
    assert values["model.constants.acceleration"] == pytest.approx(20, rel=0.03)
    assert values["commands.scale"] == [-1]
    assert values["controller.delay"] == pytest.approx(values["controller.dt"], abs=0.001)
    for goal in (1.0, -0.5):
        assert board.go(goal)[0] == pytest.approx(goal, abs=0.01)
    assert "never overwrites" in board.example(*flags).stderr


def test_the_first_design_drives_nothing_and_a_command_does_not_outlast_a_silence(board):
    assert board.go(1.0) == pytest.approx((0, 0), abs=2e-6)
    spoilt = bytearray(frame(b"C", struct.pack("<f", 12.0)))
    spoilt[6] ^= 1
    os.write(board.port, b"noise" + spoilt + frame(b"C", struct.pack("<f", 3.0)))
    board.go(0.0)
    position, voltage = board.go(0.0)
    # 2.6 V beyond the friction for 0.1 s would give 1.04 rad, if there were none while it coasts.
    assert -1.04 < position < -0.4 and voltage == 0


def test_the_board_keeps_a_command_within_its_own_limit(board):
    os.write(board.port, frame(b"C", struct.pack("<f", 1e6)))
    board.go(0.0)
    assert -4.64 < board.go(0.0)[0] < -3  # as above, for 11.6 V


def test_a_design_of_another_shape_is_refused_with_the_boards_reason(board, tmp_path):
    assert main(["export", "servo", "--name", "other", "--out", str(tmp_path)]) == 0
    done = board.example("--send", tmp_path / "other.design")
    assert done.returncode == 1 and "refused the design. The design has another" in done.stderr
