"""The benchmarks of docs/identify.md run, and its table of published logs is current."""

import shlex
import subprocess
import sys

import pytest
from manual.pages import PAGES, ROOT
from pytest import approx

PAGE = PAGES["docs/identify.md"]


@pytest.mark.parametrize(
    ("script", "flags", "row"),
    [
        ("benchmarks.identify", ["--rows", "30000"], "\n| 30000 |"),
        ("benchmarks.oversized_logs", ["--only", "3000 columns.csv"], "3000 columns.csv | 2 |"),
    ],
)
def test_the_benchmarks_run(script, flags, row):
    """Their exit status judges times, so only their output is checked."""
    assert f"`python -m {script}`" in PAGE
    command = [sys.executable, "-m", script, *flags]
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
