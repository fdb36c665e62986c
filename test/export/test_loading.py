"""Loading a design into a compiled program."""

import math
import os
import struct
from pathlib import Path
from random import Random

import numpy as np
import pytest
from export.compiled import (
    HERE,
    LOAD,
    RESET,
    SANITIZERS,
    START_FROM,
    Call,
    Replay,
    assert_same,
    build,
    export,
    needs_compiler,
    run,
    run_python,
    stored_design,
)
from export.designs import (
    DAMAGED,
    INVALID,
    NO_LOADER,
    OTHER_SHAPE,
    TOO_LARGE,
    TOO_NEW,
    Stored,
    members,
    sealed,
    spoilt,
)
from loops import configure

from mfr_controller.config.design import design
from mfr_controller.runtime.faults import Fault

pytestmark = needs_compiler

# `mfr tune` wrote both. They differ in period, window, delay, friction, deadband, hold and scale.
STORED = Path(HERE).parent / "stored"
MOTOR, ARM = str(STORED / "format_2/motor.yaml"), str(STORED / "design_1/arm.yaml")
MOVES = {"simulation.duration": 3, "simulation.reference": "1 - 2*step(t, 1) + 3*step(t, 1.1)"}
TWO = {
    "model.A": "0, 1, 0, 0; 0, -5, 0, 0; 0, 0, 0, 1; 0, 0, 0, -5",
    "model.B": "0, 0; 20, 0; 0, 0; 0, 20",
    "model.states": ["a/position", "a/velocity", "b/position", "b/velocity"],
    "controller.track": ["a/position", "b/position"],
    "controller.dt": 0.005,
    "controller.window": 0.2,
    "controller.u_max": 12,
    "controller.smooth": True,
}
STILL, JUMPED, LOST = (Call(np.array([position, 0])) for position in (1.0, 90.0, math.nan))
ROUNDS = int(os.environ.get("MFR_FUZZ_ROUNDS", 300))


@pytest.fixture(scope="module")
def replay(tmp_path_factory):
    return Replay(configure(ARM), tmp_path_factory.mktemp("arm"), max_window=0.4)


def tuned(file, changes=None, tamper=None):
    """Return the design of a file, the calls of a run in Python, and its answers."""
    config = configure(file, MOVES | (changes or {}))
    designed = design(config)
    return stored_design(config, designed), *run_python(config, designed, tamper)


@pytest.fixture(scope="module")
def arm():
    return tuned(ARM)


def loading(calls, number):
    return [calls[0]._replace(action=LOAD, argument=number), *calls[1:]]


def test_one_program_runs_two_tuned_files_in_turn_and_each_agrees_with_python(replay, arm):
    motor = tuned(MOTOR, {"simulation.A": "0, 1; 0, -2", "simulation.B": "0; 10"})
    calls = [*arm[1], *loading(motor[1], 1), *loading(arm[1], 2)]
    c, first = replay(calls, motor[0], arm[0]), 0
    for (_, own, python), period, scale in [(arm, 0.005, -1), (motor, 0.02, 1), (arm, 0.005, -1)]:
        part = c.part(slice(first, first := first + len(own)))
        assert_same(part, python)
        assert part.settled[-1] and {*part.period} == {period} and {*part.scale} == {scale}


@pytest.mark.parametrize(
    "changes",
    [
        {"controller.window": 0.4, "controller.delay": 0.0475, "model.friction": 0.2},
        {"controller.window": 0.15, "controller.delay": 0, "controller.adapt": False},
    ],
)
def test_max_window_has_room_for_other_windows_and_delays(replay, changes):
    data, calls, python = tuned(ARM, changes)
    assert_same(replay(loading(calls, 1), data), python)


def test_a_refused_design_has_its_code_and_the_move_goes_on(replay, arm):
    data, calls, python = arm
    stored = Stored(data, members(replay.made.files["unit.c"]))
    assert stored.changed({}) == data

    def other(changes=None, **options):
        return stored_design(configure(ARM, changes), **options)

    refused = [
        (DAMAGED, b""),
        (DAMAGED, data[:-1]),
        (DAMAGED, data[:-1] + b"\xff" * 99),
        (DAMAGED, data[:8] + struct.pack("<I", 3) + data[12:]),
        (DAMAGED, sealed(data[:4] + struct.pack("<I", 0) + data[8:-4])),
        (DAMAGED, data[:999] + bytes([data[999] ^ 1]) + data[1000:]),
        (TOO_NEW, sealed(data[:4] + struct.pack("<I", 2) + data[8:-4])),
        (TOO_NEW, stored.changed({"model.resonance": 1})),
        (OTHER_SHAPE, other(double=False)),
        (OTHER_SHAPE, other({"model.measured": ["motor/position"]})),
        (OTHER_SHAPE, other({"model.measured": ["motor/velocity", "motor/position"]})),
        (OTHER_SHAPE, other({"controller.stream": True})),
        (OTHER_SHAPE, other({"controller.smooth": False})),
        (TOO_LARGE, other({"controller.window": 0.5})),
        (TOO_LARGE, other({"controller.delay": 0.06})),
        (INVALID, stored.changed({"law.feedback": [math.nan, 0]})),
        (INVALID, stored.changed({"outline.wiring[0].velocity": 2})),
        (INVALID, stored.changed({"outline.safe_command": 7})),
        (INVALID, stored.changed({"outline.loads.lags": [9, 3]})),
        (INVALID, stored.changed({"plan.joints[0].dt": 0.004})),
        (INVALID, stored.changed({"safety.longest_bridge": 1001, "safety.most_missed": 2000})),
    ]
    for dt in (0, -1, 1e-9, 1e4, math.inf):
        refused.append((INVALID, stored.changed({"model.dt": dt, "plan.joints[0].dt": dt})))
    for scale in (0, 1e-300, 1e300, -math.inf):
        refused.append((INVALID, stored.changed({"model.scale": scale})))
    counts = "most_missed longest_bridge most_saturated most_free holds doubted note_every old_note"
    refused += [(INVALID, stored.changed({f"safety.{name}": -1})) for name in counts.split()]
    tries = [call._replace(action=LOAD, argument=k) for k, call in enumerate(calls[1:], 1)]
    c = replay([calls[0], *tries], *(data for _, data in refused))
    assert c.refusals[1 : len(refused) + 1].tolist() == [code for code, _ in refused]
    assert_same(c, python)


def test_padding_after_the_stated_length_is_ignored(replay):
    c = replay(loading([STILL], 1), stored_design(configure(MOTOR)) + b"\xff" * 1001)
    assert (c.refusals[0], c.period[0]) == (0, 0.02)


@pytest.mark.parametrize("max_window", [0.235, 5])
def test_any_room_holds_an_axis_with_a_short_window(tmp_path, max_window):
    """The shorter the window, the more notes of the load. The second has more than the room."""
    replay = Replay(configure(ARM), tmp_path, max_window=max_window)
    for window in (0.06, 0.02):
        changes = {"controller.window": window, "controller.dt": 0.002, "controller.delay": 0}
        changes |= {
            "simulation.disturbance": "0; -89.99*(1 + step(t, 1))",
            "simulation.reference": "0",
        }
        data, calls, python = tuned(ARM, changes | {"simulation.duration": 1.5})
        c = replay([*loading(calls, 1), *[JUMPED] * 9], data)
        assert_same(c.part(slice(len(calls))), python)
        assert c.codes[-1] == Fault.JUMP  # so it goes back to the load of 0.6 s before
        assert c.u[-1] == pytest.approx(1.222, abs=1e-3)


def test_sensor_checks_that_an_export_lacks_need_more_room(tmp_path):
    data, unchecked = stored_design(configure(TWO)), configure(TWO, {"safety.check_sensors": False})
    calls = loading([Call(np.zeros(4))], 1)
    assert Replay(unchecked, tmp_path / "tight")(calls, data).refusals[0] == TOO_LARGE
    assert Replay(unchecked, tmp_path / "wide", max_window=0.2)(calls, data).refusals[0] == 0


@pytest.mark.parametrize(
    ("action", "argument", "turns"),
    [(LOAD, 1, 1), (START_FROM, 0, 1), (RESET, 0, 0), (LOAD, 2, 0)],
    ids=["load", "start_from", "reset", "another wrap"],
)
def test_whole_turns_outlast_all_but_a_reset_and_another_wrap(replay, action, argument, turns):
    wrap = {"model.wrap": ["motor/position"], "safety.check_sensors": False}
    designs = [
        stored_design(configure(ARM, wrap | more)) for more in ({}, {"model.wrap_period": 8})
    ]
    before, after = Call(np.array([3.1, 0])), Call(np.array([-3.1, 0]))
    calls = [*loading([before, after], 1), after._replace(action=action, argument=argument)]
    assert replay(calls, *designs).target[-1] == pytest.approx(-3.1 + turns * math.tau)


WEIGHT = {"simulation.disturbance": "0; -89.99*1.5", "simulation.reference": "1"}


@pytest.mark.parametrize(
    ("then", "steps", "stays"),
    [([LOST] * 21, 0, False), ([LOST] * 21, 30, False), ([LOST] * 21, 60, True)]
    + [([JUMPED] * 9, 3, False), ([JUMPED] * 9, 60, True)]
    + [([LOST._replace(action=RESET)], steps, steps > 47) for steps in (0, 30, 60)],
)
def test_a_callers_command_is_held_only_after_a_window_of_steps(replay, then, steps, stays):
    """The window is 47 steps, and the timeout 20."""
    c = replay([LOST._replace(action=START_FROM, argument=2), *[STILL] * steps, *then])
    assert c.u[0] == pytest.approx(2) and c.u[-1] == pytest.approx(2 * stays)


def test_the_holding_command_outlasts_a_load_and_a_reset_but_not_a_start_from(replay):
    data, calls, python = tuned(ARM, WEIGHT)
    calls += [*loading([LOST] * 50, 1), LOST._replace(action=RESET)]
    c = replay([*calls, LOST._replace(action=START_FROM), *[LOST] * 50], data)
    assert c.u[len(python.u) : len(calls)] == pytest.approx(1.722, abs=1e-3)
    assert c.u[len(calls) :] == pytest.approx(0)


def test_a_load_drops_the_reference_and_keeps_holding_the_weight(replay, arm):
    _, calls, python = tuned(ARM, WEIGHT)
    assert python.u[-1, 0] == pytest.approx(1.5 + 0.222, abs=1e-3)
    # The other file has a command that is twice as strong, and turned round.
    twice = {"model.B": "0; -2*acceleration", "model.offset": 0.111, "commands.scale": 2}
    other = stored_design(configure(ARM, twice | {"controller.u_max": 3}))
    elsewhere = Call(np.array([1.2, 0]))
    c = replay([*calls, elsewhere._replace(action=LOAD, argument=1), *[elsewhere] * 50], other)
    sent = (c.u[:, 0] * c.scale)[len(calls) - 1 :]
    assert sent == pytest.approx(sent[0], abs=1e-3)
    assert c.target[-1] == 1.2


def test_a_latched_fault_outlasts_a_load_and_a_reset_keeps_the_design(replay):
    calls = [*[STILL] * 9, *[JUMPED] * 9, *loading([STILL], 1), STILL._replace(action=RESET)]
    c = replay(calls, stored_design(configure(MOTOR)))
    assert c.codes[-3:].tolist() == [Fault.JUMP, Fault.JUMP, 0]
    assert c.u[-2] == 0 and c.period[-3:].tolist() == [0.005, 0.02, 0.02]


def test_an_export_with_no_loader_refuses_even_its_own_design(tmp_path, arm):
    data, calls, python = arm
    c = Replay(configure(ARM), tmp_path, loads=False)(loading(calls, 1), data)
    assert c.refusals[0] == NO_LOADER
    assert_same(c, python)


def test_the_stored_design_runs_as_its_parameter_file_does(replay):
    """`mfr export --precision double` wrote it from that file. Never write it again."""
    _, calls, python = tuned(MOTOR)
    data = (STORED / "design_1/motor.design").read_bytes()
    assert_same(replay(loading(calls, 1), data), python)


def test_every_member_that_a_stored_design_may_have_keeps_its_name_and_type(replay):
    known = members(replay.made.files["unit.c"])
    now = {f"{'real' if real else 'int'} {path}" for path, (real, _) in known.items()}
    for file in STORED.glob("design_*/members.txt"):
        assert set(file.read_text().splitlines()) <= now


JOINT = {"model.measured": ["motor/position"], "model.friction": 0.1, "controller.stream": True}
JOINT |= {"controller.deadband": 0.001, "controller.delay": 0.012, "safety.rate_max": 1e3}
HELD = {"controller.move_time": 0.3, "controller.adapt": True, "safety.stop": "hold"}
WHEEL = {"model.A": -6, "model.B": 30, "controller.track": ["x1"], "controller.adapt": True}
WHEEL |= {"controller.window": 0.2, "controller.dt": 0.01, "controller.u_max": 6}


@pytest.mark.parametrize(
    ("base", "changes", "double"),
    [(ARM, JOINT, False), (WHEEL, {"controller.move_time": 0}, True), (TWO, HELD, False)],
    ids=["joint", "wheel", "two joints"],
)
def test_no_design_makes_the_c_misbehave(tmp_path, base, changes, double):
    """For a longer run, set MFR_FUZZ_ROUNDS."""
    made = export(configure(base, changes), tmp_path, double=double, max_window=0.25)
    program = build(tmp_path, tmp_path / "unit.c", f"{HERE}/fuzz.c", flags=SANITIZERS)
    random, known = Random(0), members(made.files["unit.c"])
    designs = (spoilt(made.files["unit.design"], known, random) for _ in range(ROUNDS))
    output = run(program, stdin=b"".join(struct.pack("I", len(each)) + each for each in designs))
    codes = list(map(int, output.split()))
    assert len(codes) == ROUNDS and codes.count(0) > ROUNDS / 4
    assert {TOO_NEW, OTHER_SHAPE, TOO_LARGE, INVALID} <= set(codes)
