"""What the launch files do. Each reads its parameter file as the mfr command does."""

from __future__ import annotations

import atexit
import json
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from mfr_controller.config.excitation import read_excitation
from mfr_controller.config.files import parse_overrides
from mfr_controller.config.load import load_values, make_config, values_for_simulation
from mfr_controller.config.writer import format_sections
from mfr_controller.errors import InputError, MfrError, suggestion
from mfr_controller.logs.bags.writer import require_new
from mfr_controller.nodes.launcher import LAUNCHER_VARIABLE
from mfr_controller.nodes.recorder.settings import RECORDED, deep_commands

Arguments = Mapping[str, str]

_CONFIG = "A parameter file, or the name of a shipped one"
_RECORD = ("", "A new folder for ros2 bag record; the run starts once the recorder listens")
_LAW = ("", "The law of mfr_node, by default the file's")


def simulation(config: str) -> Any:
    """Describe a plant and its controller, or two pairs side by side, in /mfr and /lqr."""
    return _describe(
        _simulation,
        config=(config, _CONFIG),
        controller=("mfr", "mfr, lqr or both"),
        law=_LAW,
        mode=("", "lockstep or free, by default the file's"),
        speed=("", "The pace against real time, by default the file's; 0 is flat out"),
        csv=("", "A folder in which to leave mfr.csv and lqr.csv"),
        record=_RECORD,
    )


def hardware() -> Any:
    """Describe one node that commands a real plant."""
    return _describe(
        _hardware,
        config=(None, _CONFIG),
        controller=("mfr", "mfr, lqr or excite"),
        law=_LAW,
        namespace=("", "The node's namespace"),
        state_topic=("", "Where the state is published, by default joint_states or state"),
        command_topic=("commands", "Where the driver listens, such as /motor_controller/commands"),
        use_sim_time=("", "true to follow /clock"),
        record=_RECORD,
    )


def replay() -> Any:
    """Describe a player and a controller, both confined to /replay."""
    return _describe(
        _replay,
        bag=(None, "The bag to play"),
        config=(None, _CONFIG),
        law=_LAW,
        state_topic=("", "The state's topic in the bag, by default /joint_states or /state"),
        reference_topic=("", "The reference's topic in the bag, by default beside the state's"),
        delay=("10", "Seconds before playing, in which the controller must have started"),
    )


def _simulation(arguments: Arguments) -> list[Any]:
    choice = _choice(arguments, ("mfr", "lqr", "both"))
    spaces = ["mfr", "lqr"] if choice == "both" else [choice]
    values = _values(arguments, mode="simulation.mode", speed="simulation.speed")
    running = set(spaces)

    def on_plant_exit(space: str) -> Callable[..., Any]:
        def handle(event: Any, context: Any) -> Any:
            running.discard(space)
            return _shutdown(event, context) if event.returncode or not running else None

        return handle

    actions, topics = [], []
    for space in spaces:
        own = {**values, "controller.law": "lqr"} if space == "lqr" else dict(values)
        if arguments["csv"]:
            own["simulation.csv"] = str(Path(arguments["csv"]).absolute() / f"{space}.csv")
        config = make_config(own, f"{arguments['config']}: ")
        file = _file(arguments, values_for_simulation(config) | deep_commands(f"/{space}"))
        actions.append(_node(f"{space}_node", space, file, _shutdown))
        actions.append(_node("plant_node", space, file, on_plant_exit(space)))
        names = (config.signals.state_topic, "commands", *RECORDED)
        topics += [f"/{space}/{name}" for name in names]
    return _recorder(arguments, topics) + actions


def _hardware(arguments: Arguments) -> list[Any]:
    choice, source = _choice(arguments, ("mfr", "lqr", "excite")), f"{arguments['config']}: "
    values = _values(arguments, use_sim_time="use_sim_time")
    if choice == "lqr":
        values["controller.law"] = "lqr"
    state = "joint_states"
    if values.get("model.urdf") != "robot_description":  # else only the node can check the file
        setup = (read_excitation if choice == "excite" else make_config)(values, source)
        if not setup.limits.limited:
            raise InputError(f"{source}controller.u_max is missing. Hardware needs an input limit.")
        state = setup.signals.state_topic
    remappings = {state: arguments["state_topic"] or state, "commands": arguments["command_topic"]}
    space = arguments["namespace"].strip("/")
    names = [*remappings.values(), *RECORDED, "enabled"]
    topics = [n if n.startswith("/") else f"/{space}/{n}".replace("//", "/") for n in names]
    node = _node(f"{choice}_node", space, _file(arguments, values), _shutdown, remappings)
    # A reference that is published once is over before the recorder finds its publisher. So the
    # recorder subscribes ahead of the publishers, and must then be ready for a best-effort driver.
    qos = {topics[0]: {"reliability": "best_effort", "history": "keep_last", "depth": 10_000}}
    flags = ["--include-unpublished-topics", "--qos-profile-overrides-path"]
    return [*_recorder(arguments, topics, *flags, _scratch("qos.yaml", json.dumps(qos))), node]


def _replay(arguments: Arguments) -> list[Any]:
    values = {**_values(arguments), "node.autostart": True, "use_sim_time": None}
    setup = make_config(values, f"{arguments['config']}: ")
    bag = Path(arguments["bag"]).expanduser().absolute()
    if not bag.exists():
        raise InputError(f"{bag}: there is no such bag. Check the path.")
    state = "/" + (arguments["state_topic"] or setup.signals.state_topic).lstrip("/")
    space = state.rpartition("/")[0]
    reference = arguments["reference_topic"] or f"{space}/reference"
    # Only these topics are played, and under other names, so nothing can reach a motor.
    played = {
        state: setup.signals.state_topic,
        "/" + reference.lstrip("/"): "reference",
        f"{space}/joint_trajectory": "joint_trajectory",
    }
    command = ["ros2", "bag", "play", str(bag), "--disable-keyboard-controls"]
    command += ["--delay", arguments["delay"], "--topics", *played]
    command += ["--remap", *(f"{old}:=/replay/{new}" for old, new in played.items())]
    return [
        _node("mfr_node", "replay", _file(arguments, values), _shutdown),
        ExecuteProcess(cmd=command, output="screen", on_exit=_shutdown),
    ]


def _describe(build: Callable[[Arguments], list[Any]], **declared: tuple[str | None, str]) -> Any:
    def actions(context: Any) -> list[Any]:
        return build({name: context.launch_configurations[name] for name in declared})

    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in declared.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=actions)])


def _choice(arguments: Arguments, choices: tuple[str, ...]) -> str:
    choice = arguments["controller"]
    if choice not in choices:
        raise InputError(f"controller cannot be {choice!r}. {suggestion(choice, choices)}")
    return choice


def _values(arguments: Arguments, **keys: str) -> dict[str, Any]:
    """Return the file's values, overridden by those launch arguments that are set."""
    keys["law"] = "controller.law"
    settings = [f"{key}={arguments[name]}" for name, key in keys.items() if arguments[name]]
    recorder = "rosbag2_recorder" if arguments.get("record") else None
    values = load_values(arguments["config"])
    return {**values, **parse_overrides(settings), "node.recorder": recorder}


def _file(arguments: Arguments, values: Mapping[str, Any]) -> str:
    """Write the values under the name of the user's file, which messages then give."""
    return _scratch(f"{Path(arguments['config']).stem}.yaml", format_sections({"/**": values}))


def _scratch(name: str, text: str) -> str:
    """Write a file that lasts as long as the launch, and return its path."""
    folder = tempfile.mkdtemp(prefix="mfr_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = Path(folder) / name
    path.write_text(text, encoding="utf-8")
    return str(path)


def _node(
    name: str, space: str, file: str, on_exit: Any, remappings: Mapping[str, str] | None = None
) -> Any:
    return Node(
        package="mfr_controller",
        executable=name,
        namespace=space or None,
        parameters=[file],
        remappings=list((remappings or {}).items()),
        output="screen",
        additional_env={LAUNCHER_VARIABLE: str(os.getpid())},
        on_exit=on_exit,
    )


def _recorder(arguments: Arguments, topics: list[str], *flags: str) -> list[Any]:
    if not arguments["record"]:
        return []
    folder = Path(arguments["record"]).expanduser().absolute()
    require_new(folder)
    # A pattern is the one way to list topics that every distribution's recorder takes.
    pattern = f"^({'|'.join(map(re.escape, topics))})$"
    command = ["ros2", "bag", "record", "-o", str(folder), "-e", pattern, *flags]
    return [ExecuteProcess(cmd=command, output="screen", on_exit=_shutdown)]


def _shutdown(event: Any, context: Any) -> Any:
    """End the launch when one of its processes ends, and fail if that process did."""

    def fail(context: Any) -> None:  # only an exception gives `ros2 launch` a status other than 0
        raise MfrError(f"{event.process_name} stopped with status {event.returncode}.")

    if context.is_shutdown:
        return None
    return OpaqueFunction(function=fail) if event.returncode else Shutdown()
