"""Run the closed loop without ROS."""

import argparse
from functools import partial

from mfr_controller.cli.common import CONFIG_HELP, add_flags, read_configs, report_runs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help=CONFIG_HELP)
    add_flags(parser)


def run(args: argparse.Namespace) -> int:
    configs = read_configs(args)
    from mfr_controller.cli.progress import progress_bar
    from mfr_controller.simulation.simulate import Simulation

    simulations = [Simulation(config) for config in configs]
    runs = [
        simulation.run(partial(progress_bar, desc=config.law), errors=bool(args.csv or args.plot))
        for config, simulation in zip(configs, simulations)
    ]
    return report_runs(args, runs)
