"""The sampled closed loop as one matrix of polynomials in 1/z.

A window of 2000 steps gives 2000 poles, too many to find quickly. So they are counted instead, by
how often the determinant winds round zero along a circle.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.fft import rfft

from mfr_controller.arrays import Array
from mfr_controller.control.design import Design
from mfr_controller.control.laws.base import convolve
from mfr_controller.control.predictor import Predictor
from mfr_controller.plant.sampling import SampledModel

_CHUNK = 2_000_000  # complex numbers in memory at a time
_Function = Callable[[Array, Array], Array]  # takes the plant's and the law's values, by angle


class ClosedLoop:
    """The loop as M(z) [x; u; ξ] = 0, with the plant and the regulator frozen at time t.

    The first rows of M are the plant's step, and the others are the law's taps behind the
    observer's. ξ is any inner state of the law. The plant is by default the design's own model.
    """

    def __init__(self, design: Design, t: float = 0.0, plant: SampledModel | None = None) -> None:
        sampled, measured = (plant or design.sampled).frozen_at(t), list(design.measured)
        self.dt, self.n, self.m = sampled.dt, sampled.model.n, sampled.model.m
        n, m, p = self.n, self.m, len(measured)
        self._plant = Predictor(sampled).taps[:, :n]  # xₖ − A zₖ₋₁ − B uₖ₋₁₋d = 0

        law = design.law.taps(t)
        own = law.shape[1]  # the number of inputs and inner states
        known = design.sampled.model.n  # the plant may have further states after these
        sensing = np.eye(known + m)[None, :known, [*measured, *range(known, known + m)]]
        if design.observer is not None:
            sensing = design.observer.taps(t)
        lift = np.zeros((len(sensing), known + own, p + own))  # from [y; u; ξ] to [x̂; u; ξ]
        lift[:, :known, : p + m], lift[0, known:, p:] = sensing, np.eye(own)
        self._law = convolve(law, lift)
        self._columns = [*measured, *range(n, n + own)]
        self._size = n + own

        # Evenly spaced angles resolve a long window. Angles that crowd towards 0 and π are added
        # to resolve the poles near 1 and −1.
        self._points = 2 ** math.ceil(
            math.log2(max(16 * len(self._law), 16 * len(self._plant), 1024))
        )
        near = np.geomspace(1e-9, 40 * math.pi / self._points, 320)
        self._extra = np.concatenate((near, math.pi - near[::4]))

    def poles_outside(self, radius: float) -> int:
        """Count the closed loop's poles beyond a circle, by the argument principle.

        Angles are added until the determinant changes little from each to the next.
        """
        angles, values = self._sweep(radius, self._log_determinant)
        for _ in range(60):
            turns = np.angle(np.exp(1j * np.diff(values.imag)))
            rough = (abs(turns) > math.pi / 4) | (abs(np.diff(values.real)) > 0.5)
            middles = (angles[:-1] + np.diff(angles) / 2)[rough & (np.diff(angles) > 1e-14)]
            if not 0 < len(middles) < 8 * self._points:
                break
            angles, values = _merged(
                angles, values, middles, self._at(middles, radius, self._log_determinant)
            )
        # Keep the added angles for `responses`, which change fast where the determinant does.
        self._extra = np.setdiff1d(angles, self._even())
        return round(-turns.sum() / math.pi)

    def responses(self, radius: float, angles: Array | None = None) -> tuple[Array, Array]:
        """Return angles ωΔt, and the commands' response to each input's load and sensor's noise."""
        if angles is None:
            return self._sweep(radius, self._response)
        return angles, self._at(angles, radius, self._response)

    def _log_determinant(self, plant: Array, law: Array) -> Array:
        sign, size = np.linalg.slogdet(self._matrix(plant, law))
        return np.maximum(size, -1e6) + 1j * np.angle(sign)

    def _response(self, plant: Array, law: Array) -> Array:
        n, m, p = self.n, self.m, law.shape[2] - law.shape[1]
        sources = np.zeros((len(law), self._size, m + p), complex)
        sources[:, :n, :m], sources[:, n:, m:] = -plant[:, :, n:], law[:, :, :p]
        return np.linalg.solve(self._matrix(plant, law), sources)[:, n : n + m]

    def _matrix(self, plant: Array, law: Array) -> Array:
        n = self.n
        matrix = np.zeros((len(law), self._size, self._size), complex)
        matrix[:, :n, : n + self.m], matrix[:, n:, self._columns] = plant, -law
        matrix[:, n:, n:] += np.eye(self._size - n)
        return matrix

    def _even(self) -> Array:
        return np.linspace(0, math.pi, self._points // 2 + 1)

    def _sweep(self, radius: float, function: _Function) -> tuple[Array, Array]:
        even, lags = self._even(), np.arange(len(self._law))[:, None, None]
        law = rfft(self._law / radius**lags, self._points, axis=0)
        values = np.concatenate([
            function(_evaluate(self._plant, even[part], radius), law[part])
            for part in self._parts(len(even), len(self._plant))
        ])  # fmt: skip
        return _merged(even, values, self._extra, self._at(self._extra, radius, function))

    def _at(self, angles: Array, radius: float, function: _Function) -> Array:
        return np.concatenate([
            function(*(_evaluate(taps, angles[part], radius) for taps in (self._plant, self._law)))
            for part in self._parts(len(angles), len(self._law))
        ])  # fmt: skip

    def _parts(self, count: int, lags: int) -> list[slice]:
        width = max(1, _CHUNK // (lags + self._size**2))
        return [slice(start, start + width) for start in range(0, count, width)]


def _evaluate(taps: Array, angles: Array, radius: float) -> Array:
    used = np.flatnonzero(taps.any(axis=(1, 2)))
    powers = np.exp(-np.outer(math.log(radius) + 1j * angles, used))
    return np.tensordot(powers, taps[used], 1)


def _merged(angles: Array, values: Array, more: Array, their: Array) -> tuple[Array, Array]:
    angles, order = np.unique(np.concatenate((angles, more)), return_index=True)
    return angles, np.concatenate((values, their))[order]
