"""The flags and the output that the subcommands share."""

from __future__ import annotations

import argparse
import json
import math
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mfr_controller.config.schema import LAWS
from mfr_controller.errors import InputError

if TYPE_CHECKING:
    from mfr_controller.config.load import Config
    from mfr_controller.simulation.simulate import SimulationResult

CONFIG_HELP = "a parameter file, or a shipped name such as unstable_lti, dc_motor or servo"


def add_flags(parser: argparse.ArgumentParser, *, csv: bool = True) -> None:
    add = parser.add_argument
    add("--set", metavar="KEY=VALUE", action="append", default=[], help="override a parameter")
    add("--law", action="append", default=[], choices=LAWS, help="repeat it to compare laws")
    if csv:
        add("--csv", metavar="FILE", type=Path, help="write the samples; FILE_LAW for several laws")
    add("--plot", metavar="FILE", type=Path, help="draw a picture: .png, .svg or .pdf")
    add("--json", action="store_true", help="print the figures as JSON")


def read_configs(args: argparse.Namespace) -> list[Config]:
    """Return one configuration per law, and make sure that the outputs can be written."""
    from mfr_controller.config.files import find_file
    from mfr_controller.config.load import load_values

    return make_configs(args, load_values(args.config), args.config, [find_file(args.config)])


def make_configs(
    args: argparse.Namespace, values: Mapping[str, Any], source: str, inputs: Sequence[Path]
) -> list[Config]:
    from mfr_controller.config.files import parse_overrides
    from mfr_controller.config.load import make_config
    from mfr_controller.logs.output import check_writable

    values = {**values, **parse_overrides(args.set)}
    laws = [{"controller.law": law} for law in dict.fromkeys(args.law)] or [{}]
    configs = [make_config({**values, **law}, f"{source}: ") for law in laws]
    outputs = csv_paths(args, configs)
    if args.plot:
        from mfr_controller.analysis.fit_plot import check_plot_format

        check_plot_format(args.plot)
        if args.plot in outputs:
            raise InputError(f"--csv and --plot both name {args.plot}. Name two files.")
        outputs.append(args.plot)
    for path in outputs:
        check_writable(path, inputs)
    return configs


def csv_paths(args: argparse.Namespace, configs: Sequence[Config]) -> list[Path]:
    path = getattr(args, "csv", None)
    if path is None or len(configs) == 1 or not path.name:
        return [path] if path else []
    return [path.with_name(f"{path.stem}_{config.law}{path.suffix}") for config in configs]


def print_json(data: Any) -> None:
    """Print strict JSON, with null for what is infinite or undefined."""

    def strict(value: Any) -> Any:
        value = value.tolist() if hasattr(value, "tolist") else value  # NumPy's types
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list):
            return [strict(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(strict(data), indent=2))


def print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows)]
    for first, *others in rows:
        cells = (cell.rjust(width) for cell, width in zip(others, widths[1:]))
        print(first.ljust(widths[0]), *cells, sep="  ")


def report_runs(args: argparse.Namespace, runs: Sequence[SimulationResult]) -> int:
    """Print the table, write the files, and return the exit status."""
    from mfr_controller.analysis.metrics import summarise

    summaries = [summarise(run) for run in runs]
    if args.json:
        print_json({"runs": summaries})
    else:
        print_table(_table(runs[0].config, summaries))
    for path, run in zip(csv_paths(args, [run.config for run in runs]), runs):
        run.trace.write(path)
        print(f"Wrote {path}", file=sys.stderr)
    if args.plot:
        from mfr_controller.analysis.plots import plot_runs

        plot_runs(args.plot, runs)
        print(f"Wrote {args.plot}", file=sys.stderr)
    failed = [run for run in runs if run.failure]
    for run in failed:
        print(f"{run.config.source}with {run.config.law}, {run.failure}.", file=sys.stderr)
    return 1 if failed else 0


def _table(config: Config, summaries: Sequence[Mapping[str, Any]]) -> list[tuple[str, ...]]:
    """Return the rows, with a column for each law. A trajectory has no step that could settle."""
    from mfr_controller.config.waypoints import Route

    signals = [*config.signals.states, *(f"u{i + 1}" for i in range(config.signals.inputs))]
    steps = not isinstance(config.scenario.reference, Route)
    titles = ["time to 2 %", "time to 0.1 %", "error from T on"] if steps else ["largest error"]
    columns = [["", *(f"RMS {name}" for name in signals), "peak |u|", *titles]]
    for summary in summaries:
        sizes = [*summary["rms_x"], *summary["rms_u"], max(summary["peak_u"])]
        cells = [f"{size:.4f}" if 1e-3 < size < 1e6 else f"{size:.2e}" for size in sizes]
        cells += _settling(summary) if steps else [f"{summary['largest_error']:.2e}"]
        columns.append([summary["law"], *cells])
    return list(zip(*columns))


def _settling(summary: Mapping[str, Any]) -> list[str]:
    times = [summary["settling_time_2_percent"], summary["settling_time_0_1_percent"]]
    error = summary["error_from_window"]
    return [
        *("never" if time is None else f"{time:.4g} s" for time in times),
        "-" if error is None else f"{error:.1e}",
    ]
