"""One page on a run of the tuner: all of it, and the verifying moves beside the model's."""

from __future__ import annotations

import textwrap
from typing import Any

from matplotlib.figure import Figure

from mfr_controller.analysis.fit_plot import literal, thinned
from mfr_controller.analysis.metrics import BAND
from mfr_controller.tuning.experiments.one_axis import OneAxis
from mfr_controller.tuning.experiments.trial import TrialMove
from mfr_controller.tuning.phase import Phase


def tuning_figure(experiment: OneAxis, verdict: str) -> Figure:
    axis, request = experiment.axis, experiment.axis.request
    moves = experiment.trial.moves if experiment.trial else []
    figure = Figure(figsize=(11.7, 8.3), constrained_layout=True)
    grid = figure.add_gridspec(2 + bool(moves), max(len(moves), 1))
    above, below = figure.add_subplot(grid[0, :]), figure.add_subplot(grid[1, :])
    t, position, _, command = axis.columns()
    above.plot(*thinned(t, position), lw=1.2)
    below.step(*thinned(t, command), where="post", color="0.2", lw=0.6)
    above.axhline(axis.home + axis.way * request.travel, color="C3", lw=0.8, ls="--")
    for limit in (-request.u_max, request.u_max):
        below.axhline(limit, color="C3", lw=0.8, ls="--")
    ends = [*list(experiment.began.values())[1:], t[-1]]
    for (phase, began), ended in zip(experiment.began.items(), ends):
        if ended > began:
            above.text(
                (began + ended) / 2,
                1.02,
                str(phase.number),
                transform=above.get_xaxis_transform(),
                ha="center",
            )
            for panel in () if phase.number % 2 else (above, below):
                panel.axvspan(began, ended, color="0.93", zorder=0)
    above.set_ylabel("position (dashed: --travel)")
    below.set_ylabel("command (dashed: --u-max)")
    steps = ", ".join(f"{phase.number} {phase.value.lower()}" for phase in Phase)
    below.set_xlabel(f"time (s). The steps: {steps}.")
    for panel in (above, below):
        panel.set_xlim(0, max(t[-1], 1e-3))
    for i, move in enumerate(moves):
        panel = figure.add_subplot(grid[2, i])
        _draw_move(panel, move)
        if i == 0:
            panel.set_ylabel("speed" if request.speed else "position")
            panel.legend()
    figure.suptitle("\n".join(map(literal, textwrap.wrap(verdict, 80, max_lines=5))))
    return figure


def _draw_move(panel: Any, move: TrialMove) -> None:
    band = BAND * abs(move.goal - move.start)
    panel.axhspan(move.goal - band, move.goal + band, color="C2", alpha=0.2, lw=0)
    panel.plot(move.t, move.predicted, color="0.65", lw=3, label="model")
    panel.plot(move.t, move.measured, lw=1.2, label="measured")
    settled = move.settled <= move.t[-1]
    panel.set_title(f"within 2 % after {move.settled:.3g} s" if settled else "not settled", size=10)
    panel.set_xlabel(f"seconds from t = {move.began:.1f} s")
    panel.grid(alpha=0.25)
