"""Why a log does not determine a motor's constants, and what to record instead."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mfr_controller.identification.motor.search import CONSTANTS, MotorSearch
from mfr_controller.identification.validation import POOR_FIT, FitTrace


def lost_sign_warning(search: MotorSearch, traces: Sequence[FitTrace], fit: float) -> str | None:
    """Return a warning if the input or the speed seems to be logged without its direction."""
    if fit >= POOR_FIT:
        return None
    u = np.concatenate([trace.u[:, 0] for trace in traces])
    speed = np.concatenate([trace.measured[:, 0] for trace in traces])
    # Noise also has both signs, but unlike motion it does not keep one from sample to sample.
    if np.diff(speed).std() > speed.std():
        return None
    input_reverses = u.min() < 0 < u.max()
    if search.reverses == input_reverses:
        return None
    # A sign is lost if the magnitudes agree better than the values do. An input with an offset,
    # such as servo pulses, passes the first test too, but correlates with the signed speed.
    if abs(u @ speed) > 0.95 * np.abs(u) @ np.abs(speed):
        return None
    fair = fit > POOR_FIT / 2 and np.ptp(np.abs(u)) > 0
    if fair and abs(np.corrcoef(u, speed)[0, 1]) > np.corrcoef(np.abs(u), np.abs(speed))[0, 1]:
        return None
    if search.reverses:
        return (
            "No model follows: the speed reverses while the input keeps its sign. If the direction "
            "is set apart from the input, as with PWM and a direction pin, log the signed input."
        )
    return (
        "No model follows: the input reverses while the speed keeps its sign. If the sensor "
        "cannot tell the direction, log a signed speed, or drive the motor one way only."
    )


def missing_constant_warnings(
    search: MotorSearch, found: set[str], acceleration: float | None
) -> list[str]:
    """Name each constant that is missing, with the reason and the experiment that would give it."""
    sentences = []

    def explain(names: Sequence[str], reason: str) -> None:
        missing = [name.replace("_", " ") for name in names if name not in found]
        if missing:
            listed = " or ".join(filter(None, [", ".join(missing[:-1]), missing[-1]]))
            sentences.append(f"The log cannot determine the {listed}: {reason}")

    if not found and acceleration is None:
        reason = "the speed does not clearly follow the input. Record larger and longer steps."
        explain(CONSTANTS, reason)
        return sentences
    if acceleration is not None:
        reason = (
            f"the speed never levels off. The acceleration per input is {acceleration:.4g}. "
            "Record longer steps."
        )
    else:
        reason = "it shows no transient that its samples resolve. Record steps, at a higher rate."
    explain(["gain", "time_constant"], reason)
    if search.one_level and not {"friction", "offset"} & found:
        reason = "the input has one level, so the gain takes both as zero. Record several levels."
    elif search.one_magnitude and "friction" not in found:
        reason = (
            "the input has one magnitude, so the gain is the speed per input at that magnitude. "
            "Record several levels."
        )
    elif not search.reverses and {"friction", "offset"} & found:
        other = "offset" if "offset" in found else "friction"
        reason = f"the motor runs one way only, so the {other} includes it. Drive it both ways."
    else:
        reason = "the other constants absorb the effect. Record several levels, both ways."
    explain(["friction", "offset"], reason)
    explain(["delay"], "nothing in it times the response to the input. Record steps.")
    return sentences
