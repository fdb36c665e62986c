"""Seeded random axes for the tuner: flywheels, geared joints, elevators and arms.

They have more than the tuner's model has: stiction, a lagging drive, an end stop, lost samples, and
a velocity that is exact, differenced, filtered or missing.
"""

from __future__ import annotations

import math
import random
from dataclasses import dataclass

from mfr_controller.simulation.axis import Constants

KINDS = ("flywheel", "geared", "elevator", "arm")
DIFFERENCED = {"velocity": "differenced"}
FILTERED = {**DIFFERENCED, "velocity_lag": 0.006}
VELOCITIES = ({"velocity": "exact"}, DIFFERENCED, DIFFERENCED, FILTERED, {"velocity": "none"})


@dataclass(frozen=True, kw_only=True)
class Drawn(Constants):
    kind: str
    travel: float  # how far the tuner may go


def draw(seed: int) -> Drawn:
    r = random.Random(seed)

    def spread(low: float, high: float) -> float:
        return math.exp(r.uniform(math.log(low), math.log(high)))

    kind, dt = KINDS[seed % 4], 1 / r.choice((50, 100, 200, 250, 500, 1000))
    u_max, up = r.choice((1.0, 5.0, 12.0, 24.0, 255.0)), r.choice((-1, 1))
    # By kind: the travel, the acceleration at full input, the damping, and two shares of u_max.
    slight, pull = r.uniform(0.01, 0.12), r.uniform(0.1, 0.5)
    travel, top, damping, friction, weight = {
        "flywheel": (spread(3, 30), spread(20, 1000), spread(0.02, 3), r.uniform(0, 0.04), 0),
        "geared": (spread(0.8, 4), spread(30, 600), spread(4, 60), r.uniform(0.03, 0.25), 0),
        "elevator": (spread(0.2, 1), spread(3, 40), spread(0.5, 25), slight, pull),
        "arm": (spread(0.6, 2), spread(15, 150), spread(0.5, 15), slight, pull),
    }[kind]
    hangs = kind == "arm" and r.random() < 0.3
    start = r.uniform(-3, 3)
    if kind == "arm":
        start = -up * (math.pi / 2 if hangs else r.uniform(0.0, 1.0))
    count = travel / spread(250, 20000)
    stops = (start, math.inf) if up > 0 else (-math.inf, start)  # it lies on one
    return Drawn(
        kind=kind,
        dt=dt,
        u_max=u_max,
        travel=travel,
        gain=top / u_max,
        damping=damping,
        sign=r.choice((-1, 1)),
        friction=friction * u_max * (r.random() > 0.1),
        stiction=r.choice((1.0, r.uniform(1.0, 1.4))),
        weight=up * weight * u_max,
        start=start,
        arm=kind == "arm",
        stops=stops if weight and not hangs else Constants.stops,
        delay=r.uniform(0, 2) * dt + r.uniform(0, 0.004),
        lag=r.choice((0.0, r.uniform(0, 0.003))),
        count=count,
        noise=r.choice((0.0, 0.0, 0.5 * count)),
        **r.choice(VELOCITIES),
        loss=r.choice((0.0, 0.0, 0.02)),
    )
