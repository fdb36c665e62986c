"""The axis on which the tuner is tested, and moves under the file that it writes."""

import math
from dataclasses import dataclass

from mfr_controller.analysis.metrics import move_time
from mfr_controller.config.design import design
from mfr_controller.config.load import load_config
from mfr_controller.runtime.bumpless import BumplessRegulator
from mfr_controller.runtime.supervisor import Supervisor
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


def settling_times(file, axis, goals, seconds):
    """Run a file as mfr_node would, and return the time to 2 % of each step, on the true axis."""
    config = load_config(file)
    source = BumplessRegulator(design(config), hold=config.safety.hold)
    supervisor = Supervisor(source, config, lambda _: None)
    fields = [("position", "velocity").index(field) for _, field in config.signals.joints]
    truth = (
        "speed" if config.signals.states[config.signals.track[0]][-8:] == "velocity" else "position"
    )
    times, before = [], None
    for goal in [None, *goals]:  # it first holds the axis where it finds it
        if goal is not None:
            supervisor.reference([goal], axis.t)
        course = []
        for _ in range(round(seconds / axis.dt)):
            course.append(getattr(axis, truth))
            if measured := axis.measure():
                stamp = 10**9 + round(axis.t * 1e9)
                supervisor.sample([measured[i] for i in fields], stamp, axis.t)
            axis.advance(float(supervisor.command[0] * config.signals.scale[0]))
        if goal is not None:
            times.append(move_time(course, before, goal, axis.dt))
        before = course[0] if goal is None else goal
    return times
