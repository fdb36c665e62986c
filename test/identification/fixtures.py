"""Fixtures for the tests that run mfr identify."""

import argparse
import json

import pytest
from identification.motors import drive, noisy, save, steps

from mfr_controller.cli import identify as command


@pytest.fixture
def run_identify(capsys):
    """Run the command, and return its exit status and what it printed."""

    def run(*arguments):
        parser = argparse.ArgumentParser()
        command.add_arguments(parser)
        capsys.readouterr()
        return command.run(parser.parse_args(list(map(str, arguments)))), capsys.readouterr()

    return run


@pytest.fixture
def identify(run_identify):
    """Run the command, which must succeed, and return its strict JSON."""

    def run(*arguments):
        status, printed = run_identify(*arguments, "--json")
        assert status == 0, printed
        return json.loads(printed.out, parse_constant=pytest.fail)

    return run


@pytest.fixture
def log(tmp_path):
    u = steps(600)
    t, speed, position = drive(u)
    columns = {"t": t, "u": u, "velocity": noisy(speed, 0.5), "position": position}
    return save(tmp_path / "log.csv", columns)
