"""One figure for what a load kernel gives and risks, by which the smooth design picks its weights."""

from __future__ import annotations

import numpy as np
from scipy.fft import next_fast_len, rfft

from mfr_controller.arrays import Array
from mfr_controller.control.laws.base import convolve
from mfr_controller.control.predictor import Predictor
from mfr_controller.control.settling import Response

# The margins that are aimed at. The gains allow a quarter to five times the modelled inertia.
_PEAK_SENSITIVITY = 1.8
_GAIN_LOW, _GAIN_HIGH = 0.2, 4.2
# What 1 % more noise, and a margin missed by 1 %, count for, beside a dip that is 1 % deeper.
_NOISE_PRICE, _MARGIN_PRICE = 0.25, 3.0


def rate_load_kernel(
    predictor: Predictor, kernel: Response, outputs: Array, input_units: Array
) -> float:
    """Return log(dip) plus the prices of the noise and of missed margins. Lower is better.

    The loads act on the inputs, with the sizes in the columns of `input_units`.
    """
    n = predictor.n
    entering = -predictor.taps[:, :n, n:]  # from a load on the inputs to w, by lag
    commands = convolve(kernel.inputs, entering)
    states = np.concatenate((predictor.spread[:-1, :n], kernel.states[:, :n]))
    errors = np.cumsum(outputs @ convolve(states, entering) @ input_units, axis=0)
    dip = _log(abs(errors).max(axis=(0, 2))).mean() if len(outputs) else 0.0

    # A differenced velocity passes a sensor's noise on to the command through Δ²U.
    scaled = np.linalg.solve(input_units, commands @ input_units)
    noise = _log(np.linalg.norm(np.diff(scaled, 2, axis=0, prepend=0.0, append=0.0)))

    peak, low, high = _margins(np.einsum("jii->ji", commands))
    missed = _log(np.array([peak / _PEAK_SENSITIVITY, low / _GAIN_LOW, _GAIN_HIGH / high]))
    return float(dip + _NOISE_PRICE * noise + _MARGIN_PRICE * np.maximum(missed, 0.0).sum())


def _margins(own: Array) -> tuple[float, float, float]:
    """Return the peak sensitivity, and the least and most input gain, over all inputs.

    `own` is each command's response T to a load on its own input, by lag. A lag of half a step,
    F = (1 + 1/z)/2, is put in the loop, as a differenced velocity does. That turns T into
    F T / (1 + T − F T). An input gain of k gives a pole on the unit circle where k = 1 + 1/T.
    """
    points = 2 * next_fast_len(max(8 * len(own), 256))
    T, F = rfft(own, points, axis=0), rfft([0.5, 0.5], points)[:, None]
    T = F * T / (1 + T - F * T)
    before, after = T[1:-2], T[2:-1]
    crossing = before.imag * after.imag < 0
    before, after = before[crossing], after[crossing]
    real = (before + (after - before) * before.imag / (before.imag - after.imag)).real
    low = 1 + 1 / real.min(initial=-1.0)
    high = 1 + 1 / real.max(initial=1e-9)
    return abs(1 + T).max(), low, high


def _log(value: Array | np.floating) -> Array:
    return np.log(np.maximum(value, 1e-300))
