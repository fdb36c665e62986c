"""`mfr export`: what it writes, says and refuses."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from export.compiled import CC, WARNINGS, export, needs_compiler, run
from loops import configure

from mfr_controller.cli.main import main
from mfr_controller.config.schema import PARAMETERS
from mfr_controller.errors import DesignError, InputError
from mfr_controller.export import keys
from mfr_controller.export.c_text import Precision
from mfr_controller.export.folder import write_folder
from mfr_controller.export.library import library
from mfr_controller.runtime.faults import Fault

ROOT = Path(__file__).resolve().parents[2]
_ENUM = re.search(r"enum {(.*?)}", library()["mfr.h"], re.DOTALL).group(1)
CODES = {name: int(code) for name, code in re.findall(r"MFR_(\w+) = (\d+)", _ENUM)}


def command(config, out, *more, name="motor"):
    return main(["export", str(config), f"--name={name}", "--out", str(out), *more])


def test_it_writes_two_files_and_examples_and_states_the_cost(tmp_path, capsys):
    out = tmp_path / "new" / "folder"
    assert command("servo", out, "--precision", "double", "--set", "commands.scale=2") == 0
    assert sorted(str(path.relative_to(out)) for path in out.rglob("*.*")) == [
        "motor.c",
        "motor.design",
        "motor.h",
        "motor_timer_loop/motor.c",
        "motor_timer_loop/motor.h",
        "motor_timer_loop/motor_timer_loop.ino",
        "self_test/motor_self_test.c",
    ]
    said = capsys.readouterr()
    assert "300 multiplications" in said.out and "set controller.smooth" in said.out
    assert "Multiply it by motor_get_scale()" in said.err
    head = (out / "motor.h").read_text().partition("*/")[0]
    ram = re.search(r"\d+ bytes", said.out).group()
    for fact in (
        "A = [0, 1; 0, -10]",
        "B = [0; 50]",
        "T = 0.3 s",
        "500 Hz",
        ram,
        "which is 2",
        "PASS",
    ):
        assert fact in head


def test_without_a_loader_the_design_takes_no_ram(tmp_path, capsys):
    for flags in ([], ["--no-load"]):
        assert command("servo", tmp_path / str(len(flags)), "--set=controller.dt=0.01", *flags) == 0
    said = capsys.readouterr().out
    loading, fixed = map(int, re.findall(r"(\d+) bytes of RAM", said))
    assert f"--no-load saves {loading - fixed} of them" in said
    assert loading - fixed > 30 * (2 + 2 + 1) * 4  # the taps of the three windows


@pytest.mark.parametrize("seconds", ["0.2", "nan", "1e9"])
def test_a_max_window_that_is_too_short_or_absurd_is_refused(tmp_path, capsys, seconds):
    assert (
        command("servo", tmp_path / "out", "--set=controller.dt=0.01", "--max-window", seconds) == 2
    )
    assert "controller.window, which is 0.3 s" in capsys.readouterr().err


def test_with_smooth_the_work_of_a_step_is_the_same_for_any_window(tmp_path):
    changes = {"controller.smooth": True, "model.measured": ["motor/position"]}
    costs = {
        export(configure("servo", changes | {"controller.dt": 0.3 / N}), tmp_path / str(N)).cost
        for N in (200, 1000)
    }
    assert len(costs) == 1 and "the same for any window" in costs.pop()


@pytest.mark.parametrize(
    ("config", "setting", "named"),
    [
        ("dc_motor", "controller.law=exact", "model.A depends on t"),
        ("servo", "model.B=0; 50 + t", "model.B depends on t"),
        ("arm", "controller.law=exact", "model.urdf"),
        ("servo", "controller.law=lqr", "controller.law: lqr"),
    ],
)
def test_what_the_c_lacks_is_refused_by_name_even_with_force(
    tmp_path, capsys, config, setting, named
):
    assert command(config, tmp_path / "out", "--set", setting, "--force") == 1
    assert named in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_design_that_fails_the_check_takes_force_and_says_so_in_its_head(tmp_path, capsys):
    failing = ["--set", "simulation.B=0; -50"]
    assert command("servo", tmp_path / "out", *failing) == 1
    assert re.search("FAIL.*--force", capsys.readouterr().err)
    assert not list(tmp_path.iterdir())
    assert command("servo", tmp_path / "out", *failing, "--force") == 0
    assert "Check      FAIL" in (tmp_path / "out/motor.h").read_text()


def test_every_key_is_exported_or_refused_or_has_no_meaning_in_c():
    """A new key fails here until export/keys.py says what becomes of it."""
    ours = {key for key in PARAMETERS if not key.startswith(keys.OTHER_SECTIONS)}
    assert sorted(ours) == sorted([*keys.EXPORTED, *keys.REFUSED, *keys.NODE_ONLY])


def test_every_fault_has_a_code_in_c_but_that_of_the_test_signal():
    faults = {fault.name: fault.value for fault in Fault if fault is not Fault.TRAVEL}
    assert {name: code for name, code in CODES.items() if 0 < code < 100} == faults
    assert all(f"case MFR_{name}:" in library()["mfr.c"] for name in CODES)


@pytest.mark.parametrize(
    "name",
    [
        "",
        "1st",
        "my-motor",
        "a b",
        "../up",
        "x\n",
        "mötor",
        "_x",
        "int",
        "class",
        "math",
        "is",
        "m" * 41,
    ],
)
def test_a_name_must_be_an_identifier_that_clashes_with_nothing(tmp_path, capsys, name):
    assert command("servo", tmp_path / "out", name=name) == 2
    assert "--name" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@needs_compiler
def test_no_text_of_the_file_escapes_a_comment(tmp_path):
    values = {
        "model": {
            "A": "0, 1; 0, -10",
            "B": "0; 50",
            "states": ["*/ BAD /* ??/position", "é{{7*7}}\\"],
        },
        "controller": {"window": 0.3, "dt": 0.01, "u_max": 12},
    }
    values["model"]["measured"] = values["model"]["states"][:1]
    file = tmp_path / "a\n#error BAD\\\n*.yaml"
    file.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
    assert command(file, tmp_path / "out", "--force") == 0
    for path in (tmp_path / "out").rglob("*.[chi]*"):
        text = path.read_text(encoding="ascii")
        assert "BAD" not in re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)
    assert "BAD" in (tmp_path / "out/motor.h").read_text()
    run(CC, "-std=c99", *WARNINGS, "-fsyntax-only", tmp_path / "out/motor.c")


def test_nothing_is_overwritten(tmp_path, capsys):
    (tmp_path / "motor.c").write_text("mine")
    (tmp_path / "link").symlink_to("nowhere")
    for out in (tmp_path, tmp_path / "motor.c", tmp_path / "link"):
        assert command("servo", out) == 2
        assert "nothing is overwritten" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link", "motor.c"]
    assert (tmp_path / "motor.c").read_text() == "mine"


def test_a_failed_write_leaves_nothing(tmp_path):
    with pytest.raises(InputError, match="--out"):
        write_folder(tmp_path / "a" / "b", {"one.c": b"", "one.c/two.c": b""})
    assert not list(tmp_path.iterdir())


def test_the_c_library_is_installed_with_the_package(tmp_path):
    """A wheel and colcon both take their files from this step of setup.py."""
    build = [sys.executable, "setup.py", "-q", "build_py", "--build-lib", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    assert sorted(os.listdir(tmp_path / "mfr_controller/export/c")) == sorted(library())


def test_a_number_that_no_float_holds_is_refused():
    with pytest.raises(DesignError, match="--precision double"):
        Precision(double=False).real(1e39)


@needs_compiler
def test_the_manuals_commands_and_code_run(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "export.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    first, *others = re.search(r"```bash\n(.*?)```", page, re.DOTALL).group(1).splitlines()
    assert main(shlex.split(first)[1:]) == 0
    assert run("sh", "-ec", "\n".join(others)).startswith(b"PASS")
    Path("use.c").write_text("".join(re.findall(r"```c\n(.*?)```", page, re.DOTALL)))
    run(CC, "-std=c99", *WARNINGS, "-Imotor", "-c", "use.c")
    for name, code in CODES.items():
        assert f"| {code} | `{name}`" in page
