"""The axis on which the tuner is tested, and moves under the file that it writes."""

import math
from dataclasses import dataclass

from mfr_controller import load_loop
from mfr_controller.analysis.metrics import move_time
from mfr_controller.simulation.axis import Constants


@dataclass(frozen=True, kw_only=True)
class Motor(Constants):
    """A geared motor with an encoder, and the travel that the tuner may use."""

    travel: float = 2.0
    dt: float = 0.004
    u_max: float = 12.0
    gain: float = 20.0
    damping: float = 5.0
    delay: float = 0.004
    count: float = math.tau / 4096
    velocity: str = "differenced"


def move_times(file, axis, goals, seconds, tracked="position"):
    """Run a file in a loop, and return the time to 2 % of each step, on the true axis."""
    loop, times, before = load_loop(file), [], getattr(axis, tracked)
    for goal in [None, *goals]:  # it first holds the axis where it finds it
        course = []
        while len(course) < seconds / axis.dt:
            course.append(getattr(axis, tracked))
            reading = axis.measure()
            y = reading and {"motor/position": reading[0], "motor/velocity": reading[1]}
            axis.advance(float(loop.step(y, axis.t, goal).command[0]))
        if goal is not None:
            times.append(move_time(course, before, goal, axis.dt))
            before = goal
    return times
