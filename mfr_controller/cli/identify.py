"""Fit a motor, or a general A and B, to logs, and write a parameter file."""

from __future__ import annotations

import argparse
import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mfr_controller.errors import InputError, located

if TYPE_CHECKING:
    from mfr_controller.identification.linear.fit import Linear
    from mfr_controller.identification.motor.fit import Motor
    from mfr_controller.logs.recording import Recording

_TURNS = {"deg": 360.0, "degrees": 360.0, "°": 360.0, "rev": 1.0, "rotations": 1.0, "turns": 1.0}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "logs",
        metavar="LOG",
        nargs="+",
        type=Path,
        help="a CSV, .xlsx, .mat or SysId JSON file, or a bag",
    )
    add = parser.add_argument_group(
        "columns", "Give a name or a number from 1. A column is guessed where only one fits."
    ).add_argument
    add("--time", metavar="COLUMN", help="the time")
    add("--input", metavar="COLUMN", action="append", default=[], help="the command")
    add("--velocity", metavar="COLUMN", help="the measured speed")
    add("--position", metavar="COLUMN", help="the measured position")
    add(
        "--states",
        metavar="COLUMNS",
        action="append",
        default=[],
        help="all the states, with commas between: fit a general A and B, to one input or more",
    )
    add = parser.add_argument_group("reading").add_argument
    add(
        "--input-level",
        metavar="VALUE",
        type=_finite,
        action="append",
        default=[],
        help="the input of a step that starts at the first row; repeat it for each log",
    )
    add("--rate", metavar="HZ", type=_positive, help="the sample rate, if no column has the time")
    add("--sheet", metavar="NAME", action="append", default=[], help="a workbook's sheet")
    add("--time-unit", choices=("s", "ms", "us", "ns"), help="the unit of the time column")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, where it is unclear")
    add("--state-topic", metavar="TOPIC", help="a bag's topic of states")
    add("--command-topic", metavar="TOPIC", help="a bag's topic of commands")
    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="FILE", type=Path, help="write a new parameter file, and check it")
    add("--window", metavar="SECONDS", type=_positive, help="the settling time in that file")
    add("--plot", metavar="FILE", type=Path, help="draw the log and the model")
    add("--csv", metavar="FILE", type=Path, help="write the log and the model's free run")
    add("--json", action="store_true", help="print the results as JSON")


def run(args: argparse.Namespace) -> int:
    _check_arguments(args)
    recording = _open(args)
    from mfr_controller.identification.report import as_data, as_lines  # SciPy is slow to load

    for note in recording.notes:
        print(f"note: {note}", file=sys.stderr)
    result, warnings = _fit(recording)
    warnings = recording.warnings + warnings
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    lines = as_lines(result, recording)
    data = as_data(result, recording)
    data.update(notes=recording.notes, warnings=warnings)
    if not args.json:
        print("\n".join(lines), flush=True)
    try:
        if args.csv:
            _write_csv(args.csv, result)
        if args.plot:
            _write_plot(args.plot, result, recording)
        if args.out:
            data["check"] = _write_parameters(args, result, recording, lines, warnings)
    finally:  # the fit is worth having even if a file cannot be written
        if args.json:
            print(json.dumps(data, indent=2, allow_nan=False))
    if args.out and not args.json:
        print(f"\nWrote {args.out}. {data['check']['verdict']}")
    failed = bool(args.out) and not data["check"]["passed"]
    return 1 if failed or not result.determined else 0


def _finite(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) <= 1e30:
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")
    return value


def _positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 1e-9 <= value <= 1e9:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 1e-9 to 1e9")
    return value


def _check_arguments(args: argparse.Namespace) -> None:
    from mfr_controller.logs.output import check_writable

    if args.rate and args.time_unit:
        raise InputError("--rate takes the place of --time-unit. Give only one.")
    if args.input_level and args.input:
        raise InputError("--input-level takes the place of --input. Give only one.")
    if len(args.input_level) not in (0, len(args.logs)):
        raise InputError(
            f"There are {len(args.logs)} logs and {len(args.input_level)} input levels. "
            "Give --input-level once for each log, in the same order."
        )
    if args.states and (args.velocity or args.position):
        raise InputError("--states takes the place of --velocity and --position. Give only one.")
    if args.window and not args.out:
        raise InputError("--window sets the window in a parameter file. Add --out FILE.")
    if len({path.resolve() for path in args.logs}) < len(args.logs):
        raise InputError("A log is named twice, which would understate the errors. Name it once.")
    outputs = [path for path in (args.out, args.plot, args.csv) if path]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("Two of --out, --plot and --csv name one file. Give each its own.")
    if args.out:
        from mfr_controller.config.writer import check_new

        check_new(args.out)
    for path in outputs:
        check_writable(path, args.logs)
    if args.plot:
        from mfr_controller.analysis.fit_plot import check_plot_format

        check_plot_format(args.plot)


def _open(args: argparse.Namespace) -> Recording:
    from mfr_controller.logs.recording import open_logs
    from mfr_controller.logs.roles import Choices

    choices = Choices(
        time=args.time,
        inputs=args.input,
        velocity=args.velocity,
        position=args.position,
        states=args.states,
        rate=args.rate,
        time_unit=args.time_unit,
        decimal={"point": ".", "comma": ","}.get(args.decimal, ""),
        state_topic=args.state_topic,
        command_topic=args.command_topic,
        sheets=args.sheet,
    )
    return open_logs(args.logs, choices, args.input_level)


def _fit(recording: Recording) -> tuple[Motor | Linear, list[str]]:
    from mfr_controller.identification.linear.fit import fit_linear
    from mfr_controller.identification.motor.fit import fit_motor
    from mfr_controller.logs.table import quoted

    roles = recording.roles
    with located(f"{', '.join(map(str, recording.paths))}: "):
        if roles.states:
            states, inputs = ([quoted(c.name) for c in x] for x in (roles.states, roles.inputs))
            linear = fit_linear(recording.runs, states, inputs)
            return linear, list(linear.warnings)
        turn = _TURNS.get(roles.position.unit.lower() if roles.position else "", math.tau)
        motor = fit_motor(recording.runs, roles.velocity is not None, turn)
        return motor, list(motor.fit.warnings)


def _write_csv(path: Path, result: Motor | Linear) -> None:
    import numpy as np

    from mfr_controller.logs.output import write_csv

    n, m = result.traces[0].measured.shape[1], result.traces[0].u.shape[1]
    states = [f"x{i + 1}" for i in range(n)]
    header = ["t", *states, *(f"u{j + 1}" for j in range(m)), *(f"{x}_model" for x in states)]
    blocks = [
        np.column_stack([trace.t, trace.measured, trace.u, trace.modelled, 0 * trace.t + number])
        for number, trace in enumerate(result.traces, 1)
    ]
    write_csv(path, [*header, "run"], [np.vstack(blocks)])


def _write_plot(path: Path, result: Motor | Linear, recording: Recording) -> None:
    from mfr_controller.analysis.fit_plot import fit_figure, save_figure
    from mfr_controller.identification.report import speed_label
    from mfr_controller.identification.validation import fit_percent

    roles = recording.roles
    outputs = [column.label for column in roles.states] or [speed_label(recording)]
    others = f" and {len(recording.paths) - 1} more" if len(recording.paths) > 1 else ""
    title = f"{recording.paths[0].name[:50]}{others}: fit {fit_percent(result.traces).min():.1f} %"
    save_figure(fit_figure(result.traces, outputs, [c.label for c in roles.inputs], title), path)


def _write_parameters(
    args: argparse.Namespace,
    result: Motor | Linear,
    recording: Recording,
    lines: list[str],
    warnings: list[str],
) -> dict[str, Any]:
    """Write the file, add to `warnings` what it assumes, and return the design check's finding."""
    from mfr_controller.config.writer import write_new
    from mfr_controller.identification.motor.fit import Motor
    from mfr_controller.tuning.parameter_file import render
    from mfr_controller.tuning.proposal import checked, propose_linear, propose_motor

    if isinstance(result, Motor):
        values, remarks = propose_motor(result, recording, args.window)
    else:
        values, remarks = propose_linear(result, recording, args.window)
    values, passed, verdict = checked(values)
    paragraphs = [
        f"Written by mfr identify from {', '.join(path.name for path in recording.paths)}.",
        "\n".join(lines),
        *warnings,
        *remarks,
        "Numbers are in the log's own units, with time in seconds. The limits are from its range: "
        "set what the hardware allows. Match the names of the states to your driver's.",
    ]
    write_new(args.out, render(values, paragraphs))
    for remark in remarks:
        warnings.append(remark)
        print(f"warning: {remark}", file=sys.stderr)
    return {"passed": passed, "verdict": verdict}
