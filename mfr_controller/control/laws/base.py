"""What all control laws have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from mfr_controller.arrays import Array
from mfr_controller.motion.target import Target


class Law(ABC):
    """The frozen design of a control law.

    Inputs are as the linear model takes them. Limits and feedforward are added by the Regulator.
    """

    finds_steady_state = False  # if so, it reads only the reference of a Target at rest

    @abstractmethod
    def start(self, x: Array, t: float, held: Array, load: Array | None = None) -> RunningLaw:
        """Begin a run whose first command has this x and t.

        `held` is the input that was applied until now. `load` comes from `RunningLaw.load` of an
        earlier run; the law starts as if it had long been balancing that load.
        """

    @abstractmethod
    def taps(self, t: float) -> Array:
        """Return the law as a linear filter, for a target of zero and the model at time t:

            [u; ξ]ₖ = Σⱼ taps[j] [x; u; ξ]ₖ₋ⱼ

        ξ is the law's inner state, such as an integral. Most laws have none.
        """

    def transient(self) -> Array | None:
        """Return gᵀ at each step of the window, if the law has one fixed kernel."""
        return None


class RunningLaw(ABC):
    """A law with the memory of one run. Each step calls `command`, and then `applied`."""

    @abstractmethod
    def command(self, x: Array, t: float, target: Target) -> Array:
        """Return the input that the law wants."""

    @abstractmethod
    def applied(self, u: Array, excess: Array | None) -> None:
        """Record the input u that was sent. `excess` is u less the wanted input, if it differs."""

    def error(self) -> Array | None:
        """Return e = ⟨λ,x⟩ − ⟨v,u⟩ after the last step, if the law has a window equation."""
        return None

    def load(self) -> Array | None:
        """Return the recent mean of w, the change of x per step that the model does not predict."""
        return None

    def abandon_move(self) -> Array | None:
        """Drop the rest of the law's own transient, because a planned move takes over.

        Returns the state z that the law intended for the next step, where that move must begin,
        or None if the law keeps no such state.
        """
        return None


class StaticLaw(Law, RunningLaw):
    """A law with no memory, so that one object serves as both the design and the run."""

    def start(self, x: Array, t: float, held: Array, load: Array | None = None) -> RunningLaw:
        return self

    def applied(self, u: Array, excess: Array | None) -> None:
        """Do nothing, since past inputs do not matter to this law."""


def convolve(left: Array, right: Array) -> Array:
    """Put two filters in series: result[k] = Σⱼ left[j] @ right[k − j]."""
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
    """Add filters lag by lag, padding the shorter ones with zeros."""
    total = np.zeros((max(map(len, terms)), *terms[0].shape[1:]))
    for term in terms:
        total[: len(term)] += term
    return total
