"""Judging a design before it meets hardware.

`measure_loop` finds the figures of the linear loop on its model. Each criterion then takes those,
with the configuration and the design, and returns a Finding. To judge something further, write
such a function and add it to CRITERIA.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mfr_controller.analysis.criteria.adaptation import judge_adaptation
from mfr_controller.analysis.criteria.authority import judge_authority
from mfr_controller.analysis.criteria.findings import Failure, Finding
from mfr_controller.analysis.criteria.moves import judge_moves
from mfr_controller.analysis.criteria.nominal import (
    judge_margins,
    judge_noise,
    judge_settling,
    judge_varying_gain,
)
from mfr_controller.analysis.criteria.trial import judge_trial
from mfr_controller.analysis.criteria.true_plant import judge_true_plant
from mfr_controller.analysis.criteria.workspace import judge_workspace
from mfr_controller.analysis.linear_loop import LinearLoop, measure_loop
from mfr_controller.analysis.stability import LONGEST_RUN
from mfr_controller.config.design import design
from mfr_controller.config.load import WINDOW_LAWS, Config
from mfr_controller.control.design import Design
from mfr_controller.errors import located

_QUICK_RUN = 2500  # steps

# A criterion returns None where it does not apply. The report follows this order.
CRITERIA: tuple[Callable[[LinearLoop], Finding | None], ...] = (
    judge_settling,
    judge_varying_gain,
    judge_margins,
    judge_noise,
    judge_authority,
    judge_adaptation,
    judge_true_plant,
    judge_workspace,
    judge_moves,
)


@dataclass(frozen=True, eq=False)
class Report(LinearLoop):
    """The linear loop's figures, and what the criteria have found."""

    findings: list[Finding]

    @property
    def failures(self) -> list[Failure]:
        return [failure for finding in self.findings for failure in finding.failures]

    @property
    def warnings(self) -> list[str]:
        return [warning for finding in self.findings for warning in finding.warnings]

    @property
    def judged_until(self) -> float | None:
        """The time that the verdict covers, if the model, the gain or the true plant varies."""
        times = [self.covers, *(finding.covers for finding in self.findings)]
        return min((time for time in times if time is not None), default=None)

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def verdict(self) -> str:
        if failures := self.failures:
            causes = ", and ".join(failure.cause for failure in failures)
            sentences = re.split(r"(?<=\.) (?=[A-Z])", " ".join(each.remedy for each in failures))
            remedies = " ".join(dict.fromkeys(sentences))
            return f"FAIL: {causes}. {remedies}"
        verdict = f"PASS: the loop is {self.stability}"
        if self.config.law in WINDOW_LAWS:
            verdict += f", and settled at {self.deadline:g} s"
        if self.judged_until is not None:
            verdict += f". It varies in time, and this covers only t = 0 to {self.judged_until:g} s"
        return f"{verdict}."


def check_design(config: Config, designed: Design | None = None, *, quick: bool = False) -> Report:
    """Check a configuration. Raises DesignError if no design follows from it.

    `quick` shortens the runs of the true plant and of the file's scenario,
    for a node that waits for the verdict.
    """
    designed = designed or design(config)
    with located(config.source), np.errstate(all="ignore"):
        loop = measure_loop(config, designed, _QUICK_RUN if quick else LONGEST_RUN)
        findings = [finding for judge in CRITERIA if (finding := judge(loop))]
        # The trial takes longest, and would only show the effects of a failure that is known.
        if not any(finding.failures for finding in findings):
            findings.append(judge_trial(loop))
    return Report(**vars(loop), findings=findings)
