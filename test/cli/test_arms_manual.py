"""The commands, the parameter file and the code of docs/arms.md."""

import re
import shlex
import shutil
from pathlib import Path

from robots import ARM

from mfr_controller.cli.main import main

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "arms.md").read_text(encoding="utf-8")


def block(language):
    (text,) = re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)
    return text


def test_the_commands_and_the_parameter_file_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in block("bash").splitlines():
        assert main(shlex.split(line)[1:]) == 0
    assert Path("arm.png").exists()
    shutil.copy(ARM, tmp_path)
    Path("own.yaml").write_text(block("yaml"))
    assert main(["check", "own.yaml"]) == 0


def test_the_code_prints_what_its_comment_says(capsys):
    exec(block("python"), {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"# (\[.*)", block("python"))
