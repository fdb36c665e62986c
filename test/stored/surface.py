"""Reads the public surface off the product, as plain data that a release can store."""

import contextlib
import dataclasses
import inspect
import io
import json
import re
from importlib import import_module
from pathlib import Path

from mfr_controller.cli.main import main
from mfr_controller.config.schema import PARAMETERS

FORMAT_1 = Path(__file__).parent / "format_1"
JSON_COMMANDS = {
    "simulate": ["simulate", FORMAT_1 / "servo.yaml"],
    "check": ["check", "servo", "--step", "1"],
    "replay": ["replay", FORMAT_1 / "bag"],
    "identify a plant": ["identify", FORMAT_1 / "run.csv", "--states", "x1,x2", "--input", "u1"],
    "identify a motor": ["identify", FORMAT_1 / "run.csv", "--velocity", "x2", "--input", "u1"],
}


def arguments(function):
    """Return each argument as [name, kind, default], with None where there is no default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def python_names(module_name):
    """Map each public name, and each public member of a class, to its arguments or to None."""
    module, found = import_module(module_name), {}
    for name in module.__all__:
        value = getattr(module, name)
        # Users get a Controller from a function, and an error's arguments are Python's.
        opaque = inspect.isclass(value) and (name == "Controller" or issubclass(value, Exception))
        found[name] = None if opaque else arguments(value)
        if inspect.isclass(value) and not issubclass(value, Exception):
            if dataclasses.is_dataclass(value):
                found |= {f"{name}.{field.name}": None for field in dataclasses.fields(value)}
            for member, item in inspect.getmembers(value):
                if (
                    not member.startswith("_")
                    and not hasattr(tuple, member)
                    and not hasattr(int, member)
                ):
                    found[f"{name}.{member}"] = arguments(item) if inspect.isroutine(item) else None
    return found


def printed(words):
    output = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.suppress(SystemExit):
        main([str(word) for word in words])
    return output.getvalue()


def flags(command):
    return sorted(set(re.findall(r"^  (--[a-z-]+)", printed([command, "--help"]), re.MULTILINE)))


def json_keys(name):
    """Return the path of every key in a command's JSON, such as runs/law."""

    def paths(value, prefix):
        if isinstance(value, dict):
            for key, item in value.items():
                yield prefix + key
                yield from paths(item, f"{prefix}{key}/")
        elif isinstance(value, list):
            for item in value:
                yield from paths(item, prefix)

    return sorted(set(paths(json.loads(printed([*JSON_COMMANDS[name], "--json"])), "")))


def parameters():
    return {
        key: {"default": p.default, "choices": list(p.choices), "live": p.live}
        for key, p in PARAMETERS.items()
    }
