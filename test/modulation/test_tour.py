import inspect
import re
from pathlib import Path

from mfr_controller import modulation

TOUR = Path(__file__).resolve().parents[2] / "docs" / "library.md"


def test_the_tour_runs_and_prints_what_its_comments_say(capsys):
    blocks = re.findall(r"```python\n(.*?)```", TOUR.read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    namespace = {}
    for block in blocks:
        exec(compile(block, str(TOUR), "exec"), namespace)
        promised = re.findall(r"^print\(.*\)  # (.*)$", block, re.MULTILINE)
        assert capsys.readouterr().out.splitlines() == promised


def test_every_public_name_is_in_the_tour_and_has_a_docstring():
    text = TOUR.read_text(encoding="utf-8")
    for name in modulation.__all__:
        assert re.search(rf"\b{name}\b", text), name
        assert inspect.getdoc(getattr(modulation, name)), name
