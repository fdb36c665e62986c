"""Reads the public surface off the product, as plain data that a release can store."""

import contextlib
import dataclasses
import inspect
import io
import json
import re
from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import mfr_controller
from mfr_controller.cli.main import main
from mfr_controller.config.schema import PARAMETERS

STORED = Path(__file__).parent
FORMAT_1, FORMAT_2 = STORED / "format_1", STORED / "format_2"
OUT = "OUT"  # stands for a new file
TUNING = ["--u-max", 12, "--travel", 3]
PAYLOAD = ["--set", "simulation.B=0; 10", "--set", "simulation.noise=0.0002,0.005"]
JSON_COMMANDS = {
    "simulate": ["simulate", FORMAT_1 / "servo.yaml"],
    "check": ["check", "servo", "--step", "1"],
    "check a tuned file": ["check", FORMAT_2 / "motor.yaml", *PAYLOAD],
    "check an arm": ["check", "arm", "--set", "simulation.duration=0.1"],
    "replay": ["replay", FORMAT_1 / "bag"],
    "identify a plant": ["identify", FORMAT_1 / "run.csv", "--states", "x1,x2", "--input", "u1"],
    "identify a motor": ["identify", FORMAT_1 / "run.csv", "--velocity", "x2", "--input", "u1"],
    "identify into a file": ["identify", FORMAT_2 / "motor.csv", "--window", 0.6, "--out", OUT],
    "tune": ["tune", "--simulate", FORMAT_2 / "plant.yaml", *TUNING, "--out", OUT],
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


def key_paths(value, prefix=""):
    """Yield the path of every key in some JSON, such as runs/law."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from key_paths(item, f"{prefix}{key}/")
    elif isinstance(value, list):
        for item in value:
            yield from key_paths(item, prefix)


@cache
def json_keys(name):
    with TemporaryDirectory() as folder:
        words = [f"{folder}/new.yaml" if word == OUT else word for word in JSON_COMMANDS[name]]
        return sorted(set(key_paths(json.loads(printed([*words, "--json"])))))


def launch_arguments(name):
    """Read from the source, since ROS's launch system may be missing."""
    root = Path(mfr_controller.__file__).parents[1]
    launch_file = (root / "launch" / f"{name}.launch.py").read_text("utf-8")
    function = re.search(r"launching\.(\w+)\(", launch_file)[1]
    source = (root / "mfr_controller" / "nodes" / "launching.py").read_text("utf-8")
    body = re.search(rf"^def {function}\(.*?^    \)", source, re.MULTILINE | re.DOTALL)[0]
    return re.findall(r"^ {8}(\w+)=", body, re.MULTILINE)


def parameters():
    return {
        key: {"default": p.default, "choices": list(p.choices), "live": p.live}
        for key, p in PARAMETERS.items()
    }
