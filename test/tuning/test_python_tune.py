"""mfr_controller.tune, through its public names alone."""

import itertools
import math
import os
import signal
import threading

import numpy as np
import pytest
from axes import Motor, move_times

from mfr_controller import InputError, MfrError, tune
from mfr_controller.analysis import fit_plot
from mfr_controller.simulation.axis import SimulatedAxis
from mfr_controller.tuning import watchdog

MOTOR = Motor(dt=0.01, friction=0.4, sign=-1)


class Board:
    """From the time `at`, `mishap()` takes the place of each reading."""

    def __init__(self, folder, mishap=None, at=6.0):
        self.folder, self._mishap, self._at = folder, mishap, at
        self.axis, self.sent = SimulatedAxis(MOTOR), []

    def read(self):
        if self._mishap and self.axis.t >= self._at:
            return self._mishap()
        position, velocity = self.axis.measure()
        return self.axis.t, [position], [velocity]

    def write(self, commands):
        self.sent.append(list(commands))
        self.axis.advance(commands[0])

    def tune(self, **flags):
        usual = {"out": self.folder / "motor.yaml", "u_max": 12, "travel": 2, "lockstep": True}
        return tune(self.read, self.write, **usual | flags)

    def fail(self, match, **flags):
        """Hold a run that ends early to the safe command and to its recording."""
        with pytest.raises(MfrError, match=match) as raised:
            self.tune(**flags)
        assert self.sent[-1] == [0.0] and np.ptp(self.sent) > 0
        assert self.axis.furthest < MOTOR.travel
        assert {file.name for file in self.folder.iterdir()} == {"motor.csv", "motor.png"}
        assert len((self.folder / "motor.csv").read_text().splitlines()) > 100
        return raised.value


@pytest.mark.parametrize("lockstep", [True, False])
def test_a_motor_with_swapped_leads_is_tuned_and_then_controlled(tmp_path, lockstep):
    before = signal.getsignal(signal.SIGINT), threading.active_count()
    result = (board := Board(tmp_path)).tune(joints=["motor"], lockstep=lockstep, timeout=30)
    assert board.sent[-1] == [0.0] and board.axis.furthest < MOTOR.travel
    assert (signal.getsignal(signal.SIGINT), threading.active_count()) == before
    goals = [result.distance, result.distance / 2]
    assert max(move_times(result.file, board.axis, goals, 2 * result.time)) < 1.5 * result.time


def test_one_joint_of_several_is_tuned_from_a_thread_while_the_others_get_their_commands(tmp_path):
    axis, sent = SimulatedAxis(MOTOR), []

    def write(commands):
        sent.append(commands)
        axis.advance(commands[1])

    def run():
        flags = {"joints": ["a", "b", "c"], "joint": "b", "others": [0.5, -1], "lockstep": True}
        read = lambda: (1.7e9 + axis.t, np.array([1.0, axis.measure()[0], 2.0]), None)  # noqa: E731
        tune(read, write, out=str(tmp_path / "b.yaml"), u_max=12, travel=2, **flags)

    (thread := threading.Thread(target=run)).start()
    thread.join()
    assert {(a, c) for a, _, c in sent} == {(0.5, -1)} and sent[-1][1] == 0
    assert "b/position" in (tmp_path / "b.yaml").read_text()


def test_an_exception_in_read_is_the_cause_of_the_error(tmp_path):
    def unplugged():
        raise OSError("no such device")

    assert isinstance(Board(tmp_path, unplugged).fail("no such device").__cause__, OSError)


@pytest.mark.parametrize("lasting", [False, True])
def test_an_exception_in_write_is_followed_by_the_safe_command_or_by_a_warning(tmp_path, lasting):
    board, errors = Board(tmp_path), itertools.count() if lasting else iter(range(2))
    sound = board.write

    def write(commands):
        if board.axis.t > 6 and next(errors, None) is not None:
            raise OSError("bus error")
        sound(commands)

    board.write = write
    if not lasting:
        board.fail("bus error")
        return
    with pytest.raises(MfrError, match="Switch the drive off"):
        board.tune()
    assert (tmp_path / "motor.csv").exists()


def test_ctrl_c_ends_the_run_and_can_be_caught_as_such(tmp_path):
    board = Board(tmp_path, lambda: os.kill(os.getpid(), signal.SIGINT))
    assert isinstance(board.fail("Interrupted.*motor.csv"), KeyboardInterrupt)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_programs_own_handler_runs_once_the_drive_is_safe(tmp_path, number):
    board, seen = Board(tmp_path, lambda: os.kill(os.getpid(), number)), []
    before = signal.signal(
        number, lambda *_: seen.append((board.sent[-1], len(os.listdir(tmp_path))))
    )
    try:
        board.fail("Interrupted")
    finally:
        signal.signal(number, before)
    assert seen == [([0.0], 2)]


def test_ctrl_c_after_the_last_sample_still_stops_the_program(tmp_path, monkeypatch):
    monkeypatch.setattr(fit_plot, "save_figure", lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        Board(tmp_path).tune()
    assert (tmp_path / "motor.yaml").exists()


def test_a_push_ends_before_the_run_does_while_a_live_read_hangs(tmp_path):
    over, board = threading.Event(), Board(tmp_path)
    sound = board.read
    board.read = lambda: over.wait() if board.sent and abs(board.sent[-1][0]) > 2 else sound()
    board.fail("No sound state", lockstep=False, timeout=2)
    over.set()
    (push,), (eased,), _ = board.sent[-3:]
    assert abs(push) > 2 > 1 > abs(eased)


@pytest.mark.parametrize("lockstep", [True, False])
def test_a_read_that_hangs_ends_the_run(tmp_path, monkeypatch, lockstep):
    monkeypatch.setattr(watchdog, "_PATIENCE", 1.0)
    over = threading.Event()
    Board(tmp_path, over.wait, at=2.0).fail("No sound state", lockstep=lockstep, timeout=1)
    over.set()


@pytest.mark.parametrize("lockstep", [True, False])
@pytest.mark.parametrize("nothing", [None, (2.0, [0.0], [0.0]), (math.nan, [0.0], [0.0])])
def test_a_read_that_brings_nothing_new_ends_the_run(tmp_path, nothing, lockstep):
    Board(tmp_path, lambda: nothing, at=2.5).fail("No sound state", lockstep=lockstep, timeout=1)


@pytest.mark.parametrize("wrong", [0.5, (9.0, [0.0]), (9.0, [0.0, 0.0], None), ("now", [0], [0])])
def test_a_reading_of_the_wrong_shape_is_named(tmp_path, wrong):
    Board(tmp_path, lambda: wrong, at=2.0).fail(r"read\(\) returned")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"out": "taken.yaml"}, "exists"),
        ({"out": "taken.yaml/inner.yaml"}, "taken.yaml"),
        ({"out": "motor.csv"}, "recording"),
        ({"out": "."}, "exists"),
        ({"u_max": "12"}, "--u-max is '12'"),
        ({"travel": None}, "--travel is missing"),
        ({"joints": ["a", "b"]}, "Name one"),
        ({"joints": ["a", "a"], "joint": "a"}, "twice"),
        ({"joints": []}, "Give a name"),
        ({"joints": ["a", "b"], "joint": "a", "others": [math.nan]}, "finite"),
    ],
)
def test_bad_keywords_are_refused_before_the_motor_moves(tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken.yaml").write_text("mine")
    with pytest.raises(InputError, match=message):
        (board := Board(tmp_path)).tune(**flags)
    assert board.sent == [] and [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
