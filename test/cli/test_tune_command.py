"""mfr tune without ROS, and the commands of its page."""

import json
import re
import shlex
from pathlib import Path

import pytest

from mfr_controller.cli.main import main
from mfr_controller.config.load import load_config, load_values
from mfr_controller.config.writer import format_sections

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "tune.md").read_text(encoding="utf-8")
LIMITS = ["--u-max", "12", "--travel", "3"]


def test_the_pages_rehearsal_runs_and_its_recording_can_be_identified(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (block,) = [b for b in re.findall(r"```bash\n(.*?)```", PAGE, re.DOTALL) if "--simulate" in b]
    for line in block.splitlines():
        assert main(shlex.split(line)[1:]) == 0
    printed = capsys.readouterr()
    assert re.findall(r"\[(\d)/6\]", printed.err) == list("123456")
    assert "settles to 2 % within" in printed.out and "PASS" in printed.out
    assert load_values("motor.yaml")["model.constants.acceleration"] == pytest.approx(50, rel=0.01)
    assert Path("motor.png").read_bytes().startswith(b"\x89PNG")


def test_the_page_names_every_flag(capsys):
    with pytest.raises(SystemExit):
        main(["tune", "--help"])
    for flag in set(re.findall(r"--[a-z-]+[a-z]", capsys.readouterr().out)) - {"--help"}:
        assert f"`{flag}" in PAGE


def simulated(tmp_path, capsys, changes, *flags):
    values = {**load_values("servo"), "controller.dt": 0.01, **changes}
    (tmp_path / "plant.yaml").write_text(format_sections({"/**": values}))
    files = ["--simulate", str(tmp_path / "plant.yaml"), "--out", str(tmp_path / "out.yaml")]
    status, printed = main(["tune", *files, *LIMITS, "--json", *flags]), capsys.readouterr()
    return status, json.loads(printed.out), printed.err


def test_a_rehearsed_fault_ends_it_with_status_1_and_the_recording(tmp_path, capsys):
    fault = {"simulation.fault": ["silence"], "simulation.fault_time": 3.0}
    status, result, said = simulated(tmp_path, capsys, fault)
    assert status == 1 and result["file"] is None and result["failure"] in said
    assert Path(result["recording"]).exists() and not (tmp_path / "out.yaml").exists()


def test_one_joint_of_two_is_tuned_and_its_name_stays_text(tmp_path, capsys):
    name = 'knee "1": #inf'
    two = {
        "model.A": "0,1,0,0; 0,-10,0,0; 0,0,0,1; 0,0,0,-4",
        "model.B": "0,0; 50,0; 0,0; 0,-20",
        "model.states": [
            f"{j}/{field}" for j in ("hip", name) for field in ("position", "velocity")
        ],
        "controller.track": ["hip/position"],
        "simulation.disturbance": None,
        "lqr.Q": None,
    }
    status, result, said = simulated(tmp_path, capsys, two, "--joint", name)
    assert status == 0 and "hip gets 0" in said
    config = load_config(result["file"])
    assert config.signals.states[0] == f"{name}/position" and config.signals.scale[0] == -1
    assert config.model.at()[1][1, 0] == pytest.approx(20, rel=0.01)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--u-max", "12"], "--travel is missing"),
        (["--u-max", "nan", "--travel", "1"], "--u-max is nan"),
        (["--u-max", "1", "--travel", "-1"], "--travel is -1"),
        ([*LIMITS, "--window", "300"], "in seconds"),
        ([*LIMITS, "--joint", "moter"], "Did you mean motor"),
        ([*LIMITS, "--others", "1"], "--others has 1"),
        ([*LIMITS, "--simulate", "pendulum"], "is no motor"),
        ([*LIMITS, "--speed", "--ignore-velocity"], "needs the velocity"),
    ],
)
def test_bad_flags_are_refused_and_nothing_is_written(tmp_path, capsys, flags, message):
    assert main(["tune", "--simulate", "servo", "--out", str(tmp_path / "a.yaml"), *flags]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())
