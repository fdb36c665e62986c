"""What the parameter file of a verified design promises."""

from __future__ import annotations

from mfr_controller.tuning.choice import Candidate
from mfr_controller.tuning.experiments.trial import Trial
from mfr_controller.tuning.parameter_file import render

__all__ = ["promise", "promised_time", "render"]


def promised_time(candidate: Candidate, trial: Trial) -> float:
    return max(candidate.promise, trial.slowest)


def promise(candidate: Candidate, trial: Trial, *, speed: bool) -> str:
    kind = "A change of speed" if speed else "A move"
    return (
        f"{kind} of up to {candidate.step:.3g} settles to 2 % within "
        f"{promised_time(candidate, trial):.3g} s."
    )
