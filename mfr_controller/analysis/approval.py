"""What a node or `load_loop` does before it commands anything: validate, design and check.

For live retuning this runs in a process of its own, so that the control loop waits neither for the
work nor for Python's interpreter lock. The arguments and the result cross its pipes as pickles.
"""

from __future__ import annotations

import logging
import os
import pickle
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mfr_controller.analysis.check import check_design
from mfr_controller.config.design import design
from mfr_controller.config.load import WINDOW_LAWS, Config, load_values, make_config
from mfr_controller.control.design import Design
from mfr_controller.errors import DesignError, InputError, MfrError
from mfr_controller.runtime.helper_process import start_helper
from mfr_controller.runtime.loop import ControlLoop

_LONGEST_DESIGN = 300.0  # seconds


@dataclass(frozen=True, eq=False)
class Approved:
    values: dict[str, Any]
    config: Config
    design: Design
    summary: str
    warnings: list[str]


def approve(values: dict[str, Any], source: str) -> Approved:
    """Return a design that may run, or raise the reason why not.

    A loop that is unstable on its own model is refused. The check's other failures are warnings.
    """
    config = make_config(values, source)
    if not config.limits.limited and not any(key.startswith("simulation.") for key in values):
        raise InputError(
            f"{source}controller.u_max is missing, and hardware needs an input limit. Add it."
        )
    designed = design(config)
    report = check_design(config, designed, quick=True)
    if any(failure.refused for failure in report.failures) and not config.safety.allow_unstable:
        raise DesignError(
            f"{source}{report.verdict} To run it all the same, set safety.allow_unstable: true."
        )
    warnings = (
        report.warnings if report.passed else [f"Running despite its check. {report.verdict}"]
    )
    summary = f"{config.law} at {1 / config.dt:.4g} Hz"
    summary += f", T = {config.window:g} s" if config.law in WINDOW_LAWS else ""
    return Approved(values, config, designed, summary, warnings)


def load_loop(config: str | Path, overrides: Mapping[str, Any] | None = None) -> ControlLoop:
    """Return the loop that mfr_node would run on a parameter file, given by its path or name.

    `overrides` replaces parameters by their dotted keys. Warnings go to the logger mfr_controller.
    """
    approved = approve(load_values(config, overrides), f"{config}: ")
    warn, warnings = logging.getLogger("mfr_controller").warning, list(approved.warnings)
    if not approved.config.limits.limited:
        warnings.append("controller.u_max is missing. Add it before this loop drives hardware.")
    for warning in warnings:
        warn(f"{config}: {warning}")
    return ControlLoop(approved.config, approved.design, warn)


def approve_apart(values: dict[str, Any]) -> Approved:
    """The same as `approve`, in a process of low priority. It blocks only the calling thread."""
    try:
        with start_helper(
            __name__, "_serve", stdin=subprocess.PIPE, stdout=subprocess.PIPE
        ) as child:
            try:
                with suppress(OSError):
                    os.setpriority(os.PRIO_PROCESS, child.pid, 10)
                answer = child.communicate(pickle.dumps(values), _LONGEST_DESIGN)[0]
            finally:
                child.kill()
        outcome = pickle.loads(answer)
    except (subprocess.SubprocessError, OSError, EOFError, pickle.UnpicklingError) as error:
        raise DesignError(
            f"The design did not finish ({type(error).__name__}). Try again."
        ) from None
    if isinstance(outcome, MfrError):
        raise outcome
    assert isinstance(outcome, Approved)
    return outcome


def _serve() -> None:
    outcome: Approved | MfrError
    try:
        outcome = approve(pickle.load(sys.stdin.buffer), "")
    except MfrError as error:
        outcome = error
    sys.stdout.buffer.write(pickle.dumps(outcome))
