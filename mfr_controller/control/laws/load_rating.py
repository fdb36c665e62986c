"""One figure for what a load kernel gives and risks. The smooth design picks its weights by it."""

from __future__ import annotations

import numpy as np
from scipy.fft import next_fast_len, rfft

from mfr_controller.arrays import Array
from mfr_controller.control.laws.base import add, convolve
from mfr_controller.control.observers.base import Observer
from mfr_controller.control.predictor import Predictor
from mfr_controller.control.settling import Response

# What is aimed at. The gains allow a quarter to five times the modelled inertia.
_PEAK_SENSITIVITY = 1.8
_GAIN_LOW, _GAIN_HIGH = 0.2, 4.2
_DIP = 0.75  # of the plain kernel's
# A dip that is 1 % deeper counts 1. So much count 1 % more noise, and each aim missed by 1 %.
_NOISE_PRICE, _MARGIN_PRICE, _SOFTNESS_PRICE = 0.4, 3.0, 1.0


class LoadRating:
    """Rates kernels by their response to loads on the inputs, of the sizes in `input_units`."""

    def __init__(
        self,
        predictor: Predictor,
        observer: Observer | None,
        outputs: Array,
        input_units: Array,
        plain: Response,
    ) -> None:
        n, m = predictor.n, len(input_units)
        self._outputs, self._input_units = outputs, input_units
        self._waiting = predictor.spread[:-1, :n]
        # An observer is not told of the load, so x − x̂ is what it would have made of that input.
        self._unseen = np.zeros((1, n, m)) if observer is None else observer.taps(0.0)[:, :, -m:]
        from_states, from_inputs = predictor.taps[:, :n, :n], predictor.taps[:, :n, n:]
        self._entering = -add(from_inputs, convolve(from_states, self._unseen))  # from it to w
        self._plain_dip = self._dip(plain)

    def __call__(self, kernel: Response) -> float:
        """Return log(dip) plus the prices of the noise and of missed aims. Lower is better."""
        units, commands = self._input_units, convolve(kernel.inputs, self._entering)
        dip = self._dip(kernel) - self._plain_dip

        # A differenced velocity passes a sensor's noise on to the command through Δ²U.
        scaled = np.linalg.solve(units, commands @ units)
        noise = _log(np.linalg.norm(np.diff(scaled, 2, axis=0, prepend=0.0, append=0.0)))

        peak, low, high = _margins(np.einsum("jii->ji", commands))
        missed = _log(np.array([peak / _PEAK_SENSITIVITY, low / _GAIN_LOW, _GAIN_HIGH / high]))
        prices = _NOISE_PRICE * noise + _MARGIN_PRICE * np.maximum(missed, 0.0).sum()
        return float(dip + prices + _SOFTNESS_PRICE * max(dip - np.log(_DIP), 0.0))

    def _dip(self, kernel: Response) -> float:
        """Return the logarithm of the peak error under a step load, averaged over the outputs."""
        if not len(self._outputs):
            return 0.0
        own = np.concatenate((self._waiting, kernel.states[:, : self._outputs.shape[1]]))
        states = add(convolve(own, self._entering), self._unseen)
        errors = np.cumsum(self._outputs @ states @ self._input_units, axis=0)
        return float(_log(abs(errors).max(axis=(0, 2))).mean())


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
