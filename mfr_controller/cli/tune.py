"""Move an unknown motor, and write a parameter file that has been verified on it."""

from __future__ import annotations

import argparse
import math
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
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
    from mfr_controller.tuning.failures import TuningError
    from mfr_controller.tuning.request import INTERRUPTED, WHEEL_TRAVEL, Request

    if args.travel is None and not args.speed:
        raise InputError("--travel is missing. Give how far the joint may move, in rad or m.")
    if not all(map(math.isfinite, args.others)):
        raise InputError("--others has a value that is not finite. Give one command per joint.")
    if args.simulate and (args.joints or args.ros_args):
        raise InputError("--joints and --ros-args are for a live driver. Drop them or --simulate.")
    request = Request(
        u_max=args.u_max,
        travel=WHEEL_TRAVEL if args.travel is None else args.travel,
        window=args.window,
        speed=args.speed,
        ignore_velocity=args.ignore_velocity,
        timeout=args.timeout,
    )
    with _signals() as stopping:
        try:
            outcome = (_simulated if args.simulate else _live)(args, request, stopping)
        except TuningError as error:
            if str(error) != INTERRUPTED:
                raise
            raise KeyboardInterrupt from None
    written = [str(path) for path in (outcome.file, outcome.recording, outcome.plot) if path]
    if args.json:
        print_json({k: str(v) if isinstance(v, Path) else v for k, v in asdict(outcome).items()})
    if outcome.failure:
        _say(f"{outcome.failure}\nThe command is zero, and no parameter file was written.")
        if written:
            _say(f"Kept {' and '.join(written)}.")
        return 130 if outcome.failure == INTERRUPTED else 1
    if not args.json:
        print(f"{outcome.summary}\nWrote {', '.join(written)}.")
    return 0


def _simulated(args: argparse.Namespace, request: Request, stopping: Callable[[], bool]) -> Outcome:
    from mfr_controller.tuning.outputs import check_output, write_outputs
    from mfr_controller.tuning.simulated import FilePlant, drive
    from mfr_controller.tuning.tuner import Tuner

    check_output(args.out)
    plant = FilePlant(args.simulate, args.joint)
    request = replace(request, joint=plant.joint)
    joints = plant.command_with(request, args.others)
    if joints.others:
        _say(joints.description())
    tuner = Tuner(request, _say)
    drive(tuner, plant, plant.dt, stopping)
    return write_outputs(tuner, args.out, notes=[joints.note()])


def _live(args: argparse.Namespace, request: Request, stopping: Callable[[], bool]) -> Outcome:
    from mfr_controller.nodes.main import require_ros
    from mfr_controller.tuning.outputs import check_output, write_outputs

    check_output(args.out)
    require_ros()
    from mfr_controller.nodes.tune import Wiring, tune_live

    topics = args.state_topic, args.command_topic
    wiring = Wiring(*topics, args.joint, args.joints, args.others, args.ros_args)
    live = tune_live(request, wiring, _say, stopping)
    notes = [live.joints.note()]
    if topics != ("joint_states", "commands"):
        notes.append("Run it with -r joint_states:={} -r commands:={}".format(*topics))
    keys = {"commands.type": "float64"} if live.scalar else {}
    return write_outputs(live.tuner, args.out, keys, notes)


@contextmanager
def _signals() -> Iterator[Callable[[], bool]]:
    """Only take note of a signal, so that the safe command goes out and the files are written."""
    from mfr_controller.nodes.launcher import find_launcher, is_ancestor

    signalled: list[int] = []
    numbers, launcher = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP), find_launcher()
    before = [signal.signal(number, lambda n, _: signalled.append(n)) for number in numbers]
    try:
        yield lambda: bool(signalled or (launcher and not is_ancestor(launcher)))
    finally:
        for number, handler in zip(numbers, before):
            signal.signal(number, handler)


def _say(text: str) -> None:
    with suppress(OSError):  # a closed terminal must not end the control of a motor
        print(text, file=sys.stderr, flush=True)
