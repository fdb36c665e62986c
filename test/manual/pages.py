"""Finds the pages of the manual, and the blocks, commands and code spans in them."""

import re
import shlex
import textwrap
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}
_FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.DOTALL | re.MULTILINE)


class Block(NamedTuple):
    language: str
    text: str


class Command(NamedTuple):
    words: list[str]
    status: int  # 0, unless a comment says "exits with"
    shown: list[str]  # the lines of its output that a console block shows

    def __str__(self):
        return " ".join(self.words)


def blocks(page):
    return [Block(kind, textwrap.dedent(text)) for kind, text in _FENCE.findall(PAGES[page])]


def commands(block):
    """Return the commands of a bash block, or of a console block, where each follows a $."""
    found = []
    if block.language in ("bash", "console"):
        for line in filter(str.strip, block.text.replace("\\\n", "").splitlines()):
            if block.language == "console" and not line.startswith("$ "):
                found[-1].shown.append(line)
            elif words := shlex.split(line.removeprefix("$ "), comments=True):
                status = re.search(r"# exits with (\d+)", line)
                found.append(Command(words, int(status[1]) if status else 0, []))
    return found


def spans(page):
    """Return the code spans of the running text."""
    return [" ".join(span.split()) for span in re.findall("`([^`]+)`", _FENCE.sub("", PAGES[page]))]
