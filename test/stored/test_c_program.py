"""A C program that was written against a release's header builds and runs with today's exports."""

import json

import pytest
from export.compiled import build, needs_compiler, run
from stored.releases import RELEASES

from mfr_controller.cli.main import main

pytestmark = needs_compiler

PROGRAMS = [file.parent for release in RELEASES for file in release.glob("c/program.c")]
# By export: the motor has double precision, and the wheel single.
TOLERANCES = {"motor": 1e-6, "wheel": 1e-4}


def lines(output):
    """Each line is a label that begins with an export's name, a colon and numbers."""
    parts = (line.split(":") for line in output.splitlines())
    return [(label, [float(word) for word in numbers.split()]) for label, numbers in parts]


@pytest.mark.parametrize("stored", PROGRAMS, ids=lambda folder: folder.parent.name)
def test_the_released_program_gives_the_released_output(stored, tmp_path):
    sources, flags = [stored / "program.c"], []
    for name, export in json.loads((stored / "exports.json").read_text()).items():
        file, out = stored.parent / "config" / export["config"], tmp_path / name
        assert main(["export", str(file), "--name", name, "--out", str(out), *export["flags"]]) == 0
        sources += [out / f"{name}.c", out / "self_test" / f"{name}_self_test.c"]
        flags += [f"-I{out}", f"-D{name.upper()}_NO_MAIN"]
    now = lines(run(build(tmp_path, *sources, flags=flags)).decode())
    assert now == [
        (label, pytest.approx(numbers, abs=TOLERANCES[label.partition(",")[0]]))
        for label, numbers in lines((stored / "output.txt").read_text())
    ]
