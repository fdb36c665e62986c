"""What users stored with a release still opens, whole. Add folders here; never edit one.

In format_2, `mfr tune --simulate plant.yaml` wrote motor.yaml and motor.csv. The bag is of mfr_node
with that file, on a free-running plant_node with a payload. It has setpoints, references with
derivatives and two trajectories, and only its journal says when each of them took effect.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mfr_controller.cli.main import main

STORED = Path(__file__).parent


def report(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("file", ["format_1/servo.yaml", "format_2/motor.yaml"])
def test_the_parameter_file_gives_the_stored_run(file, tmp_path):
    assert main(["simulate", str(STORED / file), "--csv", str(tmp_path / "run.csv")]) == 0
    stored, now = (
        np.genfromtxt(folder / "run.csv", delimiter=",", names=True)
        for folder in ((STORED / file).parent, tmp_path)
    )
    for column in stored.dtype.names:
        assert_allclose(now[column], stored[column], atol=1e-9, err_msg=column)


# In format_1, the first state is repeated until the controller answers.
@pytest.mark.parametrize(
    ("bag", "states", "commands"), [("format_1/bag", 63, 51), ("format_2/bag", 360, 360)]
)
def test_the_bag_replays_with_its_own_parameters(bag, states, commands, capsys):
    found = report(capsys, "replay", STORED / bag)
    assert found["states"] == states
    assert found["replays"][0]["compared"] == commands
    assert found["replays"][0]["max_difference"] < 1e-9


def test_a_simulated_run_is_identified(capsys):
    columns = ["--states", "x1,x2", "--input", "u1"]
    found = report(capsys, "identify", STORED / "format_1/run.csv", *columns)
    assert found["samples"] == 51
    assert (round(found["A"][1][1]), round(found["B"][1][0])) == (-10, 50)


def test_the_tuners_recording_is_identified(capsys):
    found = report(capsys, "identify", STORED / "format_2/motor.csv")
    assert found["samples"] == 906
    plant = {"gain": 5, "time_constant": 0.25, "friction": 0.4, "offset": -0.2, "delay": 0.02}
    assert {key: found[key] for key in plant} == pytest.approx(plant, rel=0.03)
