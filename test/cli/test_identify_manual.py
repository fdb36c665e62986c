"""The commands and the code in docs/identify.md run, and its table of published logs is current."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from identification.motors import drive, linear_log, noisy, save, steps
from pytest import approx
from scipy.io import savemat

from mfr_controller.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "identify.md").read_text("utf-8")
U = steps(400)
T, SPEED, POSITION = drive(U)


@pytest.fixture
def logs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("motor.csv", {"t": T, "u": U, "speed": noisy(SPEED, 0.3)})
    for level in (3, 6):
        save(f"step_{level}V.csv", {"t": T, "speed": noisy(drive(0 * U + level)[1], 0.3)})
    book = openpyxl.Workbook()
    sheet = book.create_sheet("left")
    for row in [["Time", "Duty", "Encoder"], *np.column_stack([T, U, POSITION]).tolist()]:
        sheet.append(row)
    book.save("bench.xlsx")
    plant = linear_log([[-2, 1], [0, -5]], [[1], [4]], samples=400)
    savemat("plant.mat", {"t": plant["t"], "x": np.c_[plant["x1"], plant["x2"]], "u": plant["u1"]})


@pytest.mark.parametrize("command", re.findall(r"^\$ mfr (.*)$", PAGE, re.MULTILINE))
def test_the_commands_run(logs, command):
    assert main(shlex.split(command)) == 0


def test_the_code_runs(capsys):
    (code,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    exec(code, {"t": T, "u": U, "speed": SPEED})
    assert float(capsys.readouterr().out.split()[0]) == approx(20, rel=0.01)


@pytest.mark.parametrize(
    ("script", "flags", "row"),
    [
        ("benchmarks/identify.py", ["--rows", "30000"], "\n| 30000 |"),
        ("benchmarks/oversized_logs.py", ["--only", "3000 columns.csv"], "3000 columns.csv | 2 |"),
    ],
)
def test_the_benchmarks_run(script, flags, row):
    """Their exit status judges times, so only their output is checked."""
    assert f"`python {script}`" in PAGE
    command = [sys.executable, script, *flags]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert row in done.stdout, done.stderr


@pytest.mark.parametrize(
    ("title", "pattern"),
    [
        ("EMPS benchmark", "emps/*.csv"),
        ("The same, from position", "emps/*.csv"),
        ("PRBS", "undcmotor_prbs/*_exp.csv"),
        ("One step", "ufjf_step/*.csv"),
        ("Saturating tachometer", "uergs_tacho_prbs/*.csv"),
        ("Brushless motor", "rcbenchmark_bldc/*.csv"),
    ],
)
def test_the_published_logs_give_the_figures_shown(identify, shared_data, title, pattern):
    (row,) = [line for line in PAGE.splitlines() if line.startswith(f"| {title}")]
    flags, *cells = row.split("|")[2:-1]
    found = identify(*(shared_data / "logs").glob(pattern), *shlex.split(flags.strip(" `")))
    found["delay"] *= 1000
    keys = ("gain", "time_constant", "delay", "fit_percent", "held_out_fit_percent")
    for key, cell in zip(keys, cells, strict=True):
        shown = cell.split()[0].rstrip(",")
        last_digit = 10.0 ** -len(shown.partition(".")[2])
        assert found[key] == (None if shown == "none" else approx(float(shown), abs=last_digit)), (
            key
        )
