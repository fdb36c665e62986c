"""Run the plant and the controller as separate ROS 2 processes."""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from mfr_controller.cli.common import CONFIG_HELP, add_flags, read_configs, report_runs
from mfr_controller.errors import MfrError

if TYPE_CHECKING:
    from mfr_controller.config.load import Config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help=CONFIG_HELP)
    add_flags(parser)
    parser.add_argument("--record", metavar="DIR", type=Path, help="write a bag to a new folder")


def run(args: argparse.Namespace) -> int:
    configs = read_configs(args)
    from mfr_controller.nodes.main import require_ros
    from mfr_controller.simulation.simulate import Simulation
    from mfr_controller.simulation.trace import Trace

    require_ros()
    if args.record:
        from mfr_controller.logs.bags.files import require_rosbags
        from mfr_controller.logs.bags.writer import require_new

        require_new(args.record)
        require_rosbags()
    simulations = [Simulation(config) for config in configs]
    with tempfile.TemporaryDirectory(prefix="mfr_") as scratch:
        files = [Path(scratch) / f"{config.law}.csv" for config in configs]
        _run_nodes(configs, files, args.record)
        if not all(file.exists() for file in files):
            raise MfrError("The run ended before its first step.")
        runs = [each.annotate(Trace.read(file)) for each, file in zip(simulations, files)]
    return report_runs(args, runs)


def _run_nodes(configs: list[Config], files: list[Path], record: Path | None) -> None:
    from mfr_controller.cli.processes import Processes
    from mfr_controller.config.files import Sections
    from mfr_controller.config.load import values_for_simulation
    from mfr_controller.config.writer import format_sections
    from mfr_controller.nodes.recorder.settings import RECORDED, deep_commands

    # A namespace of its own keeps a simulation away from any robot on the same network.
    root = f"/mfr_run_{os.getpid()}"
    print(f"Topics are under {root}/LAW.", file=sys.stderr)
    with Processes(sum(config.scenario.steps + 1 for config in configs)) as processes:
        topics = []
        for config, file in zip(configs, files):
            space = f"{root}/{config.law}"
            values = values_for_simulation(config) | deep_commands(space)
            values["node.recorder"] = "record_node" if record else None
            values["simulation.duration"] = config.scenario.steps * config.dt
            sections: Sections = {"/**": values, "/**/plant_node": {"simulation.csv": str(file)}}
            values.pop("simulation.csv", None)
            parameters = file.with_suffix(".yaml")
            parameters.write_text(format_sections(sections), encoding="utf-8")
            arguments = ["--ros-args", "-r", f"__ns:={space}", "--params-file", str(parameters)]
            node = "lqr_node" if config.law == "lqr" else "mfr_node"
            names = {str(parameters): config.source.removesuffix(": ")}
            processes.start(node, arguments, names)
            processes.start("plant_node", arguments, names, ends_run=True)
            names_in_bag = (config.signals.state_topic, "commands", *RECORDED)
            topics += [f"{config.law}/{n}" if len(configs) > 1 else n for n in names_in_bag]
        if record:
            space = root if len(configs) > 1 else f"{root}/{configs[0].law}"
            arguments = [str(record.absolute()), *topics, "--ros-args", "-r", f"__ns:={space}"]
            processes.start("record_node", arguments, {})
        processes.wait()
