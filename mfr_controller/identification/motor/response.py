"""The exact response of a motor with Coulomb friction to a held, delayed input.

The speed obeys ẏ = −a y + b u(t − delay) − g sign(y) + e, and stays at zero while |b u + e| ≤ g.
Unlike gain b/a and time constant 1/a, these constants stay finite for a motor with no damping.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.logs.runs import Run

# The indices of a, b, g, e and the delay. A weight takes COSINE·cos θ + SINE·sin θ from ẏ.
DAMPING, DRIVE, FRICTION, OFFSET, DELAY, COSINE, SINE = range(7)


def respond(
    run: Run, constants: Array, start: float, position: bool = False, push: Array | None = None
) -> Array:
    """Return the speed, or the distance travelled, at the run's times.

    `constants` begins with (a, b, g, e, delay), where a > 0, and `start` is the first speed.
    `push` is a further acceleration, given at the run's times.
    """
    a, b, g, e, delay = constants[:COSINE]
    changes, drives = run.changes + delay, b * run.u[:, 0] + e
    if run.at_rest_until is not None:  # nothing drives the motor until the first input arrives
        changes, drives = np.r_[run.at_rest_until + delay, changes], np.r_[0.0, drives]
    first, last = np.searchsorted(changes, run.t[[0, -1]], side="right")
    # An event is a sample or a change of input. Between two events, h apart, the drive is constant:
    # y ← e^(−a h) y + (drive ∓ g) (1 − e^(−a h)) / a, with − while y > 0 and + while y < 0.
    events = np.concatenate([run.t, changes[first:last]])
    order = np.argsort(events, kind="stable")
    is_change = order >= len(run.t)
    h = np.diff(events[order])
    drive = drives[first + np.cumsum(is_change[:-1])]
    if push is not None:
        drive += np.interp(events[order[1:]] - h / 2, run.t, push)
    rise = _rise(a, h)
    steps = zip((1 - a * rise).data, ((drive - g) * rise).data, ((drive + g) * rise).data)
    speed = np.fromiter(_speeds(float(start), steps), float, len(events))
    if not position:
        return speed[~is_change]
    return np.r_[0.0, np.cumsum(_distances(speed, h, drive, a, g))][~is_change]


def _speeds(y: float, steps: Iterable[tuple[float, float, float]]) -> Iterator[float]:
    """Yield the speed at each event.

    A step holds the decay, and the speed gained under the net drive while moving forward and while
    moving backward. If the speed crosses zero within a step, what it gains after the crossing is
    proportional to the net drive. Friction's change of sign therefore scales the result by the
    ratio of the two gains, or holds the motor at rest if the new net drive opposes the motion.
    """
    yield y
    for decay, forward, backward in steps:
        if y >= 0.0:
            y = y * decay + forward
            if y < 0.0:
                y = y * backward / forward if backward < 0.0 else 0.0
        else:
            y = y * decay + backward
            if y > 0.0:
                y = y * forward / backward if forward > 0.0 else 0.0
        yield y


def _distances(speed: Array, h: Array, drive: Array, a: float, g: float) -> Array:
    """Return the distance travelled in each step."""
    y = speed[:-1]
    net = drive - g * np.sign(y)
    distances = y * _rise(a, h) + net * _travel(a, h)
    # Split a step in which the speed reaches zero, which takes ln(1 − a y / net) / a seconds.
    k = np.flatnonzero((y == 0) | ((y * speed[1:] <= 0) & (y * net < 0)))
    y, net, from_rest = y[k], net[k], drive[k] - np.clip(drive[k], -g, g)
    before = np.log1p(-a * y / np.where(y == 0, 1.0, net)) / a
    after = h[k] - before
    distances[k] = y * _rise(a, before) + net * _travel(a, before) + from_rest * _travel(a, after)
    return distances


def _rise(a: float, h: Array) -> Array:
    """Return the speed after a time h under unit drive, from rest."""
    return -np.expm1(-a * h) / a


def _travel(a: float, h: Array) -> Array:
    """Return the distance after a time h under unit drive, from rest."""
    x = a * h
    if x.max(initial=0.0) < 1e-3:  # the closed form would lose its digits, so use the series
        return h * h * (1 / 2 - x / 6 + x * x / 24)
    return (h - _rise(a, h)) / a
