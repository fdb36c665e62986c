"""Parameter files: finding them, and reading them as people save them."""

import codecs
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from mfr_controller.config.schema import PARAMETERS
from mfr_controller.config.urdf_source import anchor_urdf
from mfr_controller.errors import InputError, located, suggestion

MAX_BYTES = 1_000_000
MAX_NESTING = 20
OUR_NODES = ("mfr_node", "lqr_node", "plant_node", "excite_node")
MODEL_KEYS = ("model.A", "model.urdf")  # a controller needs one of them

Sections = dict[str, dict[str, Any]]  # node name, then dotted key, then value

_FLOAT = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|\.inf|\.nan)", re.I | re.ASCII)
_SHAPE = "Start the file with '/**:' and, indented below it, 'ros__parameters:'."


def shipped_files() -> dict[str, Path]:
    """Return the parameter files of a checkout, or those that pip or colcon installed."""
    package = Path(__file__).absolute().parents[1]
    folders = [prefix / "share" / "mfr_controller" / "config" for prefix in package.parents]
    if (package.resolve().parent / "package.xml").is_file():
        folders.insert(0, package.resolve().parent / "config")
    for folder in folders:
        if files := sorted(folder.glob("*.yaml")):
            return {file.stem: file for file in files}
    return {}


def find_file(name: str | Path) -> Path:
    """Return the file at this path, or the shipped file of this name."""
    path, shipped = Path(name).expanduser(), shipped_files()
    if path.exists() and not path.is_dir():
        return path
    if (stem := str(name).removesuffix(".yaml")) in shipped:
        return shipped[stem]
    raise InputError(
        f"{name}: there is no such file. Give a path or a shipped name. {suggestion(stem, shipped)}"
    )


def read_sections(path: Path) -> Sections:
    """Read a ROS 2 parameter file."""
    with located(f"{path}: "):
        try:
            with path.open("rb") as file:
                data = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"{error.strerror}. Check the path.") from None
        if len(data) > MAX_BYTES:
            raise InputError(f"it is over the limit of {MAX_BYTES} bytes. Name a parameter file.")
        sections = parse_sections(_decode(data))
    return {name: anchor_urdf(values, path.parent) for name, values in sections.items()}


def parse_sections(text: str) -> Sections:
    """Parse the text of a ROS 2 parameter file."""
    root = _compose(text)
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"it holds no parameters. {_SHAPE}")
    sections: Sections = {}
    for path, node in _leaves(root, ()):
        line = f"line {node.start_mark.line + 1}"
        if "ros__parameters" not in path[1:-1]:
            raise InputError(f"{line}: {'.'.join(path)} is not under ros__parameters. {_SHAPE}")
        split = path.index("ros__parameters", 1)
        section = sections.setdefault("/".join(path[:split]).replace("//", "/"), {})
        key = ".".join(path[split + 1 :])
        if key in section:
            raise InputError(f"{line}: {key} is given twice. Keep one.")
        with located(f"{line}: {key} "):
            section[key] = _value(node)
            if section[key] is None:
                raise InputError("is blank. Give it a value, or remove the line.")
    return sections


def merge_sections(sections: Sections) -> dict[str, Any]:
    """Join what a file gives our nodes. With no model there, a renamed node's section serves."""
    merged: dict[str, Any] = {}
    for group in _our_sections(sections):
        owners: dict[str, str] = {}
        for name in group:
            for key, value in sections[name].items():
                if key in owners and merged[key] != value:
                    raise InputError(
                        f"{key} differs between {owners[key]} and {name}. "
                        "Give each controller a file of its own."
                    )
                merged[key], owners[key] = value, name
    return merged


def section_warnings(sections: Sections, node: str = "", kind: str = "") -> list[str]:
    """Return a warning for each section whose parameters seem meant for us, but are not read.

    The reader is the mfr command, or else the node with this full name that runs the program
    `kind`. A section with a model of its own is another controller's, and gets no warning.
    """
    if node:
        read = [name for name in sections if _names_node(name, node)]
        served = {_last(name) for name in read} - {"*", "**"}  # as by /left/mfr_node, for /right
        others = {*OUR_NODES} - {kind} | served
    else:
        read, others = [name for group in _our_sections(sections) for name in group], set()
    warnings = []
    for name, values in sections.items():
        keys = [key for key in values if key in PARAMETERS]
        if keys and name not in read and _last(name) not in others and not _has_model(values):
            advice = f"This node is {node}." if node else suggestion(_last(name), OUR_NODES)
            warnings.append(
                f"the section {name} is ignored, and with it {', '.join(keys)}. {advice} "
                "Correct the name, or move its parameters under '/**:'."
            )
    return warnings


def parse_overrides(settings: Iterable[str]) -> dict[str, Any]:
    """Read KEY=VALUE texts. An empty value unsets the key."""
    overrides = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting} has no '='. Write KEY=VALUE.")
        try:
            node = _compose(text)
            value = None if node is None else _value(node)
        except InputError:  # such as "[1, 2; 3, 4] ", which is a matrix but perhaps no YAML
            value = text
        overrides[key.strip().removesuffix(":")] = value
    return anchor_urdf(overrides)


def _our_sections(sections: Sections) -> tuple[list[str], list[str]]:
    """Return the names of the sections for every node, and of those for ours alone."""
    shared = [name for name in sections if _last(name) in ("*", "**")]
    ours = [name for name in sections if _last(name) in OUR_NODES]
    if not any(_has_model(sections[name]) for name in shared + ours):
        ours += [name for name in sections if _has_model(sections[name])]
    return shared, ours


def _has_model(values: Mapping[str, Any]) -> bool:
    return any(key in values for key in MODEL_KEYS)


def _last(section: str) -> str:
    return section.rsplit("/", 1)[-1]


def _names_node(section: str, node: str) -> bool:
    """Match as ROS does: * stands for one part of the node's full name, and ** for any number."""
    parts = node.strip("/").split("/")
    matched = {0}  # how many parts the words so far can stand for
    for word in section.strip("/").split("/"):
        if word == "**" and matched:
            matched = set(range(min(matched), len(parts) + 1))
        else:
            matched = {n + 1 for n in matched if n < len(parts) and word in ("*", parts[n])}
    return len(parts) in matched


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        # A legacy code page is harmless in comments. Elsewhere it would be a guess.
        text = data.decode(encoding, errors="replace")
        for index, line in enumerate(text.splitlines()):
            if "\ufffd" in re.split(r"(?:^|\s)#", line)[0]:
                raise InputError(
                    f"line {index + 1} is not {error.encoding} text. Save the file as UTF-8."
                ) from None
    return text.replace("\ufeff", "").replace("\u00a0", " ").rstrip("\x1a\0")


def _compose(text: str) -> yaml.Node | None:
    text = re.sub(r"[ \t]+(?=\r|\n|$)", "", text) if "\t" in text else text
    try:
        depth = 0
        for event in yaml.parse(text, Loader=yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if isinstance(event, yaml.AliasEvent) or depth > MAX_NESTING:
                assert event.start_mark is not None
                raise InputError(
                    f"line {event.start_mark.line + 1}: ROS reads neither aliases nor such deep "
                    "nesting. Write the value out, in quotes if it starts with '*'."
                )
        return yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        raise InputError(
            f"line {mark.line + 1 if mark else 1} is not valid YAML ({error.problem}). "
            "Indent with spaces, and put matrices in quotes."
        ) from None
    except yaml.YAMLError:
        raise InputError("it holds characters that are not text. Save it as UTF-8.") from None


def _leaves(node: Any, path: tuple[str, ...]) -> Iterable[tuple[tuple[str, ...], Any]]:
    if not isinstance(node, yaml.MappingNode):
        yield path, node
        return
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"line {key.start_mark.line + 1}: a key is not a name. Fix it.")
        yield from _leaves(value, (*path, key.value))


def _value(node: Any) -> Any:
    if isinstance(node, yaml.SequenceNode):
        items = [_value(item) for item in node.value]
        if any(isinstance(item, str) and ";" in item for item in items):  # [4, -3; 1, 0]
            return ", ".join(map(str, items))
        bare = len(items) == 1 and isinstance(items[0], str) and not node.value[0].style
        return items[0] if bare and " " in items[0] else items  # [7 -3]
    if not isinstance(node, yaml.ScalarNode):
        raise InputError("holds a mapping in a list. Give numbers or names.")
    text = node.value
    if node.style:
        return text
    if text.lower() in ("", "~", "null"):
        return None
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.fullmatch(r"[-+]?\d{1,18}", text, re.ASCII):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text.lower().replace(".inf", "inf").replace(".nan", "nan"))
    return text
