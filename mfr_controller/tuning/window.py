"""The shortest window that the delay, the noise, the input limit and the margins allow."""

from __future__ import annotations

import math

import numpy as np

from mfr_controller.analysis.margins import robustness
from mfr_controller.analysis.polynomials import ClosedLoop
from mfr_controller.config.design import design
from mfr_controller.config.load import make_config
from mfr_controller.errors import DesignError
from mfr_controller.tuning.synthesis import Bound, Facts, Loop, loop_keys

LEAST_STEPS = 24  # with fewer, the law's kernel is coarse
DELAYS_PER_WINDOW = 10  # half as many do for a speed loop, which has one state
_WINDOWS_PER_MOVE = 3.0  # a shorter window would saturate on a small error
_SPEED_PEAK = 2.5  # a step of the speed takes this many times its mean input
_PEAK_SENSITIVITY, _GAIN_MARGIN = 1.95, 2.5
_THINNER = 1.35  # the factor by which both give way where the loop would be too soft
_SOFT = 2.0  # how far the unknown part of the load moves the axis in a window, in distances
_STICTION = 0.5  # the share of the friction that counts as unknown
_DELAY_ERROR = 0.25  # the share by which the real delay may be longer
_NOISE_SHARE = 0.05  # the RMS of the command that sensor noise may cause, over u_max
# The observer's window as a share of T: the first to try, and the next after each kind of flaw.
_OBSERVER, _OTHER_OBSERVER = 1 / 10, {Bound.NOISE: 1 / 6, Bound.MARGINS: 1 / 20}
_LEAST_OBSERVER = 3  # steps
_OBSERVER_COST = 1.2  # without the velocity the sensor checks are weaker, so it must gain this
_LAGGING = 2  # the samples of lag from which an observer may beat the velocity
_GROWTH, _PRECISION = 1.7, 1.15  # the factors by which the search widens, and at which it ends


def unclipped_window(facts: Facts) -> float:
    """Return the least window that the input limit allows, unless a weight needs a stiffer loop."""
    if facts.speed:
        return _SPEED_PEAK * facts.speed_step / (facts.model.gain * facts.room)
    model = facts.model
    spring = model.gain * abs(model.weight) * math.tau / model.turn  # where the weight is steepest
    stiff = math.sqrt(_SOFT / spring) if spring else math.inf
    return min(facts.quickest_move / _WINDOWS_PER_MOVE, stiff)


def shortest_loop(facts: Facts, floors: dict[Bound, float], longest: float) -> Loop:
    """Return the loop with the shortest window. `floors` has least windows, by their reasons.

    A window beyond `longest` means that none within it will do.
    """
    velocity = facts.velocity
    loops = [_shortest(facts, floors, longest, observed=False)] if velocity else []
    if not velocity or (
        not facts.speed and (loops[0].limit == Bound.NOISE or velocity.lag > _LAGGING * facts.dt)
    ):
        loops.append(_shortest(facts, floors, longest, observed=True))
    return min(loops, key=lambda loop: loop.steps * (_OBSERVER_COST if loop.observer else 1.0))


def given_loop(facts: Facts, window: float) -> Loop:
    """Return the loop for the user's window, with the sensing that suits it best."""
    steps = max(round(window / facts.dt), 1)
    if facts.velocity and (facts.speed or not _flaw(facts, steps, 0)):
        return Loop(steps, 0, Bound.USER)
    observer, flaw = _sensing(facts, steps, observed=True)
    return Loop(steps, 0 if flaw and facts.velocity else observer, Bound.USER)


def _shortest(facts: Facts, floors: dict[Bound, float], longest: float, *, observed: bool) -> Loop:
    delays = DELAYS_PER_WINDOW * facts.delay(observed=observed) / (2 if facts.speed else 1)
    floors = {Bound.RATE: LEAST_STEPS * facts.dt, Bound.DELAY: delays, **floors}
    limit = max(floors, key=floors.__getitem__)
    low = high = math.ceil(floors[limit] / facts.dt - 1e-9)
    observer, flaw = _sensing(facts, high, observed=observed)
    while flaw:
        if high * facts.dt > longest:
            return Loop(high, observer, flaw)
        low, high, limit = high, math.ceil(_GROWTH * high), flaw
        observer, flaw = _sensing(facts, high, observed=observed)
    while high > _PRECISION * low:
        middle = round(math.sqrt(low * high))
        other, flaw = _sensing(facts, middle, observed=observed)
        if flaw:
            low, limit = middle, flaw
        else:
            high, observer = middle, other
    return Loop(high, observer, limit)


def _sensing(facts: Facts, steps: int, *, observed: bool) -> tuple[int, Bound | None]:
    """Return the steps of the observer that suits a window, and the flaw that remains, if any."""
    observer = max(round(_OBSERVER * steps), _LEAST_OBSERVER) if observed else 0
    flaw = _flaw(facts, steps, observer)
    if observed and flaw and flaw in _OTHER_OBSERVER:
        other = max(round(_OTHER_OBSERVER[flaw] * steps), _LEAST_OBSERVER)
        if other != observer and not _flaw(facts, steps, other):
            return other, None
    return observer, flaw


def _flaw(facts: Facts, steps: int, observer: int) -> Bound | None:
    """Name what a window of so many steps does not cope with, if anything."""
    try:
        designed = design(make_config(loop_keys(facts, steps, observer)))
    except DesignError:
        return Bound.DELAY
    loop, velocity = robustness(ClosedLoop(designed.linear())), facts.velocity
    noise = [] if facts.speed else [facts.error * facts.unit]
    noise += [velocity.noise] if velocity and not observer else []
    if np.linalg.norm(loop.noise[0] * noise) > _NOISE_SHARE * facts.u_max:
        return Bound.NOISE
    margins, slack = loop.margins, _THINNER if _is_soft(facts, steps * facts.dt) else 1.0
    if (
        margins.peak_sensitivity > _PEAK_SENSITIVITY * slack
        or margins.gain_high < _GAIN_MARGIN / slack
    ):
        return Bound.MARGINS
    late = facts.dt / 2 + facts.jitter + _DELAY_ERROR * facts.delay(observed=observer > 0)
    return Bound.JITTER if margins.delay < late else None


def _is_soft(facts: Facts, window: float) -> bool:
    """Tell whether stiction, or a weight that changes on the way, would make moves late."""
    unknown = facts.variation + _STICTION * facts.model.friction
    return not facts.speed and facts.model.gain * unknown * window**2 > _SOFT * facts.distance
