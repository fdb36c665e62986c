"""A simulated motor with swapped leads. Put your own encoder and driver in its place."""

import math
import time

from mfr_controller.simulation.axis import Constants, SimulatedAxis

PERIOD = 0.01  # seconds between samples

_motor = SimulatedAxis(
    Constants(dt=PERIOD, gain=20.0, damping=5.0, friction=0.4, sign=-1, count=math.tau / 4096)
)
_voltage = 0.0


def wait():
    """Sleep until the next sample is due, and return the time. A real board has time.monotonic."""
    time.sleep(PERIOD - time.monotonic() % PERIOD)
    _motor.advance(_voltage)
    return _motor.t


def read_angle():
    """Return the shaft's angle in radians."""
    return _motor.measure()[0]


def set_voltage(volts):
    global _voltage
    _voltage = float(volts)
