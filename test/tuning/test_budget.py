"""A run ends within its time limit, and says what it leaves out for that."""

from concurrent.futures import Future

import pytest

from benchmarks.tune_axes import Constants, SimulatedAxis
from mfr_controller.tuning import experiment
from mfr_controller.tuning.budget import time_limit
from mfr_controller.tuning.request import Request
from mfr_controller.tuning.simulated import drive
from mfr_controller.tuning.trial import Trial
from mfr_controller.tuning.tuner import Tuner, compute_now

SLOW = Constants("flywheel", 0.02, 12.0, 9.5, 2.0, 1.6, friction=0.2, delay=0.036, count=0.013)


def run(compute=compute_now, **flags):
    said, axis = [], SimulatedAxis(SLOW)
    tuner = Tuner(Request(SLOW.u_max, SLOW.travel, **flags), said.append, compute)
    drive(tuner, axis, SLOW.dt)
    assert abs(axis.position) < 0.03 * SLOW.travel
    return tuner, "\n".join(said)


@pytest.fixture(scope="module")
def unhurried():
    tuner, _ = run()
    assert tuner.failure == "" and tuner.axis.t < 45
    return tuner


def test_the_limit_grows_only_for_drivers_below_50_hz():
    assert [time_limit(dt) for dt in (0.001, 0.0201, 0.04, 0.1)] == [45, 45, 90, 120]


def test_a_first_try_makes_fewer_moves_to_end_in_time(monkeypatch, unhurried):
    limit = unhurried.axis.t - 0.5
    monkeypatch.setattr(experiment, "time_limit", lambda _: limit)
    tuner, said = run()
    assert tuner.failure == "" and tuner.axis.t < limit and "of the 4 moves" in said


@pytest.mark.parametrize(("step", "more"), [(2, 8.0), (3, 5.0), (4, 7.0)])
def test_a_run_with_no_time_for_a_try_returns_and_says_so(monkeypatch, unhurried, step, more):
    limit = unhurried.experiment.began[step] + more
    monkeypatch.setattr(experiment, "time_limit", lambda _: limit)
    tuner, _ = run()
    assert "too slow" in tuner.failure and tuner.axis.t < limit


def test_no_further_try_begins_that_would_end_late(monkeypatch):
    real = experiment.run_trial

    def disagreeing(*arguments):
        return Trial((yield from real(*arguments)).moves, "it rings", rings=True)

    monkeypatch.setattr(experiment, "run_trial", disagreeing)
    tuner, _ = run()
    assert "it rings. A further try would not end within 45 s" in tuner.failure
    assert tuner.axis.t < 45


def test_a_window_that_the_user_gives_is_tried_in_full():
    tuner, _ = run(window=3.0)
    assert tuner.failure == "" and len(tuner.experiment.trial.moves) == 4 and tuner.axis.t > 45


def test_a_slow_computer_does_not_use_up_the_time():
    class Late(Future):
        polls = 0

        def done(self):
            self.polls += 1
            return self.polls > 300

    def slowly(function, *arguments):
        (job := Late()).set_result(function(*arguments))
        return job

    tuner, _ = run(slowly)
    assert tuner.failure == "" and tuner.axis.t > 45
