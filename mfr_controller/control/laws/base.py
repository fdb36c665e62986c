"""What all control laws have in common."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from mfr_controller.arrays import Array
from mfr_controller.motion.steady_states import Target


class Law(ABC):
    """A fixed design and the history that it runs on.

    After `start`, each step calls `command` and then `applied`. Inputs are as the linear model
    takes them: limits and feedforward are the caller's.
    """

    finds_steady_state = False  # whether it needs only the reference of a Target

    @abstractmethod
    def start(self, x: Array, t: float, held: Array) -> None:
        """Forget the past. The next `command` has this x and t; `held` was the input until now."""

    @abstractmethod
    def command(self, x: Array, t: float, target: Target) -> Array:
        """Return the input that the law wants. `target` is the same object until it changes."""

    @abstractmethod
    def applied(self, u: Array, excess: Array | None) -> None:
        """Take note of the input that was sent, and of how it differs from the wanted one."""

    @abstractmethod
    def taps(self, t: float) -> Array:
        """Return the law about rest, frozen at t, as [u; ξ]ₖ = Σⱼ taps[j] [x; u; ξ]ₖ₋ⱼ.

        ξ is any inner state that the law has.
        """

    def error(self) -> Array | None:
        """Return e = ⟨λ,x⟩ − ⟨v,u⟩ after the last step, if the law has a window equation."""
        return None

    def transient(self) -> Array | None:
        """Return gᵀ at each step of the window, if the law has one fixed kernel."""
        return None


def convolve(left: Array, right: Array) -> Array:
    """Multiply two matrices of polynomials, each indexed by lag first."""
    length = len(left) + len(right) - 1
    if min(len(left), len(right)) > 16:
        size = next_fast_len(length)
        return irfft(rfft(left, size, axis=0) @ rfft(right, size, axis=0), size, axis=0)[:length]
    product = np.zeros((length, left.shape[1], right.shape[2]))
    for lag in range(min(len(left), len(right))):
        part = left[lag] @ right if len(left) < len(right) else left @ right[lag]
        product[lag : lag + len(part)] += part
    return product


def add(*terms: Array) -> Array:
    """Add matrices of polynomials of any lengths."""
    total = np.zeros((max(map(len, terms)), *terms[0].shape[1:]))
    for term in terms:
        total[: len(term)] += term
    return total
