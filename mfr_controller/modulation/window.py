"""Functions on the window [0, T], and the checks that all of them share."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError

# Round-off, as in N·Δt, can put a sample just beside an end of the window. Within this share of the
# window, it counts as at the end.
EDGE = 1e-12


class WindowFunction:
    """A number or a matrix that depends on τ in [0, T], such as λ or v.

    Calling it with one τ gives one value; an array of τ adds a leading axis.

    Parameters
    ----------
    function : callable
        Takes one τ and returns a number or an array.
    window : float
        T, in seconds.
    vectorized : bool
        True if `function` takes a flat array of τ and returns its values along the first axis.
    """

    def __init__(
        self, function: Callable[[Any], Any], window: float, *, vectorized: bool = False
    ) -> None:
        if not callable(function):
            raise InputError(f"a {type(function).__name__} cannot be called. Give a function of τ.")
        self.window = checked_window(window)
        self._function = function
        self._vectorized = vectorized

    def __call__(self, tau: Any) -> Array:
        samples = checked_samples(tau, self.window)
        # Each result is copied at once, since the function may fill the same array every time.
        if self._vectorized:
            values = self._function(samples)
        else:
            values = [np.array(self._function(sample), dtype=float) for sample in samples.tolist()]
        return shaped_like(tau, np.array(values, dtype=float))


def checked_time(name: str, value: Any) -> float:
    """Return a finite time as a float."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r:.60}. Give a finite number of seconds.")
    return float(value)


def checked_window(window: Any) -> float:
    """Return a positive, finite window as a float."""
    if checked_time("the window", window) <= 0:
        raise InputError(f"the window is {window}. Give a positive number of seconds.")
    return float(window)


def checked_count(name: str, value: Any, least: int, most: int) -> int:
    """Return a whole number within the limits."""
    if not isinstance(value, int | np.integer) or not least <= value <= most:
        raise InputError(f"{name} is {value!r:.60}. Give a whole number from {least} to {most}.")
    return int(value)


def checked_samples(tau: Any, window: float) -> Array:
    """Return τ as a new flat array within [0, T]. A τ within round-off of T becomes T."""
    try:
        samples = np.asarray(tau, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"tau is {tau!r:.60}. Give a number or an array of numbers.") from None
    inside = (samples >= -EDGE * window) & (samples <= (1 + EDGE) * window)
    if not inside.all():
        raise InputError(
            f"tau = {samples[~inside][0]:.15g} is outside the window. Keep it in [0, {window:g}]."
        )
    return np.where(samples >= (1 - EDGE) * window, window, np.maximum(samples, 0.0))


def shaped_like(tau: Any, values: Array) -> Array:
    """Give the first axis of `values` the shape of `tau`, which drops it for a single τ."""
    return values.reshape(np.shape(tau) + values.shape[1:])[()]
