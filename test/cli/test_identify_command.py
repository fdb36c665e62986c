import subprocess
import sys

import numpy as np
import pytest
from identification.motors import MOTOR, drive, noisy, save, steps
from pytest import approx

from mfr_controller.analysis.fit_plot import fit_figure
from mfr_controller.errors import InputError
from mfr_controller.identification.validation import FitTrace


def test_the_text_shows_the_columns_the_constants_and_both_fits(run_identify, identify, log):
    found = identify(log)
    status, printed = run_identify(log)
    assert (status, printed.err) == (0, "")
    assert "input 'u'; velocity 'velocity'; position 'position'" in printed.out
    assert f"time constant  {found['time_constant']:.4g} ± " in printed.out
    assert f"held-out fit   {found['held_out_fit_percent']:.1f} %" in printed.out


def test_two_one_way_logs_together_give_friction_and_offset(identify, tmp_path):
    paths = []
    for name, u in {"up": steps(400, low=2), "down": steps(400, high=-2)}.items():
        t, speed, _ = drive(u)
        columns = {"t": t[50:], "u": u[50:], "y": noisy(speed[50:], 0.1)}
        paths.append(save(tmp_path / f"{name}.csv", columns))
    alone, both = identify(paths[0]), identify(*paths)
    assert alone["friction"] is None and alone["undetermined"] == ["friction"]
    assert {name: both[name] for name in MOTOR} == approx(MOTOR, rel=0.03)
    assert (both["runs"], both["samples"]) == (2, 700)


def test_notes_and_warnings_go_to_stderr_and_into_the_json(run_identify, tmp_path):
    u = steps(300)
    t, speed, _ = drive(u)
    path = save(tmp_path / "log.csv", {"t": t, "u": u, "y": np.r_[noisy(speed, 40)[:-1], np.nan]})
    _, printed = run_identify(path, "--json")
    for sentence in ("The fit is poor", "output is blank: line 301"):
        assert sentence in printed.err and sentence in printed.out


def test_the_csv_holds_the_free_run_behind_the_fit(identify, log, tmp_path):
    found = identify(log, "--csv", tmp_path / "fit.csv")
    table = np.genfromtxt(tmp_path / "fit.csv", delimiter=",", names=True)
    assert table.dtype.names == ("t", "x1", "u1", "x1_model", "run")
    oracle = drive(table["u1"], **{name: found[name] for name in MOTOR})[1]
    assert table["x1_model"][100:] == approx(oracle[100:], abs=0.2)
    miss = np.sqrt(np.mean((table["x1"] - table["x1_model"]) ** 2)) / table["x1"].std()
    assert found["fit_percent"] == approx(100 * (1 - miss))


def test_names_in_a_plot_are_not_mathematics(identify, log, tmp_path):
    log.write_text(log.read_text().replace("velocity", r"speed $\nonsense{$"))
    identify(log, "--plot", tmp_path / "fit.svg")
    assert r"speed $\nonsense{$" in (tmp_path / "fit.svg").read_text("utf-8")


def test_a_long_plot_is_thinned_but_keeps_its_extremes():
    values = noisy(np.zeros((100_001, 1)), 1)
    trace = FitTrace(np.arange(100_001.0), values, values, 0 * values)
    drawn = fit_figure([trace], ["y"], ["u"], "").axes[0].lines[0].get_ydata()
    assert len(drawn) < 10_000
    assert (drawn.min(), drawn.max()) == (values.min(), values.max())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "log.csv"], "never overwrites"),
        (["--csv", "log.csv"], "is an input"),
        (["--csv", "a.png", "--plot", "a.png"], "name one file"),
        (["--plot", "a.docx"], "not the name of a picture"),
        (["--window", "1"], "Add --out"),
        (["--out", "a.yaml", "--window", "0.01"], "too short for a period of 0.004 s"),
        (["--rate", "10", "--time", "t"], "Give only one"),
        (["--input-level", "1", "--input", "u"], "Give only one"),
        (["--input-level", "1", "--input-level", "2"], "once for each log"),
        (["--sheet", "a"], "not an .xlsx workbook"),
        (["--states", "a", "--velocity", "b"], "Give only one"),
        (["--input", "u", "--velocity", "u"], "named twice"),
        (["log.csv"], "named twice"),
        (["absent.csv"], "absent.csv: No such file"),
    ],
)
def test_bad_arguments_change_no_file(run_identify, log, monkeypatch, flags, message):
    monkeypatch.chdir(log.parent)
    before = log.read_bytes()
    with pytest.raises(InputError, match=message):
        run_identify(log, *flags)
    assert list(log.parent.iterdir()) == [log] and log.read_bytes() == before


def test_the_help_needs_nothing_heavy():
    program = "import sys, mfr_controller.cli.identify; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"numpy", "scipy", "sympy", "matplotlib"} & set(loaded)
