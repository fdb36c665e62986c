"""A log gives the clean file's numbers however it was saved, or a message that says why not."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from identification.motors import save
from logs.samples import HEADER, K, T, U, Y, assert_clean, lines, text
from pytest import approx

from mfr_controller.errors import InputError
from mfr_controller.logs.recording import open_logs
from mfr_controller.logs.roles import Choices


def edited(line, *replacement):
    """Return the clean file with one line, counted from 1, replaced."""
    rows = lines()
    rows[line - 1 : line] = replacement
    return "\n".join(rows)


CLEAN = text()
GERMAN = text("{t:.2f};{u};{y:,}", HEADER.replace(",", ";")).translate(str.maketrans(".,", ",."))


SAVED = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "blanks": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "decimal commas and thousands points": GERMAN,
    "decimal commas between tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": text('"{t:.2f}","{u}","{y}"').replace(".", ","),
    "thousands commas": text('{t:.2f},{u},"{y:,}"'),
    "typeset minus": CLEAN.replace("-", "−"),
    "minus after the number": re.sub(r"-([\d.]+)", r"\1-", CLEAN),
    "full-width digits": CLEAN.translate({ord(c): ord(c) + 0xFEE0 for c in "0123456789."}),
    "units in cells": text("{ms} ms,{u} V,{y}", "t,u,y"),
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1")
    },
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "blank lines": CLEAN.replace("\n", "\n\n,,\n"),
    "blank columns": text(",{t:.2f},,{u},{y},", ",t,,u,y,"),
    "a zero byte after each line": CLEAN.replace("\n", "\n\0"),
    "comment as header": "# " + CLEAN,
    "a column of text": text('{t:.2f},{u},{y},"fine, so\nfar"', "t,u,y,note"),
    "units row": text("{ms},{u},{y}", "time,voltage,speed\nms,V,rpm"),
    "milliseconds in the name": text("{ms},{u},{y}", "timeMs,pwm,rpm"),
    "microseconds in latin-1": text("{ms}000,{u},{y}", "t [µs],u,y").encode("latin-1"),
    "clock": text("12:30:{t:06.3f},{u},{y}", "time,u,y"),
    "iso dates": text("2024-02-01T12:30:{t:05.2f}+01:00,{u},{y}", "timestamp,u,y"),
    "local dates": text("01/02/2024 1:30:{t:05.2f} PM,{u},{y}", "time,u,y"),
    "midnight": "time,u,y\n"
    + "".join(
        f"{'23:59:59' if k < 30 else '00:00:00'}.{(k + 70) % 100:02},{U[k]},{Y[k]}\n" for k in K
    ),
}


@pytest.mark.parametrize("name", SAVED)
def test_the_way_of_saving_changes_nothing(read, name):
    recording = read(SAVED[name])
    assert_clean(recording)
    assert recording.notes == []


@pytest.mark.parametrize(
    ("content", "missing", "note"),
    [
        ("Bench 2, motor A\nRate,100\n\n" + CLEAN, [], "footers: 2 lines (1, 2)"),
        ("Details,Values,\n" + text(header="time,pwm,rpm"), [], "footers: line 1"),
        (CLEAN + "Mean,1.5,2.5\nEnd of log\n", [], "footers: 2 lines (62, 63)"),
        (edited(9, HEADER, "# 1,2,3", lines()[8]), [], "footers: 2 lines (9, 10)"),
        (CLEAN + "0.60,2", [], "line 62, the last, which is cut short"),
        (edited(9, "0.07,-2.5,"), [7], "output is blank: line 9"),
        (edited(9, "0.07,-2.5,NaN"), [7], "output is blank: line 9"),
        (edited(9, ",-2.5,1"), [7], "blank time: line 9"),
        (edited(9, "0.07,,-3750.75"), [], "last input where it is blank: line 9"),
        (edited(2, "0.00,,1"), [0], "no input is logged yet: line 2"),
        (edited(9, "0.07,9,9", lines()[8]), [], "the same time: line 9"),
        (edited(9, "0.07,,-3750.75", "0.07,-2.5,"), [], "the same time: line 9"),
        ("\n".join([HEADER, *lines()[:0:-1]]), [], "newest to oldest"),
        ("\n".join(np.array(lines())[[0, 1, 3, 2, *range(4, 61)]]), [], "order of time: line 4"),
        (CLEAN + "99,1,1\n", [], "under 20 samples: line 62"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) and "\n" not in value else "",
)
def test_every_row_that_is_left_out_or_moved_is_noted(read, content, missing, note):
    recording = read(content)
    assert_clean(recording, np.delete(K, missing))
    assert note in " ".join(recording.notes)


@pytest.mark.parametrize(
    ("content", "choices", "message"),
    [
        (text("{u},{y}", "u,y"), {"rate": 100}, "--rate. The columns with numbers are 'u', 'y'"),
        (text("{ms},{u},{y}", "t,u,y"), {"time_unit": "ms"}, "steps by 10, in a unit that"),
        (text("{t:.1f},{u},{y}"), {"rate": 100}, "the clock is too coarse"),
        (text("{t},{u},{y},{k}", "t,u,speed,rpm"), {"velocity": "speed"}, "'speed' or 'rpm'"),
        (text("{t},{u},{y}", "t,a,y"), {"inputs": ["A"]}, "clearly the input. Name it with"),
        (
            text(header=""),
            {"time": "1", "inputs": ["2"], "velocity": "3"},
            "'column 1', 'column 2', 'column 3'",
        ),
    ],
    ids=["no time", "no unit", "coarse", "two speeds", "no input", "no header"],
)
def test_an_ambiguous_log_is_refused_until_a_flag_settles_it(read, content, choices, message):
    with pytest.raises(InputError, match=message):
        read(content)
    assert_clean(read(content, **choices))


@pytest.mark.parametrize(
    ("mark", "decimal", "value"), [(",", ",", 1.25), (",", ".", 1250), (".", ",", 1250)]
)
def test_a_mark_that_may_part_thousands_must_be_named(read, mark, decimal, value):
    content = text("{ms};{k};987", "ms;u;y").replace("987", f"1{mark}250", 1)
    with pytest.raises(InputError, match=r"line 2, column 'y'.* --decimal"):
        read(content)
    assert read(content, decimal=decimal).runs[0].y[0, 0] == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (edited(9, "0.07,oops,1"), r"log.csv: line 9, column 'Tensão \(V\)': 'oops' is not a"),
        (edited(2, "0.00,err,err"), "line 2, column 'Tensão"),
        (edited(2, "#DIV/0!,1,1"), "line 2, column 'Time"),
        (edited(9, "0.07,1,inf"), "line 9, column 'Speed"),
        (edited(9, "0.07,1,1_0"), "line 9, column 'Speed"),
        (edited(9, "0.07,1,1e200"), "line 9, column 'Speed.* too large"),
        (edited(9, "0,07,1,5,2,5"), "line 9 has 6 cells, but the table has 3"),
        (edited(9, '0.07,1,"2'), "line 9 opens a quotation"),
        ("\n".join(np.array(lines())[np.r_[0, 1 + K * 37 % 60]]), "time goes back again"),
        ("\n".join(lines()[:10]), "has 9 rows, and a fit needs 20"),
        (HEADER, "no table of numbers"),
        ("", "is empty"),
        (b"PK\x03\x04", "Save the sheet as CSV"),
        (bytes(range(256)), "is not text"),
    ],
    ids=lambda value: "" if len(value) > 30 or isinstance(value, bytes) else None,
)
def test_a_damaged_log_is_refused_with_the_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_wrong_name_gets_the_nearest_and_the_list(read):
    with pytest.raises(InputError, match=r"Did you mean 'Speed \(rpm\)'\? The columns with"):
        read(CLEAN, velocity="Sped (rpm)")


def test_references_and_unfilled_fields_are_not_taken_for_measurements(read):
    header = "t,cmd,battery_voltage,pos_ref,pos,speed_setpoint,velocity"
    roles = read(text("{t},{u},{k},{k},{y},{k},0", header)).roles
    assert (roles.inputs[0].name, roles.position.name, roles.velocity) == ("cmd", "pos", None)


def test_time_that_starts_again_begins_a_new_run(read):
    recording = read(CLEAN + CLEAN)
    assert [len(run.t) for run in recording.runs] == [60, 60]
    assert "time starts again: line 63" in recording.notes[1]


def test_an_angle_that_wraps_is_unwrapped(tmp_path):
    angle = 0.4 * K
    path = save(tmp_path / "log.csv", {"t": T, "u": U, "angle": angle % (2 * np.pi)})
    assert open_logs([path], Choices()).runs[0].y[:, 0] == approx(angle)


def test_a_file_of_many_blocks_keeps_its_line_numbers(read):
    rows = [f"{k};0;{k % 9}" for k in range(40_000)] + ["40000;0,5;1", "40001;x;1", "40002;1;1"]
    with pytest.raises(InputError, match="line 40003, column 'u': 'x'"):
        read("\n".join(["ms;u;y", *rows]))


def test_logs_in_different_units_are_not_mixed(tmp_path):
    paths = [save(tmp_path / f"{u}.csv", {"t": T, "u": U, f"y ({u})": Y}) for u in ("rpm", "rps")]
    with pytest.raises(InputError, match=r"rps.csv: it gives 'u', 'y \(rps\)', but"):
        open_logs(paths, Choices())


def sysid(rows, **more):
    tests = {f"{a}-{b}": rows for a in ("slow", "fast") for b in ("forward", "backward")}
    return json.dumps({**tests, "units": "Meters", "unitsPerRotation": 0.5, **more})


def test_sysid_tests_are_runs_in_the_files_unit(read):
    recording = read(sysid(np.column_stack([T + 100, U, K, 2 * Y]).tolist()).encode("utf-16"))
    assert len(recording.runs) == 4
    assert recording.runs[3].y == approx(np.column_stack([Y, K / 2]))
    assert recording.roles.velocity.label == "velocity (m/s)"


def test_a_sysid_drivetrain_needs_its_side_named(read):
    content = sysid(np.column_stack([T, -U, U, K, K, -Y, 2 * Y, K, K]).tolist())
    with pytest.raises(InputError, match="may be 'left voltage' or 'right voltage'"):
        read(content)
    recording = read(content, inputs=["right voltage"], velocity="right velocity")
    assert recording.runs[0].y[:, 0] == approx(Y)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"slow-forward": [[1, 2', "line 1, column 24: this is not valid JSON"),
        ('{"t": [1, 2]}', "none of SysId's tests"),
        (sysid([[1, 2, 3, 4], [1, 2]]), r"\(slow-forward\), row 2"),
        (sysid([[1, 2, 3, 4]], unitsPerRotation=0), "unitsPerRotation is not a positive"),
    ],
    ids=["cut short", "other JSON", "ragged", "no scale"],
)
def test_damaged_json_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@settings(max_examples=50)
@given(st.integers(0, len(CLEAN)), st.integers(0, 200), st.text(',;"\n\t.-e:#1x ', max_size=8))
def test_any_damage_gives_sound_runs_or_an_input_error(tmp_path_factory, start, cut, insert):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(CLEAN[:start] + insert + CLEAN[start + cut :], "utf-8")
    try:
        runs = open_logs([path], Choices()).runs
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert all((np.diff(run.t) > 0).all() and np.isfinite(run.y).all() for run in runs)
