"""The mfr command, apart from identify and the runs that need ROS."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from loops import figures, trace

from mfr_controller.cli.main import main
from mfr_controller.config.files import find_file
from mfr_controller.logs.bags.columns import read_columns


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mfr_controller", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "identify" in done.stdout and "mfr_controller.cli.check" in imported
    assert not imported & {"numpy", "scipy", "sympy", "matplotlib", "rclpy"}


def test_simulate_prints_a_table_and_writes_full_precision_and_a_plot(tmp_path, capsys):
    outputs = ["--csv", str(tmp_path / "run.csv"), "--plot", str(tmp_path / "run.png")]
    assert main(["simulate", "servo", "--law", "exact", "--law", "lqr", *outputs]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert rows[0] == ["exact", "lqr"]
    assert rows[1][2] == f"{np.sqrt(np.mean(trace('servo').x[:, 0] ** 2)):.4f}"
    for law in rows[0]:
        file, run = tmp_path / f"run_{law}.csv", trace("servo", {"controller.law": law})
        assert file.read_text().startswith("t,x1,x2,u1,")
        table = np.loadtxt(file, delimiter=",", skiprows=1)
        assert np.array_equal(table[:, :4], np.column_stack((run.t, run.x, run.u)))
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_the_settling_times_are_those_of_a_closed_form():
    decay = {"model.A": -2, "model.B": 1, "controller.law": "gain", "gain.K": 0}
    found = figures(decay, {"controller.dt": 0.001, "simulation.x0": 5})
    assert found["settling_time_2_percent"] == pytest.approx(np.log(50) / 2, abs=0.001)
    assert found["settling_time_0_1_percent"] == pytest.approx(np.log(1000) / 2, abs=0.001)


def test_a_run_that_diverges_has_status_1(capsys):
    assert main(["simulate", "unstable_lti", "--law", "gain", "--set", "gain.K=-9, 0"]) == 1
    assert "diverged" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flag", "name"), [("--csv", "servo.yaml"), ("--csv", "servo.yaml/a.csv"), ("--plot", "a.xyz")]
)
def test_a_bad_output_is_refused_before_the_run(tmp_path, capsys, flag, name):
    file = tmp_path / "servo.yaml"
    file.write_bytes(original := find_file("servo").read_bytes())
    assert main(["simulate", str(file), flag, str(tmp_path / name)]) == 2
    out, err = capsys.readouterr()
    assert out == "" and name in err
    assert file.read_bytes() == original and len(list(tmp_path.iterdir())) == 1


def test_check_gives_a_verdict_for_each_law(tmp_path, capsys):
    laws, plot = ["--law", "exact", "--law", "trapezoid"], tmp_path / "check.svg"
    assert main(["check", "pendulum", *laws, "--json", "--plot", str(plot)]) == 1
    report = json.loads(capsys.readouterr().out)
    assert [each["passed"] for each in report["checks"]] == [True, False]
    assert "<svg" in plot.read_text()
    assert main(["check", "servo", "--step", "20"]) == 0
    assert capsys.readouterr().out.splitlines()[-1].startswith("PASS")


def test_check_fails_a_plant_that_has_no_design(capsys):
    assert main(["check", "unstable_lti", "--set", "model.A=1, 0; 0, 2"]) == 1
    assert "cannot move the mode at 2 (mostly x2)" in capsys.readouterr().err


def test_the_iiwa_bag_replays(shared_data, tmp_path, capsys):
    bag = shared_data / "bags" / "iiwa_sim_effort_v5"
    joints = [name for name in read_columns(bag).columns if name.endswith("/position")]
    states = joints + [name.replace("position", "velocity") for name in joints]
    settings = {
        "model.A": np.eye(14, k=7).tolist(),
        "model.B": np.eye(14, 7, k=-7).tolist(),
        "model.states": states,
        "controller.track": joints,
        "controller.dt": 0.005,
        "lqr.Q": 1,
        "simulation.reference": 0,
        "simulation.disturbance": 0,
    }
    flags = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    flags += ["--csv", str(tmp_path / "replay.csv"), "--plot", str(tmp_path / "replay.png")]
    assert main(["replay", str(bag), "--config", "servo", *flags, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    table = np.loadtxt(tmp_path / "replay.csv", delimiter=",", skiprows=1)
    assert report["states"] == 696 and report["replays"][0]["commands"] == len(table)
    assert report["replays"][0]["compared"] == np.isfinite(table[:, -1]).sum() > 300
    assert abs(table[:, 15:22]).max() <= 12


def test_the_version_is_that_of_the_package(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    root, version = Path(__file__).resolve().parents[2], capsys.readouterr().out.split()[1]
    assert f"<version>{version}</version>" in (root / "package.xml").read_text()
    assert f'version="{version}"' in (root / "setup.py").read_text()


def test_a_trajectory_gets_its_largest_error_in_place_of_a_steps_settling_times(capsys):
    arguments = ["simulate", "servo_trajectory", "--set", "simulation.duration=1"]
    assert main(arguments) == 0
    table = capsys.readouterr().out
    assert "time to" not in table and float(table.split("largest error")[1]) < 1e-4


def test_the_check_says_when_its_margins_rest_on_a_speed_without_lag(capsys):
    for measured, said in (("motor/position, motor/velocity", True), ("motor/position", False)):
        assert main(["check", "servo", "--set", f"model.measured={measured}"]) == 0
        assert ("assume no lag in motor/velocity" in capsys.readouterr().out) == said


def test_a_remedy_for_two_failures_is_given_once(capsys):
    changes = ["controller.dt=0.02", "controller.window=0.06", "simulation.noise=0.02, 3"]
    assert main(["check", "servo", *(f"--set={change}" for change in changes)]) == 1
    verdict = capsys.readouterr().out.splitlines()[-1]
    assert ", and " in verdict and verdict.count("Lengthen controller.window.") == 1
