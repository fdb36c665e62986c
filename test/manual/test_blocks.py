"""Each page's blocks run in order, in a new folder.

- bash, console: a command ends with status 0, or with that of a comment "# exits with 1". It
  prints the lines that a console block shows, where "..." stands for the rest of a line.
- python: the code prints what the comments after its print calls say.
- yaml: a parameter file passes mfr check, and some of its sections load on top of the servo's.
  Any other YAML is a file in examples/.
"""

import re
import shutil
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import yaml
from identification.motors import drive, linear_log, noisy, save, steps
from manual.pages import PAGES, ROOT, blocks, commands
from scipy.io import savemat

from mfr_controller.cli.main import main
from mfr_controller.config.load import load_config

# What does not run here, by "page: command" or "page: language", and why. test_names.py still
# checks the files, flags and keys that these name.
NOT_RUN = {
    r".*: ros2 (launch|run) ": "needs the ros2 command",
    r".*: mfr tune (?!.*--simulate)": "needs a motor; test/nodes/test_tune_node.py has one",
    r".*: mfr move ": "needs a running node; test/nodes has one",
    r"README.md: (scripts/|rosdep |colcon |pip )": "installs the package",
    r"docs/tutorial.md: ": "needs several terminals; test/nodes follows the page",
    r"docs/export.md: ": "needs a compiler; test/export/test_command.py follows the page",
    r"docs/interface.md: yaml": "is a message; test/nodes/test_joint.py sends it",
    r".*: python (-m )?benchmarks": "takes minutes",
}


def runs_here(page, what):
    return not any(re.match(pattern, f"{page}: {what}") for pattern in NOT_RUN)


def prepare(page):
    """Write the files that a page takes for granted, and return the variables that it does."""
    if page == "docs/arms.md":
        shutil.copy(ROOT / "config" / "arm.urdf", ".")
    if page != "docs/identify.md":
        return {}
    u = steps(400)
    t, speed, position = drive(u)
    save("motor.csv", {"t": t, "u": u, "speed": noisy(speed, 0.3)})
    for level in (3, 6):
        save(f"step_{level}V.csv", {"t": t, "speed": noisy(drive(0 * u + level)[1], 0.3)})
    book = openpyxl.Workbook()
    sheet = book.create_sheet("left")
    for row in [["Time", "Duty", "Encoder"], *np.column_stack([t, u, position]).tolist()]:
        sheet.append(row)
    book.save("bench.xlsx")
    plant = linear_log([[-2, 1], [0, -5]], [[1], [4]], samples=400)
    savemat("plant.mat", {"t": plant["t"], "x": np.c_[plant["x1"], plant["x2"]], "u": plant["u1"]})
    return {"t": t, "u": u, "speed": speed}


def run_command(command, capsys):
    program, *words = command.words
    assert program == "mfr", f"Add this to NOT_RUN, with the reason: {command}"
    if words[0] == "run" and "--record" not in words:
        words[0] = "simulate"  # far cheaper, and test/nodes shows that the two agree
    elif words[0] == "run" and find_spec("rclpy") is None:
        pytest.skip("mfr run needs rclpy")
    status, printed = main(words), capsys.readouterr()
    assert status == command.status, f"{command}\n{printed.out}{printed.err}"
    for line in command.shown:
        pattern = re.escape(line).replace(re.escape("..."), ".*")
        assert re.search(f"^{pattern}$", printed.out, re.MULTILINE), printed.out
    for flag, name in pairwise(words):
        assert flag not in ("--out", "--plot", "--record") or Path(name).exists()


def run_python(text, variables, capsys):
    exec(text, variables)
    promised = re.findall(r"^ *print\(.*\)  # (.*)$", text, re.MULTILINE)
    assert capsys.readouterr().out.splitlines() == promised


def run_yaml(text, capsys):
    data = yaml.safe_load(text)
    if "/**" in data:
        Path("example.yaml").write_text(text, encoding="utf-8")
        assert main(["check", "example.yaml"]) == 0, capsys.readouterr()
        capsys.readouterr()
    elif data not in [yaml.safe_load(p.read_bytes()) for p in ROOT.glob("examples/**/*.yaml")]:
        keys = {f"{name}.{key}": value for name in data for key, value in data[name].items()}
        load_config("servo", {"simulation.reference": None, **keys})


def marked(page):
    records = any("--record" in c.words for block in blocks(page) for c in commands(block))
    return pytest.param(page, marks=[pytest.mark.ros] * records)


@pytest.mark.parametrize("page", [marked(page) for page in PAGES if blocks(page)])
def test_the_page_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    variables = prepare(page)
    for block in blocks(page):
        if block.language in ("bash", "console"):
            for command in commands(block):
                if runs_here(page, command):
                    run_command(command, capsys)
        elif not runs_here(page, block.language):
            continue
        elif block.language == "python":
            run_python(block.text, variables, capsys)
        else:
            assert block.language == "yaml", f"Nothing runs a block of {block.language!r}."
            run_yaml(block.text, capsys)
