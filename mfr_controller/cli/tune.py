"""Move an unknown motor, and write a parameter file that has been verified on it."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mfr_controller.cli.common import print_json
from mfr_controller.errors import InputError

if TYPE_CHECKING:
    from mfr_controller.tuning.outputs import Outcome
    from mfr_controller.tuning.request import Request


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--joint", metavar="NAME", help="the joint to tune, unless there is only one")
    add("--u-max", metavar="U", type=float, required=True, help="the largest command to send")
    add("--travel", metavar="D", type=float, help="how far it may go from its start, in rad or m")
    add("--out", metavar="FILE", type=Path, required=True, help="the new parameter file")
    add("--window", metavar="SECONDS", type=float, help="by default the shortest that works")
    add("--speed", action="store_true", help="write a speed loop, as for a wheel")
    add("--simulate", metavar="CONFIG", help="tune the simulated plant of a file or shipped name")
    add("--json", action="store_true", help="print the result as JSON")
    add = parser.add_argument_group("the driver").add_argument
    add("--state-topic", metavar="TOPIC", default="joint_states", help="default: %(default)s")
    add("--command-topic", metavar="TOPIC", default="commands", help="default: %(default)s")
    add(
        "--joints",
        metavar="NAME",
        nargs="+",
        default=[],
        help="the joints of the command array, in its order; by default those of the state",
    )
    add(
        "--others",
        metavar="VALUE",
        nargs="+",
        type=float,
        default=[],
        help="the commands for the other joints; by default 0",
    )
    add("--ignore-velocity", action="store_true", help="use the position alone")
    add("--timeout", metavar="SECONDS", type=float, help="the silence that ends the run")
    add("--ros-args", nargs=argparse.REMAINDER, default=[], help="such as -r __ns:=/robot")


def run(args: argparse.Namespace) -> int:
    from mfr_controller.nodes.launcher import find_launcher, is_ancestor
    from mfr_controller.tuning.failures import Interrupted
    from mfr_controller.tuning.outputs import check_output
    from mfr_controller.tuning.request import Request, travel_for
    from mfr_controller.tuning.signals import DeferredSignals

    travel = travel_for(args.travel, args.speed)
    if not all(map(math.isfinite, args.others)):
        raise InputError("--others has a value that is not finite. Give one command per joint.")
    if args.simulate and (args.joints or args.ros_args):
        raise InputError("--joints and --ros-args are for a live driver. Drop them or --simulate.")
    request = Request(
        u_max=args.u_max,
        travel=travel,
        window=args.window,
        speed=args.speed,
        ignore_velocity=args.ignore_velocity,
        timeout=args.timeout,
    )
    check_output(args.out)
    launcher = find_launcher()
    with DeferredSignals() as signals:

        def check() -> None:
            signals.check()
            if launcher and not is_ancestor(launcher):
                raise Interrupted

        outcome = (_simulated if args.simulate else _live)(args, request, check)
    return _report(outcome, as_json=args.json)


def _simulated(args: argparse.Namespace, request: Request, check: Callable[[], None]) -> Outcome:
    from mfr_controller.simulation.link import FileLink
    from mfr_controller.tuning.joints import pick_joint
    from mfr_controller.tuning.runner import LONGEST_RUN
    from mfr_controller.tuning.tune import tune_over

    link = FileLink(args.simulate, args.joint or request.joint, LONGEST_RUN)
    request = replace(request, joint=pick_joint(args.joint, link.joints, args.simulate))
    return tune_over(link, request, args.out, args.others, _say, check)


def _live(args: argparse.Namespace, request: Request, check: Callable[[], None]) -> Outcome:
    from mfr_controller.nodes.main import require_ros
    from mfr_controller.tuning.tune import tune_over

    require_ros()
    from mfr_controller.nodes.link import ros_link

    topics, note = (args.state_topic, args.command_topic), ""
    if topics != ("joint_states", "commands"):
        note = "Run it with -r joint_states:={} -r commands:={}".format(*topics)
    with ros_link(*topics, args.ros_args) as link:
        _say(f"Looking for the driver on {link.state_topic} and {link.command_topic}.")
        link.connect(args.joint, args.joints, args.speed, check)
        request = replace(request, joint=link.joint)
        keys = {"commands.type": "float64"} if link.scalar else {}
        return tune_over(link, request, args.out, args.others, _say, check, keys=keys, note=note)


def _report(outcome: Outcome, *, as_json: bool) -> int:
    from mfr_controller.tuning.failures import Failure

    paths = {"file": outcome.file, "recording": outcome.recording, "plot": outcome.plot}
    written, error = [str(path) for path in paths.values() if path], outcome.error
    if as_json:
        print_json({
            "failure": str(error or ""),
            "summary": outcome.summary,
            "time": outcome.time,
            "step": outcome.distance,
            "duration": outcome.duration,
            **{name: path and str(path) for name, path in paths.items()},
        })  # fmt: skip
    if error:
        safe = "" if error.failure is Failure.UNSAFE else "The command is zero. "
        _say(f"{error}\n{safe}No parameter file was written.")
        if written:
            _say(f"Kept {' and '.join(written)}.")
        return error.exit_status
    if not as_json:
        print(f"{outcome.summary}\nWrote {', '.join(written)}.")
    return 0


def _say(text: str) -> None:
    with suppress(OSError):  # a closed terminal must not end the control of a motor
        print(text, file=sys.stderr, flush=True)
