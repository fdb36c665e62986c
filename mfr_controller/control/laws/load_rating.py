"""Rates a load kernel by its dip, noise and margins. The smooth design keeps the best one."""

from __future__ import annotations

import numpy as np
from scipy.fft import next_fast_len, rfft

from mfr_controller.arrays import Array
from mfr_controller.control.laws.base import add, convolve
from mfr_controller.control.observers.base import Observer
from mfr_controller.control.predictor import Predictor
from mfr_controller.control.settling import Response

# The aims. Between these input gains lies a quarter to five times the modelled inertia.
_PEAK_SENSITIVITY = 1.8
_GAIN_LOW, _GAIN_HIGH = 0.2, 4.2
_DIP = 0.75  # of the plain kernel's
# The prices of 1 % more noise, of a margin 1 % short of its aim, and of a dip 1 % over its aim.
# Their unit is the price of any dip that is 1 % deeper.
_NOISE_PRICE, _MARGIN_PRICE, _SOFTNESS_PRICE = 0.4, 3.0, 1.0
_UNSTABLE = 1e6, 1.0, 1.0  # the margins given to an unstable loop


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
        # The load is an input that the observer does not see. Its error x − x̂ is therefore the
        # share of the estimate that this input would have given.
        self._unseen = np.zeros((1, n, m)) if observer is None else observer.taps(0.0)[:, :, -m:]
        from_states, from_inputs = predictor.taps[:, :n, :n], predictor.taps[:, :n, n:]
        # The filter from a load on the inputs to w.
        self._entering = -add(from_inputs, convolve(from_states, self._unseen))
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

    `own` is each command's response T to a load on its own input, by lag. A differenced velocity
    lags by half a step, so the loop is rated with that lag, F = (1 + 1/z)/2, added:

        T ← F T / (1 + T − F T),    sensitivity = 1 + T

    Where T is real, an input gain of k = 1 + 1/T puts a pole on the unit circle.
    """
    points = 2 * next_fast_len(max(8 * len(own), 256))
    T, F = rfft(own, points, axis=0), rfft([0.5, 0.5], points)[:, None]
    closed = 1 + T - F * T
    if abs(np.unwrap(np.angle(closed), axis=0)[-1]).max() > 1:  # Nyquist: the lag destabilises
        return _UNSTABLE
    T = F * T / closed
    before, after = T[1:-2], T[2:-1]
    crossing = before.imag * after.imag < 0
    before, after = before[crossing], after[crossing]
    real = (before + (after - before) * before.imag / (before.imag - after.imag)).real
    low = 1 + 1 / real.min(initial=-1.0)
    high = 1 + 1 / real.max(initial=1e-9)
    return abs(1 + T).max(), low, high


def _log(value: Array | np.floating) -> Array:
    return np.log(np.maximum(value, 1e-300))
