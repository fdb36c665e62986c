"""Which setpoint steps the exact law would overshoot, because its input saturates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array, frozen
from mfr_controller.motion.steady_states import SteadyStates

_MOST_OVERSHOOT = 0.018  # beyond that of a step which does not clip; under 2 % on a coarse grid too
_MOST_STEPS = 150  # a longer kernel is thinned out to about this many
_WINDOWS = 8  # the length of each trial
_LARGEST = 100.0  # the largest step tried, in units of the smallest that clips
_SIZES = 20  # per round of the search

_Kernel = tuple[Array, Array]  # Ψ and U, by lag first


@dataclass(frozen=True, eq=False)
class SafeSteps:
    """Per tracked state, the largest steps down and up that may be taken without a plan."""

    down: Array
    up: Array
    independent: bool  # whether steps of different states draw on different inputs

    def allow(self, step: Array) -> bool:
        shares = np.where(step > 0, step / self.up, -step / self.down)
        return bool((shares.max() if self.independent else shares.sum()) <= 1)


def safe_steps(
    steady_states: SteadyStates, move: _Kernel, clip: _Kernel, low: Array, high: Array
) -> SafeSteps | None:
    """Search steps from rest at zero, with inputs from `low` to `high`. None: all are safe."""
    if (low >= 0).any() or (high <= 0).any():
        return None
    track, stride = steady_states.track, -(-len(move[0]) // _MOST_STEPS)
    limits, used = np.full((2, len(track)), np.inf), []
    for i, unit in enumerate(np.eye(len(track))):
        end = steady_states.at(0.0, steady_states.nearest(unit))
        if abs(end.reference[i]) < 1e-9:
            continue
        inputs = move[1] @ -end.z
        used.append(abs(inputs).max(axis=0) > 1e-9 * abs(inputs).max())
        trial = _Trial(
            error=(move[0][::stride, track[i]] @ -end.z) / end.reference[i],
            inputs=inputs[::stride],
            steady=end.u,
            clip_error=_in_blocks(clip[0][:, track[i]], stride) / end.reference[i],
            clip_inputs=_in_blocks(clip[1], stride),
        )
        limits[1, i] = trial.largest(low, high)
        limits[0, i] = limits[1, i] if (low == -high).all() else trial.largest(-high, -low)
    if np.isinf(limits).all():
        return None
    return SafeSteps(frozen(limits[0]), frozen(limits[1]), bool(np.sum(used, axis=0).max() <= 1))


def unclipped_steps(
    steady_states: SteadyStates, move: _Kernel, low: Array, high: Array
) -> SafeSteps | None:
    """Return the steps of independent joints that keep the inputs from `low` to `high`."""
    if (low >= 0).any() or (high <= 0).any():
        return None
    ends = [
        steady_states.at(0.0, steady_states.nearest(unit))
        for unit in np.eye(len(steady_states.track))
    ]
    inputs = np.array([end.u - move[1] @ end.z for end in ends])
    down, up = (np.maximum(u / high, u / low).max(axis=(1, 2)) for u in (-inputs, inputs))
    return SafeSteps(frozen(1 / np.maximum(down, 1e-300)), frozen(1 / np.maximum(up, 1e-300)), True)


def _in_blocks(kernel: Array, stride: int) -> Array:
    """Return the response to an impulse that is repeated for `stride` steps, every `stride`."""
    return np.add.reduceat(kernel, np.arange(0, len(kernel), stride), axis=0)


@dataclass(frozen=True, eq=False)
class _Trial:
    """The closed loop on the model is a sum of kernels, so no plant is simulated.

    For a unit step, the law wants u = steady + inputs[k] + Σⱼ clip_inputs[j] cₖ₋₁₋ⱼ, where c is the
    clipped part of a command. The tracked state's error is the same sum of `error` and
    `clip_error`. A step of size s is a unit step under limits that are s times as narrow.
    """

    error: Array
    inputs: Array
    steady: Array
    clip_error: Array
    clip_inputs: Array

    def largest(self, low: Array, high: Array) -> float:
        """Return the size below the first step that overshoots, or infinity if none does."""

        def first_to_clip(inputs: Sequence[Array] | Array) -> float:
            return 1 / max(np.maximum(inputs / high, inputs / low).max(), 1e-300)

        smallest = first_to_clip(self.inputs + self.steady)
        sizes = smallest * np.geomspace(1, _LARGEST, _SIZES)
        sizes = sizes[sizes < first_to_clip(self.steady)]  # a larger one is refused
        for _ in range(2):
            over = np.flatnonzero(self._overshoots(sizes, low, high))
            if not over.size:
                return np.inf
            safe = sizes[max(over[0] - 1, 0)]
            sizes = np.linspace(safe, sizes[over[0]], _SIZES)
        return float(safe)

    def _overshoots(self, sizes: Array, low: Array, high: Array) -> Array:
        H, m = self.inputs.shape
        low, high = low[:, None] / sizes, high[:, None] / sizes
        taps = np.concatenate((self.clip_inputs, self.clip_error[:, None]), axis=1)[::-1]
        taps = np.swapaxes(taps, 0, 1).reshape(m + 1, H * m)  # oldest first, as `clipped` is
        free = np.zeros((_WINDOWS * H, m + 1, 1))
        free[:H, :m, 0], free[:H, m, 0] = self.inputs, self.error
        free[:, :m, 0] += self.steady
        clipped, errors = np.zeros(((_WINDOWS + 1) * H * m, len(sizes))), []
        with np.errstate(all="ignore"):  # an unstable plant may run away
            for k, start in enumerate(range(0, len(free) * m, m)):
                both = taps.dot(clipped[start : start + H * m]) + free[k]
                wanted, newest = both[:m], clipped[start + H * m : start + (H + 1) * m]
                np.subtract(np.minimum(np.maximum(wanted, low), high), wanted, out=newest)
                errors.append(both[m])
            most = max(self.error.max(), 0.0) + _MOST_OVERSHOOT
            ran_away = np.min(errors, axis=0) < 10 * self.error.min()
            return ~(np.max(errors, axis=0) <= most) | ran_away
