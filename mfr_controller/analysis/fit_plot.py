"""A picture of a log beside the model that was fitted to it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError
from mfr_controller.identification.validation import FitTrace
from mfr_controller.logs.output import replacing

_BINS = 3000


def check_plot_format(path: Path) -> None:
    """Refuse, before any long work, a name that does not end in a known picture format."""
    if path.suffix[1:].lower() not in set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}:
        raise InputError(f"{path} is not the name of a picture. End it in .png, .pdf or .svg.")


def fit_figure(
    traces: Sequence[FitTrace], outputs: Sequence[str], inputs: Sequence[str], title: str
) -> Figure:
    """Draw each output with the model's, then the errors and the inputs. Runs lie end to end."""
    heights = [2.0] * len(outputs) + [1.0, 1.0]
    figure = Figure(figsize=(10, 1 + 1.4 * sum(heights)), constrained_layout=True)
    axes: Any = figure.subplots(len(heights), sharex=True, gridspec_kw={"height_ratios": heights})
    spreads = np.vstack([trace.measured for trace in traces]).std(axis=0)
    start = 0.0
    for trace in traces:
        t = trace.t - trace.t[0] + start
        errors = (trace.measured - trace.modelled) * (1.0 if len(outputs) == 1 else 100 / spreads)
        for i, name in enumerate(outputs):
            axes[i].plot(*thinned(t, trace.measured[:, i]), color="0.65", lw=1.8, label="logged")
            axes[i].plot(*thinned(t, trace.modelled[:, i]), color=f"C{i}", lw=1, label="model")
            axes[i].set_ylabel(literal(name))
            axes[-2].plot(*thinned(t, errors[:, i]), color=f"C{i}", lw=0.7)
        for j in range(len(inputs)):
            color = "0.2" if j == 0 else f"C{len(outputs) + j}"
            axes[-1].step(*thinned(t, trace.u[:, j]), where="post", color=color, lw=0.9)
        for panel in axes if start else ():
            panel.axvline(start, color="0.3", lw=0.6, ls=":")
        start = t[-1]
    axes[0].legend(handles=axes[0].lines[:2], loc="lower right", bbox_to_anchor=(1, 1), ncol=2)
    axes[0].set_title(literal(title), loc="left")
    axes[-2].set_ylabel("logged − model" if len(outputs) == 1 else "error (% of spread)")
    axes[-1].set_ylabel(literal(inputs[0]) if len(inputs) == 1 else "inputs")
    if len(inputs) > 1:
        labels = [" " + literal(name) for name in inputs]  # a leading "_" would hide one
        axes[-1].legend(axes[-1].lines[: len(inputs)], labels, loc="upper right")
    axes[-1].set_xlabel("time (s)" if len(traces) == 1 else "time (s), runs end to end")
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.set_xlim(0, start)
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=120, format=path.suffix[1:].lower())


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return "".join(c for c in text[:80] if c.isprintable()).replace("$", r"\$")


def thinned(t: Array, values: Array) -> tuple[Array, Array]:
    """Thin a long series to the extremes of each short stretch, so that it looks the same."""
    size = len(t) // _BINS
    if size < 4:
        return t, values
    bins = np.pad(values, (0, -len(t) % size), mode="edge").reshape(-1, size)
    starts = np.arange(0, len(t), size)
    kept = np.unique(np.r_[0, starts + bins.argmin(1), starts + bins.argmax(1), len(t) - 1])
    return t[kept], values[kept]
