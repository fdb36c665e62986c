"""The shortest window that the delay, the noise, the input limit and the margins allow."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from mfr_controller.analysis.margins import robustness
from mfr_controller.analysis.polynomials import ClosedLoop
from mfr_controller.config.design import design
from mfr_controller.config.load import make_config
from mfr_controller.errors import DesignError
from mfr_controller.tuning.failures import Failure, Unsuitable
from mfr_controller.tuning.findings import Findings
from mfr_controller.tuning.proposal import rounded

_LEAST_STEPS, _LONGEST_WINDOW = 24, 4.0  # samples; seconds
_PEAK_SENSITIVITY, _GAIN_MARGIN = 1.95, 2.5
_THINNER = 1.35  # the factor by which both give way where the loop would be too soft
_SOFT = 2.0  # how far the unknown part of the load moves the axis in a window, in spans
_NOISE_SHARE = 0.05  # the RMS of the command that sensor noise may cause, over u_max
_NOISE, _MARGINS = "the sensor's noise", "the stability margins"
# The observer's window as a share of T: the first to try, and the next after each kind of flaw.
_OBSERVER, _OTHER_OBSERVER = 1 / 10, {_NOISE: 1 / 6, _MARGINS: 1 / 20}


class Loop(NamedTuple):
    steps: int  # of the window
    observer: int  # the steps of its window, or 0 where the driver's velocity is used
    limit: str  # what keeps the window from being shorter


def shortest_loop(found: Findings, floors: dict[str, float]) -> Loop:
    """Return the loop with the shortest window. `floors` has least windows, by their reasons."""
    velocity, loops = found.velocity, []
    if velocity:
        loops.append(_shortest(found, floors, observed=False))
    # An observer can do better than a velocity that is noisy or heavily filtered.
    if not velocity or (
        not found.request.speed and (loops[0].limit == _NOISE or velocity.lag > 2 * found.dt)
    ):
        loops.append(_shortest(found, floors, observed=True))
    # Without the velocity the sensor checks are weaker, so the observer must be clearly better.
    best = min(loops, key=lambda loop: loop.steps * (1.2 if loop.observer else 1.0))
    if best.steps * found.dt > _LONGEST_WINDOW:
        raise Unsuitable(
            Failure.NO_DESIGN,
            f"No window of up to {_LONGEST_WINDOW:g} s copes with {best.limit}. Publish the state "
            "faster or with a finer encoder, or give --window.",
        )
    return best


def given_loop(found: Findings, window: float) -> Loop:
    """Return the loop for the user's window, with the sensing that suits it best."""
    steps = max(round(window / found.dt), 1)
    if found.velocity and (found.request.speed or not _flaw(found, steps, 0)):
        return Loop(steps, 0, "--window")
    observer, flaw = _sensing(found, steps, observed=True)
    return Loop(steps, 0 if flaw and found.velocity else observer, "--window")


def delay(found: Findings, *, observed: bool) -> float:
    """The law leans most on the velocity, so that sensor's lag counts as delay."""
    return found.model.delay + (found.velocity.lag if found.velocity and not observed else 0.0)


def loop_keys(found: Findings, steps: int, observer: int) -> dict[str, Any]:
    """Return the keys of the linear loop. The model's input raises the position."""
    request, model = found.request, found.model
    states = [f"{request.joint}/position", f"{request.joint}/velocity"]
    values: dict[str, Any] = {
        "model.constants.acceleration": rounded(model.gain, 4),
        "model.constants.damping": rounded(model.damping, 4) if model.damping > 0.01 else 0.0,
        "model.A": "-damping" if request.speed else "0, 1; 0, -damping",
        "model.B": "acceleration" if request.speed else "0; acceleration",
        "model.states": states[1:] if request.speed else states,
        "controller.window": round(steps * found.dt, 12),
        "controller.dt": found.dt,
        "controller.delay": round(delay(found, observed=observer > 0), 4),
        "controller.u_max": [request.u_max],
        "controller.track": states[1:] if request.speed else states[:1],
        "controller.smooth": True,
    }
    if observer:
        values["model.measured"] = states[:1]
        values["controller.observer_window"] = round(observer * found.dt, 12)
    if found.wraps and not request.speed:
        values["model.wrap"] = states[:1]
    return values


def _shortest(found: Findings, floors: dict[str, float], *, observed: bool) -> Loop:
    """Search to within 15 %. A window beyond the longest means that none will do."""
    delays = (5 if found.request.speed else 10) * delay(found, observed=observed)
    floors = {"the sample rate": _LEAST_STEPS * found.dt, "the delay": delays, **floors}
    limit = max(floors, key=floors.__getitem__)
    low = high = math.ceil(floors[limit] / found.dt - 1e-9)
    observer, flaw = _sensing(found, high, observed=observed)
    while flaw:
        if high * found.dt > _LONGEST_WINDOW:
            return Loop(high, observer, flaw)
        low, high, limit = high, math.ceil(1.7 * high), flaw
        observer, flaw = _sensing(found, high, observed=observed)
    while high > 1.15 * low:
        middle = round(math.sqrt(low * high))
        other, flaw = _sensing(found, middle, observed=observed)
        if flaw:
            low, limit = middle, flaw
        else:
            high, observer = middle, other
    return Loop(high, observer, limit)


def _sensing(found: Findings, steps: int, *, observed: bool) -> tuple[int, str]:
    """Return the steps of the observer that suits a window, and the flaw that remains, if any."""
    observer = max(round(_OBSERVER * steps), 3) if observed else 0
    flaw = _flaw(found, steps, observer)
    if observed and flaw in _OTHER_OBSERVER:
        other = max(round(_OTHER_OBSERVER[flaw] * steps), 3)
        if other != observer and not _flaw(found, steps, other):
            return other, ""
    return observer, flaw


def _flaw(found: Findings, steps: int, observer: int) -> str:
    """Name what a window of so many steps does not cope with, if anything."""
    try:
        designed = design(make_config(loop_keys(found, steps, observer)))
    except DesignError:
        return "the delay"
    loop, velocity = robustness(ClosedLoop(designed.linear())), found.velocity
    noise = [] if found.request.speed else [found.error]
    noise += [velocity.noise] if velocity and not observer else []
    if np.linalg.norm(loop.noise[0] * noise) > _NOISE_SHARE * found.request.u_max:
        return _NOISE
    margins, slack = loop.margins, _THINNER if _is_soft(found, steps * found.dt) else 1.0
    if (
        margins.peak_sensitivity > _PEAK_SENSITIVITY * slack
        or margins.gain_high < _GAIN_MARGIN / slack
    ):
        return _MARGINS
    if margins.delay < found.dt / 2 + found.jitter + 0.25 * delay(found, observed=observer > 0):
        return "the delay and its jitter"
    return ""


def _is_soft(found: Findings, window: float) -> bool:
    """Tell whether stiction, or a weight that changes on the way, would make moves late."""
    model, (low, high) = found.model, found.span
    unknown = model.variation(low, high) + 0.5 * model.friction
    return not found.request.speed and model.gain * unknown * window**2 > _SOFT * (high - low)
