"""The tuner against simulated axes: what it finds and writes, and each way in which it ends."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest
from axes import Motor, move_times
from pytest import approx

from mfr_controller.analysis.check import check_design
from mfr_controller.config.load import load_config, load_values
from mfr_controller.runtime.link import Link, Sample
from mfr_controller.simulation.axis import SimulatedAxis
from mfr_controller.simulation.link import AxisLink
from mfr_controller.tuning import runner
from mfr_controller.tuning.axis import Axis
from mfr_controller.tuning.experiments.one_axis import OneAxis
from mfr_controller.tuning.failures import Failure, Interrupted, TuningError
from mfr_controller.tuning.joints import Joints
from mfr_controller.tuning.outputs import write_outputs
from mfr_controller.tuning.phase import Phase
from mfr_controller.tuning.request import Request
from mfr_controller.tuning.runner import Runner

GEARED = Motor(dt=0.01, friction=1.0, stiction=1.3, delay=0.007, velocity="exact")
FLYWHEEL = Motor(
    dt=0.01, u_max=5.0, travel=6.0, gain=30.0, damping=0.1, sign=-1, start=2.0, velocity="exact"
)
ELEVATOR = Motor(
    dt=0.01, travel=0.6, gain=2.0, damping=6.0, sign=-1, friction=0.6, stiction=1.2, weight=-4.0,
    start=1.0, stops=(-math.inf, 1.0), count=1e-4, velocity="none",
)  # fmt: skip
ARM = Motor(
    dt=0.005, u_max=10.0, travel=1.5, gain=8.0, damping=2.0, friction=0.4, stiction=1.2, weight=3.0,
    arm=True, start=-0.3, stops=(-0.3, math.inf), loss=0.02,
)  # fmt: skip
FALLING = replace(ARM, stops=Motor.stops, loss=0.0)
HANGING = replace(FALLING, dt=0.01, start=-math.pi / 2, friction=0.0, velocity="exact", loss=0.02)


class Watched(SimulatedAxis):
    """From the time `at`, `lie(axis, reading)` gives what the sensors say."""

    def __init__(self, constants, lie=None, at=0.0):
        super().__init__(constants)
        self._lie, self.at, self.commands, self.last = lie, at, [], None

    def measure(self):
        reading = super().measure()
        if self._lie and self.t >= self.at:
            return self._lie(self, reading)
        self.last = reading
        return reading

    def advance(self, command):
        self.commands.append(command)
        super().advance(command)


@pytest.fixture
def tune(tmp_path):
    """Run the tuner, and hold every run to u_max and to the safe command at its end."""

    def run(axis, between=lambda _: None, link=AxisLink, **flags):
        request = Request(axis.constants.u_max, axis.constants.travel, **flags)
        tuner = OneAxis(Axis(request, Joints(request, ["motor"], [])), lambda _: None)
        error = Runner(link(axis), tuner.axis, lambda: between(tuner)).run(tuner)
        outcome = write_outputs(tuner, error, tmp_path / "motor.yaml", {}, [], plot=False)
        assert axis.largest_command <= request.u_max and axis.commands[-1] == 0
        assert outcome.recording.exists()
        assert (tmp_path / "motor.yaml").exists() == (not error)
        return tuner, outcome

    return run


@pytest.mark.parametrize(
    "c",
    [GEARED, FLYWHEEL, ELEVATOR, ARM, HANGING],
    ids=["geared", "flywheel", "elevator", "arm", "hanging"],
)
def test_an_unknown_axis_gets_its_own_model_and_a_file_that_keeps_its_promise(tune, c):
    tuner, outcome = tune(axis := Watched(c))
    assert not outcome.error and outcome.duration < 45
    assert axis.furthest < 0.7 * c.travel and abs(axis.position - c.start) < 0.03 * c.travel
    assert axis.hardest_landing <= 0.4 * math.sqrt(2 * c.gain * abs(c.weight) * c.travel)
    assert not any(axis.commands[: round(1 / c.dt)])  # it listens first

    config, values = load_config(outcome.file), load_values(outcome.file)
    assert values["model.constants.acceleration"] == approx(c.gain, rel=0.03)
    assert values["model.constants.damping"] == approx(c.damping, rel=0.05, abs=0.1)
    assert values["model.friction"] == approx([c.friction], abs=0.003 * c.u_max)
    weight = c.weight * (math.cos(c.start) if c.arm else 1.0)
    assert values["model.offset"] == approx([-weight], abs=0.025 * c.u_max)
    assert tuner.findings.model.delay == approx(c.delay, abs=0.001)
    assert (config.dt, config.signals.scale[0]) == (c.dt, c.sign)
    assert config.smooth and config.adapt and config.safety.hold == bool(c.weight)
    assert (len(config.signals.measured) == 1) >= (c.velocity == "none")
    report = check_design(config)
    assert report.passed and report.margins.peak_sensitivity < 2

    way = math.copysign(1.0, c.weight)
    goals = [c.start + way * share * outcome.distance for share in (0.8, 0.3)]
    times = move_times(outcome.file, SimulatedAxis(c, seed=1), goals, 2 * outcome.time)
    assert max(times) < 1.5 * outcome.time
    assert f"within {outcome.time:.3g} s" in outcome.file.read_text()


def test_an_axis_that_falls_when_the_commands_begin_is_caught(tune):
    _, outcome = tune(axis := Watched(FALLING))
    assert not outcome.error and axis.furthest < 0.7 * ARM.travel


def test_a_wheel_gets_a_speed_loop_though_its_angle_wraps(tune):
    c = replace(FLYWHEEL, travel=60.0, damping=3.0, friction=0.3)
    axis = Watched(c, lambda _, reading: (math.remainder(reading[0], math.tau), reading[1]))
    _, outcome = tune(axis, speed=True)
    assert load_config(outcome.file).signals.states == ("motor/velocity",)
    assert axis.furthest < c.travel
    goals = [0.8 * outcome.distance, -0.2 * outcome.distance]
    assert (
        max(move_times(outcome.file, SimulatedAxis(c), goals, 2 * outcome.time, "speed"))
        < 1.5 * outcome.time
    )


@pytest.mark.parametrize(
    "c",
    [
        Motor(dt=0.02, gain=64000.0, travel=6400.0, friction=0.4, count=1.0, velocity="none"),
        Motor(dt=0.01, gain=6400.0, travel=2000.0, friction=0.4, count=4.0, velocity="none"),
    ],
)
def test_a_position_in_counts_is_not_taken_for_an_angle_that_wraps(tune, c):
    tuner, outcome = tune(axis := Watched(c))
    assert not outcome.error and not tuner.axis.wraps and axis.furthest < 0.7 * c.travel


def test_a_velocity_that_is_never_filled_in_is_left_out_and_a_given_window_is_kept(tune):
    _, outcome = tune(Watched(GEARED, lambda _, reading: (reading[0], 0.0)), window=0.6)
    config = load_config(outcome.file)
    assert config.signals.sensors == ["motor/position"] and config.window == 0.6


def test_a_reading_that_is_repeated_in_four_messages_is_coped_with(tune):
    def repeated(axis, reading):
        if len(axis.commands) % 4 == 0:
            axis.last = reading
        return axis.last

    c = replace(GEARED, dt=0.004, velocity="none")
    tuner, outcome = tune(Watched(c, repeated))
    assert not outcome.error
    # A reading is up to three samples old, and the model counts that as delay.
    assert c.delay + c.dt < tuner.findings.model.delay < c.delay + 3 * c.dt


def test_a_slow_axis_gets_all_the_time_that_it_needs(tune):
    c = Motor(dt=0.02, travel=9.5, gain=2.0, damping=1.6, friction=0.2, delay=0.036, count=0.013)
    _, outcome = tune(Watched(c), window=3.0)
    assert not outcome.error and outcome.duration > 45


def test_a_run_that_would_never_end_times_out(tune, monkeypatch):
    monkeypatch.setattr(runner, "LONGEST_RUN", 5.0)
    _, outcome = tune(Watched(GEARED))
    assert outcome.error.failure is Failure.TIMEOUT and outcome.duration == approx(5, abs=0.02)


def test_a_window_that_cannot_work_is_refused_and_the_axis_is_brought_back(tune):
    _, outcome = tune(axis := Watched(GEARED), window=0.04)
    assert "window of 0.04 s" in outcome.summary and abs(axis.position) < 0.02


class Changing(Watched):
    """Its commands come 20 ms later once the first design is being tried."""

    def slow_down(self, tuner):
        if tuner.candidate and len(self._on_the_way) < 40:
            self._on_the_way.extend([self.commands[-1]] * 40)


def test_moves_that_disagree_with_the_model_lengthen_the_window(tune):
    axis, windows = Changing(GEARED), []

    def between_samples(tuner):
        axis.slow_down(tuner)
        if tuner.candidate and tuner.candidate.config.window not in windows:
            windows.append(tuner.candidate.config.window)

    _, outcome = tune(axis, between_samples)
    assert len(windows) > 1 and windows == sorted(windows)
    assert axis.furthest < GEARED.travel
    assert load_config(outcome.file).window == windows[-1]


LIES = {
    "frozen": (lambda axis, _: (axis.last[0], 0.0), "frozen"),
    "frozen, with a velocity": (lambda axis, now: (axis.last[0], now[1]), "frozen"),
    "zeros": (lambda *_: (0.0, 0.0), "jumped"),
    "jump": (lambda _, now: (now[0] + 0.5, now[1]), "jumped"),
    "wrong sign": (lambda _, now: (now[0], -now[1]), "--ignore-velocity"),
    "degrees": (lambda _, now: (now[0], math.degrees(now[1])), "motor/velocity"),
    "silence": (lambda *_: None, "No sound state"),
    "not a number": (lambda *_: (math.nan, math.nan), "No sound state"),
}


@pytest.mark.parametrize("at", [6.2, 6.9, 8.0])
@pytest.mark.parametrize("name", LIES)
def test_a_sensor_that_lies_or_falls_silent_ends_the_run_within_the_travel(tune, name, at):
    lie, reason = LIES[name]
    _, outcome = tune(axis := Watched(GEARED, lie, at))
    assert reason in outcome.summary and axis.t < at + 2.5
    for _ in range(100):
        axis.advance(0.0)
    assert axis.furthest < GEARED.travel


@pytest.mark.parametrize("c", [GEARED, FLYWHEEL, replace(ELEVATOR, velocity="exact")])
def test_a_position_that_is_dead_from_the_start_is_given_away_by_the_velocity(tune, c):
    _, outcome = tune(axis := Watched(c, lambda _, now: (c.start, now[1])))
    assert "frozen" in outcome.summary and axis.furthest < c.travel


def until(seconds):
    def between_samples(tuner):
        if tuner.axis.t > seconds:
            raise Interrupted

    return between_samples


@pytest.mark.parametrize("velocity", ["exact", "none"])
@pytest.mark.parametrize("at", [0.5, 6.2])
def test_one_wild_sample_is_skipped(tune, at, velocity):
    def wild(axis, now):
        return now[0] + 5 * (axis.t < at + 0.01), now[1]

    tuner, outcome = tune(Watched(replace(GEARED, velocity=velocity), wild, at), until(8))
    assert outcome.error.failure is Failure.INTERRUPTED and not tuner.axis.wraps
    assert abs(tuner.axis.columns()[1]).max() < 1.3


def test_a_silence_first_takes_the_driving_input_away(tune):
    def fall_silent(tuner):
        if tuner.phase is Phase.EXCITING and abs(axis.commands[-1]) > 4:
            axis.at = min(axis.at, axis.t)

    axis = Watched(GEARED, lambda *_: None, math.inf)
    _, outcome = tune(axis, fall_silent)
    since = np.abs(axis.commands[round(axis.at / axis.dt) :])
    assert since[:4].min() > 4 and since[5:].max() < 1.5
    assert outcome.error.failure is Failure.SILENCE and len(since) == approx(26, abs=1)


class Jittery(Link):
    """The driver samples at 100 Hz on its own clock, and each sample is up to a period late."""

    joints, lockstep = ("motor",), True

    def __init__(self, axis, stamped):
        self._axis, self._stamped, self._random = axis, stamped, np.random.default_rng(0)
        self._period, self._command = 0, 0.0

    def read(self, patience):
        while True:
            self._period += 1
            taken = 10 * self._period + self._random.integers(0, 3)
            self._go_to(taken)
            position, stamp = self._axis.measure()[0], self._axis.t
            self._go_to(taken + self._random.integers(0, 8))
            if self._random.random() > 0.05:
                return Sample(stamp if self._stamped else self._axis.t, [position], [math.nan])

    def write(self, commands):
        self._command = commands[0]

    def finish(self, safe):
        self._axis.advance(safe[0])

    def _go_to(self, step):
        while len(self._axis.commands) < step:
            self._axis.advance(self._command)


@pytest.mark.parametrize("stamped", [True, False])
def test_jitter_and_bursts_change_neither_the_period_nor_the_travel(tune, stamped):
    axis = Watched(replace(FLYWHEEL, dt=0.001, friction=0.05))
    tuner, outcome = tune(axis, link=lambda axis: Jittery(axis, stamped))
    assert not outcome.error and axis.furthest < 0.75 * 6.0
    assert tuner.candidate.config.dt == 0.01


def test_an_axis_that_is_about_to_overrun_is_braked_within_the_travel(tune):
    class Knocked(Watched):
        def advance(self, command):
            super().advance(command)
            if self.at and abs(self.position - 2.0) > 3.0:
                self.speed, self.at = math.copysign(24.0, self.position - 2.0), 0.0

    _, outcome = tune(axis := Knocked(FLYWHEEL, at=1.0))
    assert "was braked" in outcome.summary
    assert axis.furthest < FLYWHEEL.travel and abs(axis.speed) < 4


class Walled(Watched):
    def advance(self, command):
        super().advance(command)
        if self.position > 0.5:
            self.position, self.speed = 0.5, 0.0


class Dragged(Watched):
    def advance(self, command):
        super().advance(command)
        self.position += 3 * self.dt * (self.t > self.at)


@pytest.mark.parametrize(
    ("axis", "reason"),
    [
        (Watched(replace(GEARED, friction=13.0)), "did not move"),
        (Watched(replace(ELEVATOR, weight=-11.0, friction=0.5, stiction=1.0)), "--u-max"),
        (Watched(replace(GEARED, noise=0.05)), "too coarse"),
        (Watched(replace(GEARED, dt=0.2)), "5 Hz"),
        (Walled(GEARED), "end stop"),
        (Dragged(replace(GEARED, velocity="none"), at=-1.0), "keeps moving"),
        (Dragged(replace(GEARED, velocity="none", gain=0.5), at=7.0), "--travel"),
    ],
    ids=["stuck", "too heavy", "noisy", "slow", "end stop", "moving", "dragged"],
)
def test_an_axis_that_cannot_be_tuned_gets_a_true_reason(tune, axis, reason):
    assert reason in tune(axis)[1].summary


def test_an_interruption_keeps_the_recording_beside_earlier_ones(tune, tmp_path):
    (tmp_path / "motor.csv").write_text("earlier")
    axis = Watched(GEARED)
    _, outcome = tune(axis, until(6.5))
    assert outcome.error.failure is Failure.INTERRUPTED and outcome.recording.name == "motor_2.csv"
    assert (tmp_path / "motor.csv").read_text() == "earlier"
    with outcome.recording.open() as file:
        sent = [float(row["command"]) for row in csv.DictReader(file)]
    assert sent == axis.commands[:-1] and np.ptp(sent) > 1


def test_only_a_joint_that_was_still_and_then_moves_is_a_reason_to_stop():
    joints = Joints(Request(1.0, 2.0, "b"), ["a", "b", "c"], [0.5, -0.25])
    assert joints.commands(9.0).tolist() == [0.5, 9.0, -0.25]
    for a in (0.0, 1.0):
        joints.watch([a, 0.0, 3.0], listening=True, found=False)
    joints.watch([9.0, 7.0, 3.5], listening=False, found=True)
    with pytest.raises(TuningError, match="c has moved"):
        joints.watch([9.0, 7.0, 3.5], listening=False, found=False)
