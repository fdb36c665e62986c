"""Text as boards, terminals, oscilloscopes and PlotJuggler write it."""

import numpy as np
import pytest
from identification.motors import drive, steps
from logs.samples import K, T, U, Y, assert_clean, lines, text
from pytest import approx

from mfr_controller.errors import InputError

BY_NUMBER = {"time": "1", "inputs": ["2"], "velocity": "3"}
LABELLED = "time_ms:{ms},pwm:{u},rpm:{y}"


def prefixed(prefix, content):
    return "".join(
        prefix.format(t=1.7 * k / 100) + x for k, x in enumerate(content.splitlines(True))
    )


WRAPPED = {
    "semicolon at the end": text("{t},{u},{y};", "%time,u,y\n%[s],[V],[rad/s]"),
    "blanks and a semicolon": text("{ms} {u} {y} ;", "% time u y\n% [ms] [V] [rpm]"),
    "quoted rows": text('"{t}, {u}, {y}"', '"time, u, y"'),
    "quoted rows with empty cells": text('"{t};{u};{y}",,', '"""time"";u;y",,'),
    "tuples": text("({t}, {u}, {y})", "t, u, y"),
    "arduino monitor": prefixed("10:15:{t:06.3f} -> ", text("{ms},{u},{y}", "ms,u,y")),
    "platformio monitor": prefixed("10:15:{t:06.3f} > ", text("{t}\t{u}\t{y}", "t\tu\ty")),
    "terminal log": prefixed("[2024-02-01 10:15:{t:06.3f}] ", text()),
    "plotter labels": text(LABELLED, ""),
    "labels with blanks": text(
        "Time (ms): {ms}  Duty: {u}  Motor speed: {y}", "Booting, baud:9600"
    ),
    "labels with units": text("t={ms}ms u={u}V y={y}", ""),
    "labels with decimal commas": text("t:{t:.2f}; u:{u}; y:{y}", "").replace(".", ","),
    "stamps and labels": prefixed("10:15:{t:06.3f} -> ", text(LABELLED, "Ready")),
    "prose below the header": text("{t} {u} {y}", "# t u y\n# taken on the bench, with no load"),
    "comment among the rows": text().replace("\n0.10,", "\n% 1,2,3\n0.10,"),
    "slashes before the header": "// " + text(),
}


@pytest.mark.parametrize("name", WRAPPED)
def test_what_surrounds_a_row_changes_nothing(read, name):
    recording = read(WRAPPED[name])
    assert_clean(recording)
    assert recording.warnings == []


def test_a_labelled_row_keeps_its_line_number_and_may_lack_a_label(read):
    content = text(LABELLED, "Ready").replace("time_ms:70,pwm:-2.5", "time_ms:70")
    recording = read(content)
    assert_clean(recording)
    assert "last input where it is blank: line 9" in recording.notes[-1]


def test_the_monitors_stamps_are_the_time_if_the_board_has_none(read):
    recording = read(text("10:15:{t:06.3f} -> {u},{y}", "10:14:59.000 -> pwm,rpm"))
    assert_clean(recording)
    assert "serial monitor received" in recording.warnings[0]


@pytest.mark.parametrize(
    "comments",
    [
        "% bench log\n% 1 time [s]\n% 2 volts\n% 3 speed here",
        "# 1 2 3\n# motor test",
        "// a b c d e",
    ],
)
def test_prose_above_a_table_is_not_its_header(read, comments):
    assert_clean(read(text("{t} {u} {y}", comments), **BY_NUMBER))


@pytest.mark.parametrize("names", ["x-axis,1,2", "x-axis,3,1", "X,CH1,CH2"])
def test_an_oscilloscopes_time_is_found_by_its_unit(read, names):
    content = text("{t:+.4E},{u:+.3E},{y:+.6E}", f"{names}\nsecond,Volt,Volt")
    assert_clean(read(content, inputs=["2"], velocity="3"))


def test_a_rate_that_no_logger_has_is_refused_until_the_unit_is_stated(read):
    content = text(header="time_us,u,y")
    with pytest.raises(InputError, match=r"1e\+08 Hz.*--time-unit"):
        read(content)
    assert_clean(read(content, time_unit="s"))


@pytest.mark.parametrize(
    ("row", "header", "unit"),
    [("{t},{u},{y}", "t (ms),u,y", "s"), ("{ms},{u},{y}", "t (s),u,y", "ms")],
)
def test_an_unlikely_rate_gets_a_warning(read, row, header, unit):
    assert "--time-unit" in read(text(row, header)).warnings[0]
    assert read(text(row, header), time_unit=unit).warnings == []


def counted_by(counts, name="sample"):
    return f"{name},u,y\n" + "".join(f"{n},{U[k % 60]},{Y[k % 60]}\n" for k, n in enumerate(counts))


@pytest.mark.parametrize("choices", [{}, {"time": "sample"}])
def test_a_counter_shows_restarts_overflows_and_lost_rows(read, choices):
    restarted = read(counted_by(np.r_[K + 400, K]), rate=80, **choices)
    assert [run.duration for run in restarted.runs] == approx([59 / 80] * 2)
    assert_clean(read(counted_by((K + 230) % 256), rate=100, **choices))
    (run,) = read(counted_by(K + 3 * (K >= 30)), rate=100, **choices).runs
    assert run.duration == approx(0.62)


def test_a_coarse_clock_shows_a_restart_beside_a_rate(read):
    recording = read(counted_by(np.r_[K // 10, K // 10], "time"), rate=10)
    assert [len(run.t) for run in recording.runs] == [60, 60]


def test_an_unused_encoder_is_not_a_counter(read):
    assert_clean(read(counted_by(K + K // 10, "encoder"), rate=100, velocity="y"))


def plotjuggler(series):
    """Export as PlotJuggler does: sorted names, and one row per time with that time's values."""
    names = sorted(series)
    cells = {name: dict(zip(np.round(t, 6), values)) for name, (t, values) in series.items()}
    rows = [
        f"{1.7e9 + t:.6f}," + ",".join(f"{cells[n][t]:.9f}" if t in cells[n] else "" for n in names)
        for t in sorted(set().union(*cells.values()))
    ]
    return "\n".join([",".join(["__time", *names]), *rows]) + "\n"


@pytest.mark.parametrize("command", ["/velocity_controller/commands/data[0]", "/commands/data.0"])
def test_plotjugglers_sparse_export_needs_no_flags(read, command):
    fast = np.arange(0, 0.6, 0.00007)[::7]
    recording = read(
        plotjuggler(
            {
                command: (T[::10] - 0.001, U[::10]),
                command.replace("data", "layout/dim"): (T[::10] - 0.001, K[::10]),
                "/imu/time_offset": (fast, fast),
                "/joint_states/header/stamp": (T, T),
                "/joint_states/wheel/effort": (T, K),
                "/joint_states/wheel/velocity": (T, Y),
            }
        )
    )
    assert_clean(recording)
    assert recording.notes == []


def test_a_parameter_file_takes_the_joints_name_from_plotjuggler(identify, tmp_path):
    u = steps(300)
    t, speed, _ = drive(u)
    series = {"/commands/data[0]": (t - 1e-4, u), "/joint_states/elbow/velocity": (t, speed)}
    (tmp_path / "log.csv").write_text(plotjuggler(series), "utf-8")
    assert identify(tmp_path / "log.csv", "--out", tmp_path / "m.yaml")["gain"] == approx(20, 0.01)
    assert 'states: ["elbow/velocity"]' in (tmp_path / "m.yaml").read_text("utf-8")


@pytest.mark.parametrize("time", ["__time", "__TIME", "time"])
def test_outputs_from_two_topics_are_put_on_one_clock(read, time):
    series = {"/pwm/data": (T, U), "/speed/data": (T, Y), "/angle/data": (T - 0.004, 5 * T)}
    recording = read(plotjuggler(series).replace("__time", time))
    assert_clean(recording, K[:-1])
    assert recording.runs[0].y[:, 1] == approx(5 * (T[:-1] + 0.004), abs=1e-4)
    assert "Interpolated '/angle/data'" in recording.notes[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("zeros", [64, 3_000_000])
def test_padding_after_a_power_cut_is_noted_and_its_cut_row_left_out(read, encoding, zeros):
    recording = read((text() + "0.60,2.5,12").encode(encoding) + bytes(zeros))
    assert_clean(recording)
    assert "zero bytes" in recording.notes[0] and "line 62" in recording.notes[0]


def test_a_log_that_goes_on_after_the_padding_is_a_new_run(read):
    recording = read(text() + "0.6" + "\0" * 512 + "\n".join(lines()[1:]))
    assert [len(run.t) for run in recording.runs] == [60, 59]
