"""What a fit found, as lines of text and as plain data for JSON."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.identification.linear.fit import Linear, parts
from mfr_controller.identification.motor.fit import CONSTANTS, Motor
from mfr_controller.logs.recording import Recording
from mfr_controller.logs.table import Column, quoted


def as_data(result: Motor | Linear, recording: Recording) -> dict[str, Any]:
    """Return the results with None, never NaN, for whatever is not known."""
    roles = recording.roles
    if isinstance(result, Motor):
        fit = result.fit
        found = {name: getattr(fit, name) for name in CONSTANTS}
        errors = dict(fit.standard_errors)
        fits = {"fit_percent": fit.fit_percent, "held_out_fit_percent": fit.held_out_fit_percent}
        undetermined = [name for name, value in found.items() if value is None]
        found |= {"weight": fit.weight, "level": fit.level, "strokes": result.strokes}
    else:
        found = {**_matrices(result.constants, result.vague), "delay": result.delay}
        errors = {**_matrices(result.errors, result.vague), "delay": result.delay_error}
        fits = {
            "fit_percent": float(result.fits.min()),
            "held_out_fit_percent": result.held_out_fit_percent,
        }
        undetermined = [name for name, mask in zip("ABc", parts(result.vague)) if mask.any()]
        undetermined += ["delay"] * (result.delay is None)
    return {
        "model": "motor" if isinstance(result, Motor) else "linear",
        **found,
        "standard_errors": errors,
        "undetermined": undetermined,
        **{
            name: fit if fit is not None and math.isfinite(fit) else None
            for name, fit in fits.items()
        },
        "samples": sum(len(trace.t) for trace in result.traces),
        "runs": len(recording.runs),
        "period": result.period,
        "columns": {
            "time": roles.time and roles.time.name,
            "inputs": [column.name for column in roles.inputs],
            "velocity": roles.velocity and roles.velocity.name,
            "position": roles.position and roles.position.name,
            "states": [column.name for column in roles.states],
        },
    }


def as_lines(result: Motor | Linear, recording: Recording) -> list[str]:
    """Return the results as a short table, with one standard error after each constant."""
    roles, runs = recording.roles, recording.runs
    used = {
        "time": [roles.time],
        "input": roles.inputs,
        "states": roles.states,
        "velocity": [roles.velocity],
        "position": [roles.position],
    }
    names = {role: [quoted(c.label) for c in columns if c] for role, columns in used.items()}
    rows = [
        ("columns", "; ".join(f"{role} {', '.join(n)}" for role, n in names.items() if n)),
        (
            "samples",
            f"{sum(len(trace.t) for trace in result.traces)} at {1 / result.period:.4g} Hz"
            + (f", in {len(runs)} runs" if len(runs) > 1 else ""),
        ),
    ]
    if isinstance(result, Motor):
        rows += _motor_rows(result, recording)
        fit, held_out = f"{result.fit.fit_percent:.1f} %", result.fit.held_out_fit_percent
        if result.strokes:
            fit += f", within {result.strokes} strokes"
        if result.averaging:
            fit += f", on the position differenced over {result.averaging:.3g} s"
    else:
        rows += _linear_rows(result)
        fit, held_out = (
            ", ".join(f"{fit:.1f} %" for fit in result.fits),
            result.held_out_fit_percent,
        )
    none = "none: the log is too short, or its input varies in one part only"
    rows += [("fit", fit), ("held-out fit", none if held_out is None else f"{held_out:.1f} %")]
    return [f"{name:<15}{text}" for name, text in rows]


def speed_label(recording: Recording) -> str:
    """Name the speed that a motor was fitted to."""
    roles = recording.roles
    return roles.velocity.label if roles.velocity else f"rate of {roles.outputs[0].label}"


def _motor_rows(motor: Motor, recording: Recording) -> list[tuple[str, str]]:
    roles = recording.roles
    drive = _unit(roles.inputs[0])
    speed = _unit(roles.outputs[0])
    speed += "/s" if speed and not roles.velocity else ""
    gain = f"{speed or 'speed'} per {drive or 'unit of input'}" if speed or drive else ""
    fit, units = motor.fit, dict(zip(CONSTANTS, (gain, "s", drive, drive, "s")))
    if fit.weight and roles.position:
        units |= {"weight": drive, "level": _unit(roles.position)}
    return [
        (name.replace("_", " "), _measured(getattr(fit, name), fit.standard_errors[name], unit))
        for name, unit in units.items()
    ]


def _linear_rows(linear: Linear) -> list[tuple[str, str]]:
    values, errors = (_matrices(m, linear.vague) for m in (linear.constants, linear.errors))
    values["c"], errors["c"] = [values["c"]], [errors["c"]]
    rows = []
    for name in values:
        for i, (row, row_errors) in enumerate(zip(values[name], errors[name])):
            cells = (f"{_measured(value, error):<24}" for value, error in zip(row, row_errors))
            rows.append(("" if i else name, " ".join(cells).rstrip()))
    return [*rows, ("delay", _measured(linear.delay, linear.delay_error, "s"))]


def _matrices(constants: Array, vague: Array) -> dict[str, Any]:
    known = np.where(vague, np.array(None), constants)
    return {name: part.tolist() for name, part in zip("ABc", parts(known))}


def _measured(value: float | None, error: float | None, unit: str = "") -> str:
    if value is None:
        return "not determined"
    return f"{value:.4g} ± {float(f'{error:.2g}'):g} {unit}".rstrip()


def _unit(column: Column) -> str:
    return "".join(c for c in column.unit[:20] if c.isprintable())
