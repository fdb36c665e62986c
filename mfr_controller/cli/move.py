"""Send a reference to a running node, wait, and print the time and the error."""

from __future__ import annotations

import argparse
import math
import re

from mfr_controller.cli import common
from mfr_controller.errors import InputError, located


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("values", metavar="VALUE", nargs="+", help="one per tracked state, such as 1.5 or pi/2")
    add("--by", action="store_true", help="move by these values, from where the plant is")
    add("--node", metavar="NAME", help="the node's whole name; by default /mfr_node or /lqr_node")
    add("--timeout", metavar="SECONDS", type=float, default=60.0, help="to wait for the move's end")
    add("--json", action="store_true", help="print the figures as JSON")
    # Otherwise argparse takes -1e-3 and -pi for flags.
    parser._negative_number_matcher = re.compile(r"-(?!-|h$)")


def run(args: argparse.Namespace) -> int:
    from mfr_controller.nodes.main import require_ros
    from mfr_controller.text.matrices import parse_matrix

    with located("VALUE: "):
        values = parse_matrix(args.values, (), {})().ravel()
    if not 0 < args.timeout < math.inf:
        raise InputError(f"--timeout is {args.timeout:g}. Give a positive number of seconds.")
    require_ros()
    from mfr_controller.nodes.move import move

    done = move(args.node, values, relative=args.by, timeout=args.timeout)
    if args.json:
        common.print_json(done._asdict())
    else:
        print(f"Settled after {done.time:.3f} s.")
        rows = zip(done.states, done.reference, done.error)
        cells = [(name, f"{goal:.6g}", f"{error:.2e}") for name, goal, error in rows]
        common.print_table([("", "reference", "error"), *cells])
    return 0
