"""The shared logs that stand for kinds of public log, each with the motor that generated it."""

import json

import pytest
from pytest import approx

from mfr_controller.errors import InputError

M = {"gain": 20, "time_constant": 0.08}
CASES = {
    "steps_from_row_one.csv": (
        "",
        {"gain": 10, "time_constant": 0.06, "friction": 4, "delay": 0.03},
    ),
    "position_counts_one_way.csv": ("", {"gain": 1200, "time_constant": 0.08}),
    "position_pulses.csv": ("", {"gain": 8, "time_constant": 0.02, "friction": 60}),
    "relay_one_magnitude.csv": ("", {"gain": 5.4, "friction": None}),
    "held_speed.csv": ("", {"gain": 0.5, "time_constant": None, "delay": None, "period": 0.05}),
    "seconds_headed_us.csv": ("--time-unit s", M),
    "row_end_semicolon.csv": ("", M),
    "comment_legend.txt": ("--time 1 --input 2 --velocity 3", M),
    "float32_bag": ("--command-topic /motor_input --state-topic /motor_speed", M),
    "step_6V_no_input_column.csv": ("--input-level 6", M),
    "counter_clock.csv": ("--rate 80", {"gain": 0.4, "time_constant": 0.09, "runs": 2}),
    "quoted_rows.csv": ("", M),
    "scope_two_header_rows.csv": ("--input 2 --velocity 3", {"gain": 1, "time_constant": 0.08}),
    "serial_monitor_stamps.txt": ("", M),
    "serial_plotter_labels.txt": ("", M),
}


@pytest.fixture
def folder(shared_data):
    return shared_data / "awkward_logs"


@pytest.mark.parametrize("name", CASES)
def test_the_motor_is_found(identify, folder, name):
    if name.endswith("bag"):
        pytest.importorskip("rosbags")
    flags, truth = CASES[name]
    found = identify(folder / name, *flags.split())
    for key, value in truth.items():
        assert found[key] == (None if value is None else approx(value, rel=0.02)), key


def test_counts_get_the_warning_on_units(identify, folder, tmp_path):
    found = identify(folder / "position_counts_one_way.csv", "--out", tmp_path / "m.yaml")
    assert "CHECK THE UNITS" in found["warnings"][-1]


def test_seconds_under_a_heading_in_microseconds_are_refused(run_identify, folder):
    with pytest.raises(InputError, match=r"1e\+08 Hz.*--time-unit"):
        run_identify(folder / "seconds_headed_us.csv")


def test_an_unsigned_input_gives_no_model(run_identify, folder):
    status, printed = run_identify(folder / "unsigned_pwm.csv", "--json")
    assert status == 1
    assert "reverses while the input keeps its sign" in json.loads(printed.out)["warnings"][-1]
