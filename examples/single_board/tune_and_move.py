"""Tune a motor on a single-board computer, once, and then move it. No ROS is needed."""

import logging
import signal
import sys
from pathlib import Path

import board  # your own encoder and motor driver

import mfr_controller

FILE = Path("motor.yaml")
logging.basicConfig(level=logging.INFO, format="%(message)s")
signal.signal(signal.SIGTERM, lambda *_: sys.exit("Terminated."))  # so that `finally` runs


def read():
    return board.wait(), [board.read_angle()], None  # the time, positions and velocities


def write(commands):
    board.set_voltage(commands[0])


if not FILE.exists():
    print(mfr_controller.tune(read, write, out=FILE, u_max=12, travel=2).summary)

loop, home = mfr_controller.load_loop(FILE), board.read_angle()
try:
    for goal in (home + 1.0, home):
        for _ in range(round(2 / loop.dt)):
            t, (angle,), _ = read()
            step = loop.step({"motor/position": angle}, t, reference=[goal])
            write(step.command)
            if step.fault:
                sys.exit(step.message)
        print(f"Asked for {goal:.3f}, and reached {angle:.3f}.")
finally:
    write(loop.stop())
