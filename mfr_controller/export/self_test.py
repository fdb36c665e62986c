"""The run of an export's self-test, and what the Python controller answers in it."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.load import Config
from mfr_controller.control.design import Design
from mfr_controller.control.laws.exact import Exact
from mfr_controller.export.twin import PythonTwin
from mfr_controller.runtime.faults import Fault
from mfr_controller.runtime.sensors.thresholds import design_checks

_VECTORS = 40  # about so many steps are compared
_TOLERANCE = {True: 1e-6, False: 1e-2}  # of the largest command, in double and in single precision
_TRIES = 4  # with ever smaller moves, until none latches a fault


class Phase(NamedTuple):
    first: int  # step
    reference: Array
    rate: Array
    missing: bool = False  # whether the first sensor reads NaN
    error: float = 0.0  # of the first sensor


class SelfTest(NamedTuple):
    start: Array
    steps: int
    phases: list[Phase]
    vectors: list[tuple[int, int, Array]]  # the step, the fault code and the command
    tolerance: float


def make_self_test(config: Config, design: Design, *, ramp: bool, double: bool) -> SelfTest:
    """Return a run with a move, a ramp, a step back, a lost sample, and a lying sensor."""
    start, goal = _move(design)
    for tries_left in reversed(range(_TRIES)):
        phases, steps = _phases(config, design, goal, ramp=ramp)
        codes, commands = _run(config, design, start, phases, steps)
        if codes[: phases[-1].first].max() <= Fault.NO_STATE or not tries_left:
            break
        start, goal = start / 4, goal / 4
    tolerance = _TOLERANCE[double] * max(float(abs(commands).max()), 1e-9)

    # Round-off may move a jump of the command by a step, so compare only where there is none.
    bends = abs(np.diff(commands, 2, axis=0, prepend=commands[:1], append=commands[-1:])).max(
        axis=1
    )
    smooth = np.convolve(bends, np.ones(7), "same") <= _TOLERANCE[False] * abs(commands).max()
    spread = np.linspace(0, steps - 1, _VECTORS).round().astype(int).tolist()
    chosen = {k for k in spread if double or smooth[k]} | {0, steps - 1}
    chosen |= {phase.first for phase in phases if phase.missing}
    vectors = [(k, int(codes[k]), commands[k]) for k in sorted(chosen)]
    return SelfTest(start, steps, phases, vectors, tolerance)


def _move(design: Design) -> tuple[Array, Array]:
    """Return a first z and a reference, sized so that a plant which is not unstable clips."""
    assert isinstance(design.law, Exact)
    steady, sampled = design.steady_states, design.sampled
    start, goal = np.zeros(sampled.size), steady.nearest(np.ones(len(steady.track)))
    start[: sampled.model.n] = 0.0 if steady.track else 1.0
    end = steady.at(0.0, goal)
    inputs = design.law.kernels.move.inputs @ (start - end.z) + end.u
    room = (design.limits.u_max - design.limits.u_min) / 2
    size = 1.0
    if (used := abs(inputs / room).max()) > 0:
        unstable = abs(np.linalg.eigvals(sampled.step().A)).max() > 1 + 1e-6
        size = 1 / max(used / (0.7 if unstable else 1.3), abs(end.u / room).max() / 0.4)
    x = size * start[: sampled.model.n]
    return sampled.lift(x, design.chain.input_of(x, design.idle)), size * goal


def _phases(config: Config, design: Design, goal: Array, *, ramp: bool) -> tuple[list[Phase], int]:
    N, still = max(design.steps, 20), 0 * goal
    phases = [Phase(0, goal, still)]
    if ramp:
        phases.append(Phase(3 * N // 2, goal, -goal / (4 * N * config.dt)))
    phases.append(Phase(2 * N, goal / 2, still))
    back = phases[-1]
    phases.append(back._replace(first=2 * N + N // 4, missing=True))
    phases.append(back._replace(first=phases[-1].first + 1))
    checked = [joint for joint in design_checks(config).joints if joint.position == 0]
    if checked and checked[0].velocity is not None:
        jump = 1e3 * checked[0].coarsest
        phases.append(back._replace(first=3 * N, error=jump))
    return phases, 3 * N + 10


def _run(
    config: Config, design: Design, z: Array, phases: list[Phase], steps: int
) -> tuple[Array, Array]:
    """Close the loop on the model, as c/self_test.c does."""
    twin, (A, B, _) = PythonTwin(config, design), design.sampled.step()
    on_the_way, starting = deque([design.idle] * design.sampled.whole), {p.first: p for p in phases}
    codes, commands, phase = [], [], phases[0]
    for k in range(steps):
        phase = starting.get(k, phase)
        x = z[list(design.measured)]
        x[0] = np.nan if phase.missing else x[0] + phase.error
        r = (
            phase.reference + phase.rate * (k - phase.first) * config.dt
            if len(phase.rate)
            else None
        )
        code, u = twin.step(x, r, [phase.rate] if phase.rate.any() else None)
        codes.append(code)
        commands.append(u)
        on_the_way.append(u)
        z = A @ z + B @ (on_the_way.popleft() + config.friction.offset)
    return np.array(codes), np.array(commands)
