"""The exact response of a motor with Coulomb friction to a held, delayed input.

The speed obeys ẏ = −a y + b u(t − delay) − g sign(y) + e, and stays at zero while |b u + e| ≤ g.
Unlike gain b/a and time constant 1/a, these constants stay finite for a motor with no damping.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.logs.runs import Run


def respond(run: Run, constants: Array, start: float, position: bool = False) -> Array:
    """Return the speed, or the distance travelled, at the run's times.

    `constants` is (a, b, g, e, delay) with a > 0, and `start` is the first speed.
    """
    a, b, g, e, delay = constants
    changes = run.changes + delay
    first, last = np.searchsorted(changes, run.t[[0, -1]], side="right")
    # Step from event to event, be it a sample or a change of input.
    events = np.concatenate([run.t, changes[first:last]])
    order = np.argsort(events, kind="stable")
    is_change = order >= len(run.t)
    h = np.diff(events[order])
    drive = b * run.u[first + np.cumsum(is_change[:-1]), 0] + e
    rise = _rise(a, h)
    steps = zip((1 - a * rise).data, ((drive - g) * rise).data, ((drive + g) * rise).data)
    speed = np.fromiter(_speeds(float(start), steps), float, len(events))
    if not position:
        return speed[~is_change]
    return np.r_[0.0, np.cumsum(_distances(speed, h, drive, a, g))][~is_change]


def _speeds(y: float, steps: Iterable[tuple[float, float, float]]) -> Iterator[float]:
    yield y
    # Past a reversal the speed is proportional to the net drive, so friction's change of sign
    # only rescales it.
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
    y = speed[:-1]
    net = drive - g * np.sign(y)
    distances = y * _rise(a, h) + net * _travel(a, h)
    # A step in which the motor is at rest at some time has a part before that, and one after.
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
    if x.max(initial=0.0) < 1e-3:  # where the closed form would cancel
        return h * h * (1 / 2 - x / 6 + x * x / 24)
    return (h - _rise(a, h)) / a
