"""The example for a single-board computer runs as it stands, with ROS out of its reach."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "single_board" / "tune_and_move.py"


def test_it_tunes_once_and_then_moves(tmp_path):
    (tmp_path / "rclpy.py").write_text("raise ImportError('there is no ROS here')")
    folders = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": folders}, "timeout": 300}
    for tunes in (True, False):
        run = subprocess.run([sys.executable, EXAMPLE], capture_output=True, text=True, **options)
        assert run.returncode == 0, run.stderr
        assert ("[6/6] Returning" in run.stderr) == tunes
        moves = re.findall(r"Asked for (\S+), and reached (\S+)\.", run.stdout)
        assert len(moves) == 2
        for goal, reached in moves:
            assert float(reached) == pytest.approx(float(goal), abs=0.01)
