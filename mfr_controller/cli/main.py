"""The entry point of the mfr command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

from mfr_controller import __version__
from mfr_controller.cli import check, export, identify, move, replay, run, simulate, tune
from mfr_controller.errors import MfrError

# Each imports what is heavy only to run.
_COMMANDS = (tune, run, simulate, check, move, replay, identify, export)


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 when done, 1 if the design or the run failed, and 2 for bad input."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # threads only slow products this small
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(
        prog="mfr", description="The modulating function regulator: at rest in a time you choose."
    )
    parser.add_argument("--version", action="version", version=f"mfr {__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    for module in _COMMANDS:
        name, summary = module.__name__.rpartition(".")[2], (module.__doc__ or "").split("\n")[0]
        subparser = subparsers.add_parser(
            name, help=summary, description=summary, allow_abbrev=False
        )
        module.add_arguments(subparser)
        subparser.set_defaults(run=module.run)
    args = parser.parse_args(arguments)
    try:
        return int(args.run(args))
    except MfrError as error:
        print(error, file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
