"""Plots of runs, checks and replays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mfr_controller.analysis.check import Report
from mfr_controller.analysis.fit_plot import literal
from mfr_controller.arrays import Array
from mfr_controller.logs.output import replacing
from mfr_controller.simulation.simulate import SimulationResult

_MOST_PANELS = 12  # of states; the CSV file has them all
_FLOOR = 1e-17


def plot_runs(path: Path, runs: Sequence[SimulationResult]) -> None:
    """Draw the states, the inputs, the distance from rest and the error estimate of each run."""
    signals = runs[0].config.signals
    shown = list(dict.fromkeys([*signals.track, *range(len(signals.states))]))[:_MOST_PANELS]
    shown.sort()
    estimates = any(run.trace.e is not None for run in runs)
    titles = [signals.states[i] for i in shown] + ["input", "distance from the goal"]
    learnt = list(dict.fromkeys(name for run in runs for name in run.estimates))
    titles += [f"estimate of the {name}" for name in learnt]
    figure, axes = _panels(titles + ["error estimate ‖e‖"] * estimates, "t (s)")
    inputs, distance = axes[len(shown) : len(shown) + 2]
    for index, run in enumerate(runs):
        wide = index == 0 and len(runs) > 1  # so that it shows beneath the others
        trace, style = run.trace, {"color": f"C{index}", "linewidth": 3.0 if wide else 1.3}
        for axis, i in zip(axes, shown):
            axis.plot(trace.t, trace.x[:, i], label=run.config.law, **style)
            if run.predicted is not None:
                t = np.arange(len(run.predicted)) * runs[0].config.dt
                label = f"gᵀ(t)x(0), {run.config.law}"
                axis.plot(t, run.predicted[:, i], ":", label=label, **style)
            if run.plan is not None:
                t, label = trace.t[: len(run.plan)], f"plan, {run.config.law}"
                axis.plot(t, run.plan[:, i], ":", color=f"C{index + 5}", label=label, zorder=3)
        for name, values in run.estimates.items():
            axes[len(shown) + 2 + learnt.index(name)].plot(trace.t[: len(values)], values, **style)
        _draw_faults(axes, shown, run)
        inputs.plot(trace.t, trace.u, drawstyle="steps-post", **style)
        error = trace.x[:, list(signals.track)] - trace.r if signals.track else trace.x
        distance.semilogy(trace.t, _size(error), **style)
        if trace.e is not None:
            axes[-1].semilogy(trace.t, _size(trace.e), **style)
    longest = max((run.trace for run in runs), key=lambda trace: len(trace.t))
    for column, i in enumerate(signals.track):
        if i in shown:
            axis = axes[shown.index(i)]
            axis.plot(longest.t, longest.r[:, column], "k--", linewidth=0.8, label="reference")
    _mark(axes, runs[0].config.window, "T")
    _save(figure, axes, path)


def plot_checks(path: Path, reports: Sequence[Report]) -> None:
    """Draw the worst error and input over all unit starts, and the sensitivity."""
    titles = ["worst error, per unit of start", "worst input, per unit of start", "sensitivity |S|"]
    figure, (error, effort, sensitivity) = _panels(titles, "t (s)")
    for index, report in enumerate(reports):
        x, u = (np.minimum(np.stack(part, axis=2), 1e100) for part in zip(*report.starts))
        t, color = np.arange(len(x)) * report.config.dt, f"C{index}"
        worst = np.maximum(np.linalg.norm(x, 2, axis=(1, 2)), _FLOOR)
        error.semilogy(t, worst, color=color, label=report.config.law)
        effort.plot(t, np.linalg.norm(u, axis=2).max(axis=1), color=color)
        if found := report.robustness:
            band = found.frequencies > 0.05 / report.deadline
            sensitivity.loglog(found.frequencies[band], found.sensitivity[band], color=color)
    sensitivity.set_xlabel("ω (rad/s)")
    _mark([error, effort], reports[0].config.window, "T")
    _save(figure, [error], path)


def plot_replay(path: Path, replays: Mapping[str, tuple[Array, Array, Array]]) -> None:
    """Draw each law's (t, replayed, recorded) commands, and their difference."""
    t, _, recorded = next(iter(replays.values()))
    m = recorded.shape[1]
    titles = [f"{kind} u{i + 1}" for i in range(m) for kind in ("command", "replayed − recorded")]
    figure, axes = _panels(titles, "t (s)", columns=2)
    for i in range(m):
        axes[2 * i].plot(t, recorded[:, i], color="0.7", linewidth=3, label="recorded")
    for index, (law, (t, u, recorded)) in enumerate(replays.items()):
        for i in range(m):
            axes[2 * i].plot(t, u[:, i], color=f"C{index}", linewidth=1, label=law)
            axes[2 * i + 1].plot(t, u[:, i] - recorded[:, i], color=f"C{index}", linewidth=1)
    _save(figure, axes, path)


def _draw_faults(axes: Sequence[Any], shown: Sequence[int], run: SimulationResult) -> None:
    """Draw the rehearsed faults, and the readings, which then differ from the state."""
    for column, i in enumerate(run.config.signals.measured if run.marks else ()):
        if i in shown:
            reading = run.trace.y[:, column]
            axes[shown.index(i)].plot(run.trace.t, reading, "C3", linewidth=0.8, label="reading")
    for time, label in run.marks:
        color = "C1" if label.endswith("begins") else "C3" if label == "fault latched" else "C2"
        for axis in axes:
            axis.axvline(time, color=color, linewidth=1, linestyle="--", label=label)


def _size(vectors: Array) -> Array:
    return np.maximum(np.linalg.norm(vectors, axis=1), _FLOOR)


def _panels(titles: Sequence[str], xlabel: str, columns: int = 3) -> tuple[Figure, list[Any]]:
    columns = 2 if len(titles) == 4 else columns
    rows = -(-len(titles) // columns)
    figure = Figure(figsize=(12, 2.7 * rows + 0.6))
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(len(titles))]
    for axis, title in zip(axes, titles):
        axis.set_title(literal(title), fontsize=10)
        axis.set_xlabel(xlabel)
        axis.grid(alpha=0.3)
    return figure, axes


def _mark(axes: Sequence[Any], time: float | None, label: str) -> None:
    for axis in axes if time else ():
        axis.axvline(time, color="0.4", linewidth=0.8, linestyle="-.", label=label)


def _save(figure: Figure, axes: Sequence[Any], path: Path) -> None:
    entries = {
        label: line for axis in axes for line, label in zip(*axis.get_legend_handles_labels())
    }
    columns = min(len(entries), 7)
    figure.legend(entries.values(), entries, loc="upper center", ncol=columns, frameon=False)
    height = 0.2 + 0.2 * -(-len(entries) // columns)  # inches
    figure.tight_layout(rect=(0, 0, 1, 1 - height / figure.get_figheight()))
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=100)
