"""Identification from arrays, for scripts and notebooks."""

from __future__ import annotations

from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError
from mfr_controller.identification.motor.fit import MotorFit, fit_motor
from mfr_controller.logs.runs import Run
from mfr_controller.logs.sampling import MIN_SAMPLES

__all__ = ["MotorFit", "identify_motor"]


def identify_motor(t: Any, u: Any, *, velocity: Any = None, position: Any = None) -> MotorFit:
    """Fit τ ẏ = −y + K (u(t − delay) − friction·sign(y) + offset) to one run, y being the speed.

    Parameters
    ----------
    t : array
        Increasing times in seconds, which need not be evenly spaced.
    u : array
        The input, held from each time to the next.
    velocity, position : array
        What was measured at those times. Give one of the two.

    Raises
    ------
    InputError
        If the arrays are malformed.
    DesignError
        If the input is zero throughout, or the speed never changes.
    """
    if (velocity is None) == (position is None):
        raise InputError("Give either velocity or position, but not both.")
    name, output = ("position", position) if velocity is None else ("velocity", velocity)
    t, u, y = _series("t", t), _series("u", u), _series(name, output)
    if not len(t) == len(u) == len(y) >= MIN_SAMPLES:
        raise InputError(
            f"t, u and {name} have {len(t)}, {len(u)} and {len(y)} samples. "
            f"Give the same number of each, at least {MIN_SAMPLES}."
        )
    for index in np.flatnonzero(np.diff(t) <= 0)[:1]:
        raise InputError(f"t[{index + 1}] is not after t[{index}]. Give increasing times.")
    t = t - t[0]
    changes = np.flatnonzero(np.diff(u)) + 1
    run = Run(t, y[:, None], t[changes], u[np.r_[0, changes], None])
    return fit_motor([run], has_velocity=velocity is not None).fit


def _series(name: str, values: Any) -> Array:
    try:
        array = np.squeeze(np.asarray(values))
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim != 1 or array.dtype.kind not in "iufb" or not np.isfinite(array).all():
        raise InputError(f"{name} is not a flat array of finite numbers. Check its entries.")
    return array.astype(float)
