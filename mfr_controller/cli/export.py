"""Write the controller as C, for a microcontroller."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from mfr_controller.cli.common import CONFIG_HELP
from mfr_controller.errors import DesignError, located


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", metavar="CONFIG", help=CONFIG_HELP)
    add("--name", required=True, help="a C identifier, which starts each name in the C")
    add("--precision", choices=("single", "double"), default="single", help="by default single")
    add("--out", metavar="DIR", type=Path, required=True, help="a new folder")
    add(
        "--derivatives",
        metavar="COUNT",
        type=int,
        choices=range(11),
        default=2,
        help="how many derivatives come with a reference that moves, from 0 to 10; by default 2",
    )
    room = parser.add_mutually_exclusive_group().add_argument
    room(
        "--max-window",
        metavar="SECONDS",
        type=float,
        help="leave room to load other designs, with a window up to this long",
    )
    room("--no-load", action="store_true", help="save RAM: keep the design in flash, and load none")
    add("--set", metavar="KEY=VALUE", action="append", default=[], help="override a parameter")
    add("--force", action="store_true", help="export a design that fails mfr check")


def run(args: argparse.Namespace) -> int:
    from mfr_controller.analysis.check import check_design
    from mfr_controller.config.design import design
    from mfr_controller.config.files import parse_overrides
    from mfr_controller.config.load import load_values, make_config
    from mfr_controller.export import keys
    from mfr_controller.export.folder import require_new_folder, write_folder
    from mfr_controller.export.names import require_name
    from mfr_controller.export.sources import make_export

    require_name(args.name)
    require_new_folder(args.out)
    values, source = {**load_values(args.config), **parse_overrides(args.set)}, f"{args.config}: "
    with located(source):
        keys.refuse_urdf(values)
    config = make_config(values, source)
    with located(source):
        keys.require_exportable(config)

    designed = design(config)
    report = check_design(config, designed)
    if not (report.passed or args.force):
        raise DesignError(
            f"{source}{report.verdict} Nothing was written. To export a design that fails "
            "mfr check, give --force."
        )
    with located(source):
        export = make_export(
            config,
            designed,
            args.name,
            report.verdict,
            double=args.precision == "double",
            derivatives=args.derivatives,
            max_window=args.max_window,
            loads=not args.no_load,
        )
    write_folder(args.out, export.files)

    ram = f"The state takes {export.ram} bytes of RAM."
    if export.design_ram:
        ram += f" If you never load a design, --no-load saves {export.design_ram} of them."
    print(report.verdict, ram, export.cost, sep="\n")
    notes = keys.node_only_notes(config)
    if (config.signals.scale != 1).any():
        notes.append(f"u is in the model's units. Multiply it by {args.name}_get_scale().")
    if not config.limits.limited:
        notes.append("The commands have no limit. Set controller.u_max before you drive hardware.")
    for note in [*report.warnings, *notes]:
        print(f"Warning: {note}", file=sys.stderr)
    for name in export.files:
        print(f"Wrote {args.out / name}", file=sys.stderr)
    return 0
