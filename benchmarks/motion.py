"""How well references are followed and moves are planned, on simulated servos.

The servo is q̈ = −a q̇ + 30 u, with |u| ≤ 10, T = 0.3 s and Δt = 2 ms.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import ruckig

from mfr_controller.analysis.metrics import settling_time
from mfr_controller.config.load import load_config, make_config
from mfr_controller.simulation.simulate import Simulation
from mfr_controller.simulation.trace import Trace

DT, GAIN, LIMIT = 0.002, 30.0, 10.0
SPEED, ACCELERATION = 5.0, 40.0
FASTEST = {"controller.move_time": 0}
TRAPEZOID = {"controller.x_max": ["inf", SPEED], "controller.rate_max": ["inf", ACCELERATION]}

Rows = Iterator[tuple[str, str]]


def run(
    reference: object, duration: float, changes: dict[str, Any], a: float = 4, inertia: float = 1
) -> Trace:
    values = {
        "model.A": f"0, 1; 0, {-a}",
        "model.B": f"0; {GAIN}",
        "controller.window": 0.3,
        "controller.dt": DT,
        "controller.u_max": LIMIT,
        "controller.track": ["x1"],
        "simulation.A": f"0, 1; 0, {-a / inertia}",
        "simulation.B": f"0; {GAIN / inertia}",
        "simulation.reference": reference,
        "simulation.duration": duration,
    }
    return Simulation(make_config(values | changes)).run().trace


def arrival(trace: Trace) -> float:
    """Return the time from which the position is within 1e-8 of its goal."""
    return settling_time(trace.t, abs(trace.x[:, 0] - trace.r[-1, 0]), 1e-8)


def overshoot(trace: Trace) -> str:
    return f"{100 * max((trace.x[:, 0] / trace.r[-1, 0]).max() - 1, 0.0):.3f} %"


def trapezoid_time(distance: float, velocity: float) -> float:
    given, found = ruckig.InputParameter(1), ruckig.Trajectory(1)
    given.current_velocity, given.target_position = [velocity], [distance]
    given.max_velocity, given.max_acceleration, given.max_jerk = [SPEED], [ACCELERATION], [1e7]
    ruckig.Ruckig(1).calculate(given, found)
    return found.duration


def sines() -> Rows:
    two, stream = {"simulation.derivatives": 2}, {"controller.stream": True}
    cases = {
        "as setpoint steps": ({}, 1.0),
        "with two derivatives": (two, 1.0),
        "with them and 5.3 ms of delay": (two | {"controller.delay": 0.0053}, 1.0),
        "with them and 20 % more inertia": (two, 1.2),
        "as a stream at the loop's rate": (stream, 1.0),
        "as a stream at 30 Hz": (stream | {"simulation.reference_period": 1 / 30}, 1.0),
    }
    for name, (changes, inertia) in cases.items():
        trace = run("sin(2*pi*0.7*t)", 3, changes, inertia=inertia)
        error = abs(trace.x[:, 0] - trace.r[:, 0])[trace.t > 1.5].max()
        yield f"Error on a 0.7 Hz sine {name}", f"{100 * error:.2g} %"


def bare_steps() -> Rows:
    sizes = np.geomspace(0.1, 300, 25)
    for a in (0, 0.5, 4):
        traces = [run(size, 1.5 + size * (a + 1) / 200, {}, a) for size in sizes]
        worst = max(traces, key=lambda trace: (trace.x[:, 0] / trace.r[-1, 0]).max())
        yield f"Worst overshoot with no keys, 0.1 to 300 rad, a = {a}", overshoot(worst)


def fastest_moves() -> Rows:
    for step in (1, 5, 20, 80):
        optimum = 2 * np.sqrt(step / (GAIN * LIMIT))
        ratio = arrival(run(step, 2 * optimum, FASTEST, 0)) / optimum
        heavy, learnt = (
            overshoot(run(step, optimum + 1.5, FASTEST | {"controller.adapt": adapt}, 0, 1.2))
            for adapt in (False, True)
        )
        text = f"{ratio:.3f} × optimal; with 20 % more inertia {heavy} over, with adapt {learnt}"
        yield f"move_time 0, a = 0, {step} rad", text


def stated_times() -> Rows:
    late = [
        arrival(run(step, time + 0.1, {"controller.move_time": time}, a)) - time
        for a in (0, 4, 15)
        for step, time in ((0.1, 0.1), (2, 0.5), (-6, 1.3))
    ]
    yield "A stated move_time is met within", f"{max(map(abs, late)) / DT:.0f} samples"


def limited_moves() -> Rows:
    cases = (("0.6 rad", 0.6, 0.0), ("3 rad", 3, 0.0), ("turned round", "3 - 4*step(t, 0.3)", 0.3))
    for name, reference, last in cases:
        trace = run(reference, 1.3, TRAPEZOID)
        position, velocity = trace.x[round(last / DT)]
        ratio = (arrival(trace) - last) / trapezoid_time(trace.r[-1, 0] - position, velocity)
        speed, rate = abs(trace.x[:, 1]).max(), abs(np.diff(trace.x[:, 1])).max() / DT
        text = f"{ratio:.3f} × Ruckig's time; speed {speed:.4f}, acceleration {rate:.3f}"
        yield f"Within {SPEED:g} rad/s and {ACCELERATION:g} rad/s², {name}", text


def pendulum() -> Rows:
    changes = {"simulation.x0": 0, "simulation.reference": 5, "simulation.duration": 11}
    tilt = {"controller.x_max": ["inf", "inf", 0.2, "inf"]}
    trace = Simulation(load_config("pendulum", changes | tilt)).run().trace
    text = f"tilt {abs(trace.x[:, 2]).max():.4f} rad, at rest after {arrival(trace):.2f} s"
    yield "The pendulum moves 5 m within 0.2 rad", f"{text}, {overshoot(trace)} over"


if __name__ == "__main__":
    for part in (sines, bare_steps, fastest_moves, stated_times, limited_moves, pendulum):
        for case, result in part():
            print(f"{case:58} {result}", flush=True)
