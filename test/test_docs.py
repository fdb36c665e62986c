"""The manual's code runs, its links lead somewhere, and its generated page is current."""

import inspect
import re
from pathlib import Path

import pytest

import mfr_controller
from mfr_controller import modulation
from mfr_controller.cli.main import main
from scripts import parameter_page

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def read(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["library.md", "motion.md", "python.md"])
def test_the_code_runs_and_prints_what_its_comments_say(capsys, name):
    blocks = re.findall(r"```python\n(.*?)```", read(name), re.DOTALL)
    assert blocks
    namespace = {}
    for block in blocks:
        exec(compile(block, name, "exec"), namespace)
        promised = re.findall(r"^ *print\(.*\)  # (.*)$", block, re.MULTILINE)
        assert capsys.readouterr().out.splitlines() == promised


@pytest.mark.parametrize(
    ("module", "page"), [(modulation, "library.md"), (mfr_controller, "python.md")]
)
def test_every_public_name_is_in_the_manual_and_has_a_docstring(module, page):
    for name in module.__all__:
        assert re.search(rf"\b{name}\b", read(page)), name
        assert inspect.getdoc(getattr(module, name)), name


def test_the_parameter_page_is_current_and_its_example_runs(tmp_path):
    assert read("parameters.md") == parameter_page.page(), "run scripts/parameter_page.py"
    (example,) = re.findall(r"```yaml\n(.*?)```", read("parameters.md"), re.DOTALL)
    (tmp_path / "example.yaml").write_text(example)
    assert main(["simulate", str(tmp_path / "example.yaml")]) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        text = target.read_text(encoding="utf-8") if anchor and target.exists() else ""
        titles = re.findall(r"^#+ (.*)$", re.sub(r"[^\w\s#-]", "", text.lower()), re.MULTILINE)
        if not target.exists() or (anchor and anchor.replace("-", " ") not in titles):
            broken.append(link)
    assert broken == []
