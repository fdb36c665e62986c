"""What users stored with a release still opens, whole. Add folders here; never edit one."""

import json
from pathlib import Path

import numpy as np
from loops import trace
from numpy.testing import assert_allclose

from mfr_controller.cli.main import main
from mfr_controller.simulation.trace import Trace

FOLDER = Path(__file__).parent / "format_1"


def test_the_parameter_file_gives_the_stored_run():
    stored, now = Trace.read(FOLDER / "run.csv"), trace(str(FOLDER / "servo.yaml"))
    assert_allclose(np.hstack((now.x, now.u)), np.hstack((stored.x, stored.u)), atol=1e-9)


def test_the_bag_replays_with_its_own_parameters(capsys):
    assert main(["replay", str(FOLDER / "bag"), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["states"] == 63  # the first is repeated until the controller answers
    assert report["replays"][0]["compared"] == 51
    assert report["replays"][0]["max_difference"] < 1e-9


def test_the_csv_file_is_identified(capsys):
    columns = ["--states", "x1,x2", "--input", "u1"]
    assert main(["identify", str(FOLDER / "run.csv"), *columns, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["samples"] == 51
    assert (round(found["A"][1][1]), round(found["B"][1][0])) == (-10, 50)
