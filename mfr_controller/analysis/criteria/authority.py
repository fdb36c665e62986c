"""Whether the input limits leave enough to move and hold the plant, beside friction and offset."""

from __future__ import annotations

import numpy as np

from mfr_controller.analysis.criteria.findings import Failure, Finding
from mfr_controller.analysis.linear_loop import LinearLoop
from mfr_controller.arrays import Array
from mfr_controller.control.limits import input_room
from mfr_controller.plant.friction import Friction


def judge_authority(loop: LinearLoop) -> Finding:
    """Judge the model's friction and offset, and then the true ones."""
    config = loop.config
    for section, friction in (("model", config.friction), ("simulation", config.scenario.friction)):
        finding = _judge(loop, section, friction)
        if finding.failures:
            break
    return finding


def _judge(loop: LinearLoop, section: str, friction: Friction) -> Finding:
    limits, failures, warnings = loop.config.limits, [], []
    below, above = input_room(limits, friction)
    for i, rests_at_zero in enumerate(_rests_at_zero(loop)):
        low, high = limits.u_min[i], limits.u_max[i]
        level, offset = friction.level[i], friction.offset[i]
        span = f"u{i + 1}, from {low:g} to {high:g},"
        keys = {f"{section}.friction": level, f"{section}.offset": offset}
        burden = " with ".join(f"{key} of {value:g}" for key, value in keys.items() if value)
        remedy = (
            "Widen controller.u_max and controller.u_min if the drive allows it, or check the "
            f"units of {' and '.join(key for key in keys if keys[key])}: they are the input's."
        )
        if below[i] >= 0 >= above[i]:
            failures.append(Failure(f"{span} cannot move the plant against {burden}", remedy))
        elif not rests_at_zero or below[i] < 0 < above[i]:
            continue
        elif not low - level <= -offset <= high + level:
            cause = f"{span} cannot hold the plant against {section}.offset of {offset:g}"
            failures.append(Failure(cause, remedy))
        elif low < 0 < high:
            cause = f"{span} can move the plant only one way against {burden}"
            failures.append(Failure(cause, remedy))
        elif loop.config.signals.track:
            warnings.append(f"{span} pushes only one way, so it cannot undo an overshoot.")
    return Finding(failures=failures, warnings=warnings)


def _rests_at_zero(loop: LinearLoop) -> Array:
    """Mark the inputs whose net value must be zero when the plant has reached its reference.

    So it is on a position servo. On a speed loop or a heater the reference decides the input, and
    the trial run judges it. If the file states none, a drive with even limits must hold zero.
    """
    config, steady = loop.config, loop.design.steady_states
    units = np.eye(len(steady.track))
    inputs = np.array([abs(steady.at(0.0, steady.nearest(unit)).u) for unit in units])
    unneeded = inputs.reshape(len(units), config.model.m) <= 1e-9 * loop.peak_per_step.T
    unstated = not any(key in config.values for key in ("simulation.reference", "simulation.x0"))
    return unneeded.all(axis=0) | (unstated & (config.limits.u_min == -config.limits.u_max))
