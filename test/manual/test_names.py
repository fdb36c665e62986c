"""What the manual names exists, and what is public is in the manual."""

import argparse
import inspect
import json
import re
from functools import cache
from importlib import import_module

import pytest
from manual.pages import PAGES, ROOT, blocks, commands, spans
from stored.surface import launch_arguments

import mfr_controller
from mfr_controller import modulation
from mfr_controller.config.files import shipped_files
from mfr_controller.config.schema import PARAMETERS
from mfr_controller.nodes.main import NODES
from scripts import parameter_page

RELEASE = json.loads((ROOT / "test/stored/release_6d3145e/surface.json").read_text())
SECTIONS = "|".join({key.partition(".")[0] for key in PARAMETERS})
# The page that has each command's flags.
FLAG_PAGES = {name: name for name in ("tune", "identify", "export", "check")} | dict.fromkeys(
    ("run", "simulate", "move", "replay"), "interface"
)
COMMANDS = [
    pytest.param(command.words, id=f"{page}: {command}")
    for page in PAGES
    for block in blocks(page)
    for command in commands(block)
]


@cache
def parser(name):
    found = argparse.ArgumentParser(allow_abbrev=False)
    import_module(f"mfr_controller.cli.{name}").add_arguments(found)
    return found


def flags(name):
    return set(re.findall(r"^  (--[a-z-]+)", parser(name).format_help(), re.MULTILINE))


def check_names(words):
    """Check the files, flags, nodes and launch arguments of a command, or of a part of one."""
    text, given = " ".join(words), {word for word in words if word.startswith("--")}
    for word in words:
        if re.match(r"(benchmarks|config|docs|examples|scripts|test)/", word):
            assert (ROOT / word).exists() or (ROOT / "mfr_controller" / word).exists(), word
        elif re.fullmatch(r"\w+/[\w/]+\.py", word):
            assert (ROOT / "mfr_controller" / word).exists(), word
    if match := re.match(r"mfr ([a-z]+)", text):
        assert given <= flags(match[1]), text
    if match := re.match(r"python -m benchmarks\.(\w+)", text):
        source = (ROOT / "benchmarks" / f"{match[1]}.py").read_text("utf-8")
        assert all(f'"{flag}"' in source for flag in given), text
    if match := re.match(r"ros2 launch mfr_controller (\S+)\.launch\.py", text):
        assert set(re.findall(r"(\w+):=", text)) <= set(launch_arguments(match[1])), text
    if match := re.match(r"(?:ros2 run mfr_controller|python -m \S+\.nodes) ([a-z]\w+)", text):
        assert match[1] in (*NODES, "mfr"), text
    for name in re.findall(r"(?:--params-file |config:=)([a-z_0-9]+)(?: |$)", text):
        assert name in shipped_files(), text


@pytest.mark.parametrize("words", COMMANDS)
def test_a_command_names_what_exists(words):
    check_names(words)
    if words[0] == "mfr" and not words[1].startswith("-"):
        parser(words[1]).parse_args(words[2:])


@pytest.mark.parametrize("page", PAGES)
def test_the_text_names_what_exists(page):
    for span in spans(page):
        check_names(span.split())
    code = " ".join([*spans(page), *(b.text for b in blocks(page) if b.language != "python")])
    keys = re.findall(rf"(?<![\w./])(?:{SECTIONS})\.(?!launch|yaml|png|py\b)\w+", code)
    assert set(keys) <= {*PARAMETERS, "model.constants"}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", PAGES[page]):
        name, _, anchor = link.partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        text = target.read_text(encoding="utf-8") if anchor and target.exists() else ""
        titles = re.findall(r"^#+ (.*)$", re.sub(r"[^\w\s#-]", "", text.lower()), re.MULTILINE)
        if not target.exists() or (anchor and anchor not in [t.replace(" ", "-") for t in titles]):
            broken.append(link)
    assert broken == []


def test_the_index_has_every_page():
    listed = {f"docs/{name}" for name in re.findall(r"\]\((\w+\.md)\)", PAGES["docs/README.md"])}
    assert listed == set(PAGES) - {"README.md", "docs/README.md"}


def test_the_parameter_page_is_current():
    assert PAGES["docs/parameters.md"] == parameter_page.page(), "run scripts/parameter_page.py"


@pytest.mark.parametrize(("module", "page"), [(modulation, "library"), (mfr_controller, "python")])
def test_every_public_name_is_in_the_manual_and_has_a_docstring(module, page):
    for name in module.__all__:
        assert re.search(rf"\b{name}\b", PAGES[f"docs/{page}.md"]), name
        assert inspect.getdoc(getattr(module, name)), name


@pytest.mark.parametrize("name", FLAG_PAGES)
def test_every_flag_is_in_the_manual(name):
    text = PAGES[f"docs/{FLAG_PAGES[name]}.md"] + PAGES["docs/interface.md"] * (name == "check")
    assert flags(name) <= set(re.findall(r"--[a-z-]+", text))


def test_every_node_launch_file_and_shipped_file_is_in_the_manual():
    names = {*NODES, *shipped_files(), *RELEASE["diagnostics"]}
    for path in (ROOT / "launch").glob("*.launch.py"):
        names |= {path.name, *launch_arguments(path.name.removesuffix(".launch.py"))}
    found = spans("docs/interface.md")
    assert names <= {*found, *(span.split()[0] for span in found)}
