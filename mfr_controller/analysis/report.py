"""A design check as data and as text."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from mfr_controller.analysis.check import Report
from mfr_controller.config.load import Config
from mfr_controller.modulation import default_kernel, paper_tests
from mfr_controller.runtime.sensors.thresholds import velocity_of


def as_data(report: Report) -> dict[str, Any]:
    """Return the report in plain types. Figures that are infinite or undefined stay so."""
    config = report.config
    return {
        "law": config.law,
        "passed": report.passed,
        "verdict": report.verdict,
        "warnings": report.warnings,
        "stability": report.stability,
        "controllability": _modes(report.controllable, "controllable"),
        "observability": _modes(report.observable, "observable"),
        "paper_tests": _paper(report),
        "deadline": report.deadline,
        "worst_error": report.worst_error,
        "left_over": report.left_over,
        "margins": asdict(report.margins) if report.margins else None,
        "peak_input": {
            "per_start": report.peak_per_start.tolist(),
            "per_step": report.peak_per_step.tolist(),
            "per_load": report.peak_per_load.tolist(),
        },
        "largest_step": report.largest_step.tolist() if config.limits.limited else None,
        "noise_gain": report.robustness.noise.tolist() if report.robustness else None,
        "covers": report.judged_until,
        "failures": [{"cause": f.cause, "remedy": f.remedy} for f in report.failures],
        **{key: value for finding in report.findings for key, value in finding.data.items()},
    }


def as_text(report: Report, data: dict[str, Any]) -> str:
    """Lay the report out for a terminal."""
    config = report.config
    tracked = [config.signals.states[index] for index in config.signals.track]
    window = f", T = {config.window:g} s (N = {config.steps})" if config.window else ""
    rows = [("Design", f"{config.law}{window}, Δt = {config.dt:g} s")]
    frozen = " at t = 0" if config.model.varying else ""
    for title, found, fault in (
        ("Controllable", report.controllable, "NOT controllable"),
        ("Observable", report.observable, "NOT observable"),
    ):
        lines = list(dict.fromkeys(f"{m}: {'yes' if m.reachable else fault}" for m in found))
        if title == "Observable" and len(config.signals.measured) == config.model.n:
            lines = ["every state is measured"]
        rows += [(f"{title}{frozen}" * (i == 0), line) for i, line in enumerate(lines)]
    if paper := data["paper_tests"]:
        rows += [
            ("Paper's tests", f"‖Λ(T) + I‖ = {paper['terminal_residual']:.2g}, "
             f"‖bracket‖ = {paper['bracket_norm']:.3g} ({paper['kernel']} kernel)"),
            ("", f"S(v) has rank {paper['self_modulation_rank']} of {config.model.n} and condition "
             f"{paper['self_modulation_condition']:.3g}; the gramian, "
             f"{paper['gramian_condition']:.3g}"),
        ]  # fmt: skip
    rows.append(("Closed loop", report.stability))
    rows.append((f"Error at {report.deadline:g} s", f"{report.worst_error:.3g} of the worst start"))
    if margins := report.margins:
        rows += [
            ("Gain margin", f"×{margins.gain_low:.3g} to ×{margins.gain_high:.3g}"),
            ("Phase margin", f"{margins.phase:.3g}°"),
            ("Delay margin", f"{margins.delay:.3g} s"),
            ("Peak sensitivity", f"{margins.peak_sensitivity:.3g}"),
        ]
        if speeds := _measured_speeds(config):
            rows += [
                ("", f"These margins assume no lag in {', '.join(speeds)}."),
                ("", "A speed that the driver differences or filters leaves less."),
            ]
    else:
        rows.append(("Margins", "none: they need a loop that is stable and linear"))
    rows.append(("Peak input", f"{report.peak_per_start.max():.3g} per unit of start"))
    for name, peak in zip(tracked, report.peak_per_step.max(axis=0)):
        rows.append(("", f"{peak:.3g} per unit of step in {name}"))
    rows.append(("", f"{report.peak_per_load.max():.3g} per unit of load on an input"))
    if config.limits.limited:
        kind = "step" if tracked else "start"
        sizes = _pairs(report.largest_step, tracked or config.signals.states)
        rows.append((f"Largest {kind}", f"{sizes}, without clipping"))
    if report.robustness:
        gains = _pairs(report.robustness.noise.max(axis=0), config.signals.sensors)
        rows.append(("Input noise", f"per unit of white noise: {gains}"))
    rows += [line for finding in report.findings for line in finding.lines]
    if "shortest_window" in data:
        rows.append(("Shortest window", f"{data['shortest_window']:g} s for exact on that step"))
    width = max(len(title) for title, _ in rows) + 2
    lines = [f"{title:{width}}{text}" for title, text in rows]
    return "\n".join([*lines, *(f"Warning: {text}" for text in report.warnings), report.verdict])


def _measured_speeds(config: Config) -> list[str]:
    """Name the measured speeds of measured positions, which a driver often derives from those."""
    measured, pairs = config.signals.measured, velocity_of(config).items()
    speeds = [v for q, v in pairs if q in measured and v is not None and v in measured]
    names = [config.signals.states[v] for v in speeds]
    return names if len(names) < 3 else ["the speeds"]


def _pairs(values: np.ndarray, names: Any) -> str:
    return ", ".join(f"{value:.3g} in {name}" for value, name in zip(values, names))


def _modes(found: Any, word: str) -> list[dict[str, Any]]:
    return [
        {
            "eigenvalue": [mode.eigenvalue.real, mode.eigenvalue.imag],
            "state": mode.state,
            word: mode.reachable,
            "strength": mode.strength,
        }
        for mode in found
    ]


def _paper(report: Report) -> dict[str, Any] | None:
    config = report.config
    if config.model.dt or not config.window:
        return None
    tests = paper_tests(
        config.model, config.kernel or default_kernel(config.model.n, config.window)
    )
    figures = {name: np.asarray(value).tolist() for name, value in asdict(tests).items()}
    return {"kernel": "given" if config.kernel else "default", **figures}
