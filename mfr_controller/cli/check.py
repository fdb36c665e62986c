"""Judge a design before it meets hardware."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING, Any

from mfr_controller.cli.common import CONFIG_HELP, add_flags, print_json, read_configs
from mfr_controller.errors import DesignError, located

if TYPE_CHECKING:
    from mfr_controller.config.load import Config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help=CONFIG_HELP)
    add_flags(parser, csv=False)
    parser.add_argument(
        "--step",
        metavar="VALUES",
        help="also find the shortest window that never clips on this step: one value per tracked "
        "state, or per state if none is tracked",
    )


def run(args: argparse.Namespace) -> int:
    configs = read_configs(args)
    from mfr_controller.analysis.check import check_design
    from mfr_controller.analysis.report import as_data, as_text

    sizing = {} if args.step is None else {"shortest_window": _shortest(configs[0], args.step)}
    reports, results, texts = [], [], []
    for config in configs:
        try:
            report = check_design(config)
        except DesignError as error:
            results.append({"law": config.law, "passed": False, "verdict": f"FAIL: {error}"})
            print(results[-1]["verdict"], file=sys.stderr)
            continue
        reports.append(report)
        results.append({**as_data(report), **sizing})
        texts.append(as_text(report, results[-1]))
    passed = all(result["passed"] for result in results)
    if args.json:
        print_json({"passed": passed, "checks": results})
    elif texts:
        print("\n\n".join(texts))
    if args.plot and reports:
        from mfr_controller.analysis.plots import plot_checks

        plot_checks(args.plot, reports)
        print(f"Wrote {args.plot}", file=sys.stderr)
    return 0 if passed else 1


def _shortest(config: Config, step: Any) -> float:
    from mfr_controller.analysis.sizing import shortest_for
    from mfr_controller.text.matrices import parse_matrix

    with located("--step: "):
        values = parse_matrix(step)()
    return shortest_for(config, values)
