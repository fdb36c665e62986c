"""A quick fit of the inertia as a planned move sets off, early enough to plan the move again.

A move at the input limit must know the inertia before it is time to brake, and the estimator's
window is too long for that. But the load is known from before the move. So the equation

    θ v̇/b = force − load

can be summed twice from the start of the move, which gives one value of θ, and three times, which
gives another. They agree if inertia is the cause of what the joint does. A wall, a wrong delay,
sensor noise or a load that changes makes them differ.
"""

from __future__ import annotations

from mfr_controller.control.adaptation.ringing import HEAVIEST, LIGHTEST, TINY

DISAGREEMENT = 6.0  # the doubt of the fit, per share by which the two values differ
FADING = 3.0  # the two can agree by chance, so a disagreement fades only as this power of the time
LEAST_CHANGE = 0.02  # θ must be off by this share, beyond the doubt
SECONDED_CHANGE = 0.12  # or by this share in both this fit and the estimator
MOST_DOUBT = 0.6
REFINEMENT = 0.6  # the share to which the doubt must shrink before a value is replaced
FIRST_DISAGREEMENT = 1.0


class LaunchFit:
    """All signals are in units of the input. After `update`, `doubt` is a share of the fit."""

    def __init__(self, load: float, load_doubt: float, speed: float) -> None:
        """`speed` is the measured less the intended one, over bΔt."""
        self._load, self._load_doubt = load, load_doubt
        self._y1, self._y2, self._y3 = speed, 0.0, 0.0
        self._r1 = self._r2 = self._r3 = 0.0
        self.count, self._disagreement, self.doubt = 0, FIRST_DISAGREEMENT, 1.0
        self._doubt_taken = 0.0  # of the last value that was returned

    def update(self, acceleration: float, force: float, inertia: float, estimate: float) -> float:
        """Return a θ that is surely better than the plan's `inertia`, or else 0.

        `estimate` is that of the InertiaEstimator, which may have noticed the same.
        """
        self._y1 += acceleration
        self._y2 += self._y1
        self._y3 += self._y2
        self._r1 += force - self._load
        self._r2 += self._r1
        self._r3 += self._r2
        self.count = count = self.count + 1
        unknown = self._load_doubt * count * (count + 1) / 2
        y, r = self._y2, self._r2
        if not (LIGHTEST * y * y < y * r < HEAVIEST * y * y and self._y3 * self._r3 > TINY):
            self._disagreement = FIRST_DISAGREEMENT
            return 0.0
        fit, other = r / y, self._r3 / self._y3
        disagreement = _apart(fit, other)
        self._disagreement = max(disagreement, self._disagreement * count / (count + FADING))
        self.doubt = DISAGREEMENT * self._disagreement + unknown / abs(r)
        # The value from before the move must be disproved. One of this fit's need only be bettered.
        margin = 0.0 if self.doubt < REFINEMENT * self._doubt_taken else self.doubt
        alone = self.doubt < MOST_DOUBT and _apart(fit, inertia) > margin + LEAST_CHANGE
        seconded = (
            self.doubt < 1
            and min(_apart(fit, inertia), _apart(estimate, inertia)) > SECONDED_CHANGE
            and (fit - inertia) * (estimate - inertia) > 0
        )
        if not (alone or seconded):
            return 0.0
        self._doubt_taken = self.doubt
        # In doubt, the heavier is the safer plan. A wrong delay puts the true value twice as far
        # beyond `fit` as that is from `other`.
        fit = min(fit + 2 * max(fit - other, 0.0), HEAVIEST)
        return fit if alone else max(fit, estimate)


def _apart(one: float, other: float) -> float:
    return abs(one - other) / max(one, other)
