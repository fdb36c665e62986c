"""Compiling exports, and running them beside the Python runtime."""

import os
import shutil
import subprocess
from typing import NamedTuple

import numpy as np
import pytest

from mfr_controller.config.design import design
from mfr_controller.export.folder import write_folder
from mfr_controller.export.sources import make_export
from mfr_controller.export.twin import PythonTwin
from mfr_controller.simulation.plant import SimulatedPlant
from mfr_controller.simulation.references import ReferenceSchedule

CC, CXX = os.environ.get("CC", "cc"), os.environ.get("CXX", "c++")
WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wdouble-promotion", "-Wshadow", "-Werror"]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
RESET, LOAD, START_FROM, MISS = 1, 2, 3, 4
HERE = os.path.dirname(__file__)

needs_compiler = pytest.mark.skipif(
    not (shutil.which(CC) and shutil.which(CXX)), reason="no C and C++ compiler: install g++"
)


def run(*command, stdin=b"", cwd=None):
    """Return the output of a command that must succeed, and say nothing on stderr."""
    # Leak detection needs ptrace, which containers forbid, and an export has no heap.
    environment = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
    words = list(map(str, command))
    done = subprocess.run(words, input=stdin, capture_output=True, env=environment, cwd=cwd)
    assert not (done.returncode or done.stderr), done.stderr.decode()[:4000] or done.stdout[:200]
    return done.stdout


def export(config, folder, name="unit", designed=None, **options):
    """Write an export without the check, which takes long."""
    made = make_export(config, designed or design(config), name, "", **{"double": True, **options})
    write_folder(folder, made.files)
    return made


def fill_in(path):
    """Write sketch.cpp beside a sketch, with the motor of arduino/Arduino.h for its TODOs."""
    sketch = path.read_text()
    for todo, done in [
        ("x[i] = NAN;", "x[i] = (float)(i ? velocity : position);"),
        ("(void)u;", "drive(u[0]);"),
        ("return NULL;", "return &goal;"),
    ]:
        assert sketch.count(todo) == 1
        sketch = sketch.replace(todo, done)
    path.with_name("sketch.cpp").write_text(sketch)


def stored_design(config, designed=None, **options):
    made = make_export(config, designed or design(config), "x", "", **{"double": True, **options})
    return made.files["x.design"]


def build(folder, *sources, flags=()):
    program = folder / "program"
    run(CC, "-std=c99", *WARNINGS, *flags, "-I", folder, *sources, "-lm", "-o", program)
    return program


class Call(NamedTuple):
    x: object
    r: object = None
    derivatives: object = None
    action: int = 0  # before the step
    argument: float = 0  # the number of a design from 1, a command, or a count of cycles


class Answers(NamedTuple):
    codes: np.ndarray
    settled: np.ndarray
    u: np.ndarray
    notes: np.ndarray = None
    refusals: np.ndarray = None  # what a load has returned
    inertia: np.ndarray = None  # these are of the first state or input
    target: np.ndarray = None
    load: np.ndarray = None
    period: np.ndarray = None
    scale: np.ndarray = None

    def part(self, steps):
        return Answers(*(None if each is None else each[steps] for each in self))


def run_python(config, designed, tamper=None):
    """Run the file's scenario on the Python runtime. `tamper(k, call)` may change each call."""
    twin, plant = PythonTwin(config, designed), SimulatedPlant(config.scenario, config)
    schedule, calls, answers = ReferenceSchedule(config.scenario, plant.times), [], []
    while not plant.finished:
        k, call = plant.index, Call(plant.measure())
        if config.signals.track and schedule.due[k]:
            call = Call(call.x, *schedule.at(k))
        call = tamper(k, call) if tamper else call
        if call.action == RESET:
            twin.loop.supervisor.reset()  # as the C and the node, it forgets whole turns
        code, u = twin.step(*call[:3])
        calls.append(call)
        answers.append((code, not code and twin.loop.source.regulator.settled, u))
        plant.advance(u)
    return calls, Answers(*map(np.array, zip(*answers)))


class Replay:
    """An export named `unit`, compiled with replay.c."""

    def __init__(self, config, folder, designed=None, flags=(), derivatives=2, **options):
        self.made = export(config, folder, "unit", designed, derivatives=derivatives, **options)
        self._program = build(folder, folder / "unit.c", f"{HERE}/replay.c", flags=flags)
        self._tracked, self._derivatives = len(config.signals.track), derivatives

    def __call__(self, calls, *designs):
        files = [self._program.with_name(f"{i}.design") for i in range(len(designs))]
        for file, data in zip(files, designs):
            file.write_bytes(data)
        rows = []
        for x, r, derivatives, *action in calls:
            reference = np.zeros((self._derivatives + 1, self._tracked))
            reference[0] = 0.0 if r is None else r
            if derivatives is not None:
                reference[1 : len(derivatives) + 1] = derivatives
            rows.append([*action, r is not None, derivatives is not None, *x, *reference.flat])
        output = run(self._program, *files, stdin=np.array(rows, float).tobytes())
        size, *rest = np.frombuffer(output)
        assert size == self.made.ram
        table = np.reshape(rest, (len(calls), -1))
        codes, settled, *whole = table[:, :4].astype(int).T
        return Answers(codes, settled.astype(bool), table[:, 9:], *whole, *table[:, 4:9].T)

    def of(self, config, designed):
        """Return a function that runs calls on this program, after loading another design."""
        data = stored_design(config, designed)
        return lambda calls: self([calls[0]._replace(action=LOAD, argument=1), *calls[1:]], data)


def assert_same(c, python, tolerance=1e-6):
    np.testing.assert_array_equal(c.codes, python.codes)
    np.testing.assert_allclose(c.u, python.u, rtol=0, atol=tolerance)
    np.testing.assert_array_equal(c.settled, python.settled)
