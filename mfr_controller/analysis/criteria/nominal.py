"""What the linear loop must achieve on its own model: settling, margins and a quiet input."""

from __future__ import annotations

import math

import numpy as np

from mfr_controller.analysis.criteria.findings import Failure, Finding
from mfr_controller.analysis.linear_loop import LinearLoop
from mfr_controller.analysis.margins import Margins
from mfr_controller.analysis.polynomials import ClosedLoop
from mfr_controller.analysis.responses import Experiments
from mfr_controller.analysis.sensitivity_bound import unavoidable_peak
from mfr_controller.analysis.stability import judge_stability
from mfr_controller.config.load import WINDOW_LAWS, Config
from mfr_controller.control.diagnosis import growth
from mfr_controller.errors import MfrError
from mfr_controller.plant.sampling import SampledModel

THIN_SENSITIVITY = 3.0
MOST_SENSITIVITY = 6.0  # below it, the phase margin is over 9.5°
NOISY_SHARE, MOST_NOISE_SHARE = 1 / 10, 1 / 3  # the input's RMS, over half of its range

# By law: how to make the loop settle, and how to make it less aggressive.
TO_SETTLE = {
    "exact": "Lengthen controller.window, or rescale the states to like sizes.",
    "trapezoid": "The paper's law settles only the states that the input drives. Use law: exact.",
    "lqr": "Its gain is computed once, at t = 0. Raise lqr.Q, or use law: exact.",
    "gain": "Change gain.K, or use law: lqr or exact.",
    "sliding": "Change sliding.surface, widen sliding.boundary, or use law: exact.",
}
_TO_SOFTEN = {
    "exact": "Lengthen controller.window.",
    "trapezoid": "Lengthen controller.window, or use law: exact.",
    "lqr": "Raise lqr.R, or weight the speeds more in lqr.Q.",
    "gain": "Lower gain.K or add damping to it, or use law: lqr or exact.",
    "sliding": "Widen sliding.boundary or lower sliding.gain, or use law: exact.",
}


def to_soften(loop: LinearLoop) -> str:
    """Return the remedy for a loop that is too aggressive."""
    remedy = _TO_SOFTEN[loop.config.law]
    if loop.design.observer is not None:
        remedy += " Try another controller.observer_window, or measure more states."
    return remedy


def judge_settling(loop: LinearLoop) -> Finding:
    """Fail a loop that is unstable, misses its deadline, or does not come to its reference."""
    config, causes, warnings = loop.config, [], []
    remedy = TO_SETTLE[config.law]
    goal = "reaches its reference" if config.signals.track else "comes to rest at zero"
    if loop.stability == "unstable":
        causes.append("the sampled closed loop is unstable")
    if loop.left_over:
        causes.append(
            f"{100 * loop.worst_error:.3g} % of some start is left at {loop.deadline:g} s, "
            f"in {', '.join(loop.left_over)}"
        )
    if config.law not in WINDOW_LAWS:
        if loop.stability == "marginal" and _keeps_a_mode(loop):
            causes.append(f"a mode of the closed loop does not decay, so the plant never {goal}")
        elif loop.stability == "stable" and (seconds := _too_slow(loop)):
            causes.append(
                f"the loop has a time constant of over {seconds:.3g} s, so the plant in effect "
                f"never {goal}"
            )
    if loop.stability == "marginal":
        warnings.append(f"The loop is only marginally stable. {remedy}")
    if config.delay and config.law not in ("exact", "lqr"):
        warnings.append(f"{config.law} does not compensate for controller.delay.")
    for key, is_set in (("smooth", config.smooth), ("adapt", config.adapt)):
        if is_set and config.law != "exact":
            warnings.append(f"{config.law} ignores controller.{key}, which needs law: exact.")
    failures = [Failure(cause, remedy, refused=loop.stability == "unstable") for cause in causes]
    return Finding(failures=failures, warnings=warnings)


def judge_varying_gain(loop: LinearLoop) -> Finding | None:
    """Follow a gain that varies on a constant model, of which the linear loop has only t = 0."""
    config = loop.config
    if config.model.varying or not _varies(loop):
        return None
    try:
        experiments = Experiments(loop.design)
        found = judge_stability(config, loop.design, experiments, loop.longest, varying_gain=True)
    except MfrError as error:
        return Finding(failures=[Failure("gain.K cannot be followed through the run", str(error))])
    cause = ""
    if found.kind == "unstable":
        cause = f"the loop is unstable as gain.K varies from t = 0 to {found.covers:g} s"
    elif found.margins and (lack := lack_of_margin(found.margins, loop.design.sampled, config)):
        cause = f"as gain.K varies, the loop has {lack}"
    return Finding(
        failures=[Failure(cause, TO_SETTLE["gain"])] if cause else [], covers=found.covers
    )


def judge_margins(loop: LinearLoop) -> Finding | None:
    """Fail a loop that the least error in the model would make unstable."""
    margins = loop.margins
    if margins is None or margins.peak_sensitivity <= THIN_SENSITIVITY:
        return None
    if lack := lack_of_margin(margins, loop.design.sampled, loop.config):
        return Finding(failures=[Failure(f"the loop has {lack}", to_soften(loop))])
    warning = (
        f"The margins are thin (peak sensitivity {margins.peak_sensitivity:.3g}), so "
        "the model must be accurate. Try a longer window, or milder weights."
    )
    return Finding(warnings=[warning])


def lack_of_margin(margins: Margins, plant: SampledModel, config: Config) -> str:
    """Describe margins that are of no use on this plant. Return "" for those that are."""
    if margins.peak_sensitivity <= MOST_SENSITIVITY:
        return ""
    bound = unavoidable_peak(plant, config.signals.measured)
    limit = MOST_SENSITIVITY * (1.0 if bound is None else max(2.0, bound))
    if margins.peak_sensitivity <= limit:
        return ""
    return (
        f"no usable margin (a peak sensitivity of {margins.peak_sensitivity:.3g}, over the limit "
        f"of {limit:.3g}, and a phase margin of {margins.phase:.2g}°)"
    )


def judge_noise(loop: LinearLoop) -> Finding | None:
    """Fail a loop whose input is saturated by the sensor noise that the file states."""
    config = loop.config
    if loop.robustness is None or not config.scenario.noise.any():
        return None
    parts = loop.robustness.noise * config.scenario.noise  # by input and sensor
    rms, spans = np.linalg.norm(parts, axis=1), (config.limits.u_max - config.limits.u_min) / 2
    shares = rms / spans
    i = int(shares.argmax())
    effect = (
        f"simulation.noise alone gives u{i + 1} an RMS of {rms[i]:.3g}, where its limits allow "
        f"±{spans[i]:.3g}"
    )
    remedy = f"{to_soften(loop)} Most of the noise comes from the sensor of "
    remedy += f"{config.signals.sensors[parts[i].argmax()]}."
    return Finding(
        lines=[("Stated noise", ", ".join(f"{v:.3g} RMS in u{k + 1}" for k, v in enumerate(rms)))],
        data={"input_noise": rms.tolist()},
        failures=[Failure(effect, remedy)] if shares[i] > MOST_NOISE_SHARE else [],
        warnings=[f"The input is noisy: {effect}."]
        if NOISY_SHARE < shares[i] <= MOST_NOISE_SHARE
        else [],
    )


def _varies(loop: LinearLoop) -> bool:
    config = loop.config
    varying_gain = config.law == "gain" and config.gain is not None and not config.gain.constant
    return config.model.varying or varying_gain


def _keeps_a_mode(loop: LinearLoop) -> bool:
    """Return whether a marginal loop is so through its law's fault.

    A mode that no input reaches does not count if the tracked states settle all the same. A loop
    that varies in time counts only if its run shows it, since marginal there means undecided.
    """
    if _varies(loop):
        return loop.margins is None and _left_at_the_end(loop) > 0.5
    sampled = loop.design.sampled
    if any(not mode.reachable and growth(mode, sampled) > -1e-9 for mode in loop.controllable):
        return _left_at_the_end(loop) > 0.5
    return True


def _too_slow(loop: LinearLoop) -> float | None:
    """Return a time in seconds that the loop's slowest mode outlasts, if it is uselessly slow.

    That time is ten times the longest of the run, 1000 steps and the plant's own time constants.
    """
    if _varies(loop) or _left_at_the_end(loop) <= 0.5:
        return None
    sampled = loop.design.sampled
    sizes = abs(np.linalg.eigvals(sampled.step().A))
    own = 1 / (1 - sizes[sizes < 1 - 1e-9].max(initial=0.0))
    steps = 10 * max(loop.config.scenario.steps, 1000, own)
    slow = ClosedLoop(loop.design).poles_outside(math.exp(-1 / steps))
    return steps * sampled.dt if slow else None


def _left_at_the_end(loop: LinearLoop) -> float:
    """Return the largest share of a unit step, or else of a unit start, that its run leaves."""
    track = list(loop.config.signals.track)
    if not track:
        return max(abs(motion.x[-1, i]) for i, motion in enumerate(loop.starts))
    goals = [loop.design.steady_states.nearest(step) for step in np.eye(len(track))]
    return max(abs(motion.x[-1, track] - goal).max() for motion, goal in zip(loop.steps, goals))
