"""How long the file's setpoint steps take on the model, and which limit decides that."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from mfr_controller.analysis.criteria.findings import Finding
from mfr_controller.analysis.linear_loop import LinearLoop
from mfr_controller.arrays import Array
from mfr_controller.control.reach import require_reach
from mfr_controller.control.regulator import Regulator
from mfr_controller.errors import MfrError

_MOST_MOVES = 3
_EXACT, _NEAR = 1e-9, 1e-3  # of a move: when it has ended, with and without a deadline


def judge_moves(loop: LinearLoop) -> Finding | None:
    """Time the largest steps of simulation.reference, each from rest and with no load."""
    if loop.stability != "stable":
        return None
    moves = [move for step in _steps(loop) if (move := _timed(loop, *step))]
    lines = [("" if i else "The file's move", _text(move)) for i, move in enumerate(moves)]
    return Finding(lines=lines, data={"moves": moves}) if moves else None


def _steps(loop: LinearLoop) -> list[tuple[float, Array, Array]]:
    """Return the time, the start and the goal of each change that stands alone."""
    config, scenario = loop.config, loop.config.scenario
    if scenario.reference is None or scenario.derivatives or loop.design.motion.stream:
        return []
    times = np.arange(scenario.steps + 1) * config.dt
    start = scenario.x0[list(config.signals.track)]
    values = np.vstack((start, scenario.reference.sample(times)[..., 0]))
    sizes = np.pad(np.linalg.norm(np.diff(values, axis=0), axis=1), 1)
    sizes = sizes[1:-1] * (sizes[:-2] + sizes[2:] == 0)
    largest = sorted(k for k in np.argsort(-sizes, kind="stable")[:_MOST_MOVES] if sizes[k])
    return [(float(times[k]), values[k], values[k + 1]) for k in largest]


def _timed(loop: LinearLoop, at: float, start: Array, goal: Array) -> dict[str, Any] | None:
    """Return the facts of one move, or None if the plant cannot make it."""
    sampled, steady = loop.design.sampled, loop.design.steady_states
    n, dt, track = sampled.model.n, sampled.dt, list(steady.track)
    regulator = Regulator(replace(loop.design, observer=None, measured=tuple(range(n))))
    exact, size = loop.config.law == "exact", abs(goal - start).max()
    rest = steady.at(at, steady.nearest(start))
    z, on_the_way = sampled.lift(rest.x, rest.u), deque([rest.u] * sampled.whole)
    move, clipped, outside, time = None, False, 0, None
    try:
        require_reach(loop.design, goal, at)
        regulator.hold(goal, at)
        for k in range(loop.longest // (4 if sampled.model.varying else 1)):
            t = at + k * dt
            regulator.apply(regulator.propose(z[:n], t))
            move, clipped = regulator.motion.move or move, clipped or regulator.saturated
            band = _EXACT if (exact or move) and not sampled.model.varying else _NEAR
            if regulator.motion.active or not abs(z[track] - goal).max() <= band * size:
                outside = k + 1
            elif k > 1.1 * outside + 2:
                time = round(outside * dt, 12)
                break
            on_the_way.append(regulator.input)
            A, B, _ = sampled.step(t)
            z = A.dot(z) + B.dot(on_the_way.popleft())
    except MfrError:  # the file's run reports why
        return None
    limit = "controller.u_max" if clipped else "controller.window" if exact else "controller.law"
    return {
        "at": round(at, 12),
        "from": start.tolist(),
        "to": goal.tolist(),
        "time": time,
        "planned": move is not None,
        "limit": limit if move is None else move.binding,
    }


def _text(move: dict[str, Any]) -> str:
    start, goal = (", ".join(f"{value:.4g}" for value in move[end]) for end in ("from", "to"))
    takes = "does not end within the check" if move["time"] is None else f"takes {move['time']:g} s"
    kind = "planned" if move["planned"] else "a bare step"
    return f"from {start} to {goal} {takes}: {kind}, bound by {move['limit']}"
