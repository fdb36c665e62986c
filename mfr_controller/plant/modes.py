"""Controllability and observability, mode by mode.

The rank of the controllability matrix is wrong for stiff plants, so each eigenvalue λ is tested
alone: the mode can be moved if [A − λI, B] has full row rank.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.plant.scaling import influence

_LEAST_STRENGTH = 1e-12


@dataclass(frozen=True)
class Mode:
    eigenvalue: complex
    state: str  # the state that takes most part in it
    strength: float  # the least singular value of the scaled [A − λI, B]

    @property
    def reachable(self) -> bool:
        return self.strength > _LEAST_STRENGTH

    def __str__(self) -> str:
        value = self.eigenvalue
        pair = f" ± {abs(value.imag):.4g}i" if value.imag else ""
        return f"the mode at {value.real + 0.0:.4g}{pair} (mostly {self.state})"


def modes(A: Array, B: Array, states: Sequence[str]) -> list[Mode]:
    """Test each mode of (A, B); a conjugate pair counts once. Pass (Aᵀ, Cᵀ) for observability."""
    scale = influence(A, B)
    found = []
    for part, driven in ((scale > 0, True), (scale == 0, False)):
        if not part.any():
            continue
        names = [name for name, inside in zip(states, part) if inside]
        d = scale[part] if driven else np.ones(len(names))
        a, b = A[np.ix_(part, part)] * d / d[:, None], B[part] / d[:, None]
        rate = abs(a).max() or 1.0
        b = b / np.maximum(abs(b).max(axis=0), 1e-300) * rate
        eigenvalues = np.linalg.eigvals(a)
        for value in eigenvalues[eigenvalues.imag >= 0]:
            # Round-off splits a repeated eigenvalue, but leaves the mean of the parts accurate.
            distances = abs(eigenvalues - value)
            means = {eigenvalues[distances <= r * rate].mean() for r in (0, 1e-7, 1e-4, 1e-2)}
            strength, at = min(((_strength(a, b, mean) / rate, mean) for mean in means), key=_first)
            if strength > _LEAST_STRENGTH or abs(at - value) > 1e-2 * max(abs(value), 1e-2 * rate):
                strength, at = _strength(a, b, value) / rate, value
            left, _, right = np.linalg.svd(a - at * np.eye(len(a)))
            share = abs(left[:, -1] * right[-1]) + 1e-6 * abs(right[-1])
            at = complex(*(0.0 if abs(p) < 1e-12 * rate else p for p in (at.real, at.imag)))
            found.append(Mode(at, names[share.argmax()], strength))
    return sorted(found, key=lambda mode: (-mode.eigenvalue.real, abs(mode.eigenvalue.imag)))


def _strength(A: Array, B: Array, value: complex) -> float:
    return float(np.linalg.svd(np.hstack((A - value * np.eye(len(A)), B)), compute_uv=False)[-1])


def _first(pair: tuple[float, complex]) -> float:
    return pair[0]
