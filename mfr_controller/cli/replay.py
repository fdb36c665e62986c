"""Feed a bag's states to a controller, and compare the commands with the recorded ones."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mfr_controller.cli import common
from mfr_controller.errors import InputError, located

if TYPE_CHECKING:
    from mfr_controller.config.load import Config
    from mfr_controller.logs.bags.session import Session
    from mfr_controller.simulation.replay import Replay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", metavar="BAG", type=Path, help="a rosbag2 folder or storage file")
    add("--config", help=f"{common.CONFIG_HELP}; by default the parameters in the bag")
    for role in ("state", "command", "reference"):
        add(f"--{role}-topic", metavar="TOPIC", help=f"the {role}'s topic, if there are several")
    common.add_flags(parser)


def run(args: argparse.Namespace) -> int:
    from mfr_controller.logs.bags.session import read_session
    from mfr_controller.simulation.replay import replay

    session = read_session(args.bag, args.state_topic, args.command_topic, args.reference_topic)
    notes = list(session.notes)
    if len(session.parameters) > 1:
        notes.append("The controller was retuned during the recording; the replay has one design.")
    _tell(notes)
    configs = _configs(args, session)
    replays = {config.law: replay(session, config) for config in configs}
    results = [_summary(law, found) for law, found in replays.items()]
    _tell([text for result in results for text in result["warnings"]])

    if args.json:
        states = sum(is_state for _, is_state, _ in session.events)
        common.print_json({"states": states, "notes": notes, "replays": results})
    else:
        titles = ["", "commands", "compared", "largest difference", "RMS difference"]
        common.print_table(list(zip(titles, *map(_column, results))))
    _write(args, configs, replays)
    return 0


def _configs(args: argparse.Namespace, session: Session) -> list[Config]:
    from mfr_controller.config.files import find_file, merge_sections, parse_sections
    from mfr_controller.config.load import load_values

    if args.config:
        values, inputs = load_values(args.config), [args.bag, find_file(args.config)]
    elif session.parameters:
        with located(f"{args.bag}: its parameters: "):
            values, inputs = merge_sections(parse_sections(session.parameters[0])), [args.bag]
    else:
        raise InputError(f"{args.bag} holds no parameters. Name a file with --config.")
    configs = common.make_configs(args, values, args.config or str(args.bag), inputs)
    if bool(configs[0].signals.joints) != session.joints:
        kind, form = ("JointState", "") if session.joints else ("an array", "no ")
        raise InputError(
            f"{args.bag}: {session.state_topic} is {kind}, so model.states needs {form}names such "
            "as joint/position. Change them, or name another topic with --state-topic."
        )
    return configs


def _summary(law: str, found: Replay) -> dict[str, Any]:
    import numpy as np

    difference = (found.u - found.recorded)[np.isfinite(found.recorded).all(axis=1)]
    return {
        "law": law,
        "commands": len(found.u),
        "compared": len(difference),
        "max_difference": float(abs(difference).max()) if len(difference) else None,
        "rms_difference": float(np.sqrt(np.mean(difference**2))) if len(difference) else None,
        "warnings": found.warnings,
    }


def _column(result: dict[str, Any]) -> list[str]:
    differences = [result["max_difference"], result["rms_difference"]]
    counts = [str(result[key]) for key in ("law", "commands", "compared")]
    return [*counts, *("-" if value is None else f"{value:.4g}" for value in differences)]


def _tell(notes: list[str]) -> None:
    for note in dict.fromkeys(notes):
        print(f"note: {note}", file=sys.stderr)


def _write(args: argparse.Namespace, configs: list[Config], replays: dict[str, Replay]) -> None:
    from mfr_controller.logs.output import write_csv

    for path, found in zip(common.csv_paths(args, configs), replays.values()):
        blocks = {"x": found.x, "u": found.u, "recorded_u": found.recorded}
        header = [f"{name}{i + 1}" for name, block in blocks.items() for i in range(block.shape[1])]
        write_csv(path, ["t", *header], [found.t, *blocks.values()])
    if args.plot:
        from mfr_controller.analysis.plots import plot_replay

        plot_replay(args.plot, {law: (r.t, r.u, r.recorded) for law, r in replays.items()})
