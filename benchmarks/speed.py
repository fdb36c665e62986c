"""The cost of a step, a design, a simulation and a check, each beside a yardstick."""

from __future__ import annotations

import gc
import os
import time
from collections.abc import Callable
from functools import partial
from math import cos, sin
from typing import Any

import control
import numpy as np

from benchmarks.rivals.mpc import Mpc
from benchmarks.timing import best_seconds, peak_megabytes, step_times
from mfr_controller import load_controller
from mfr_controller.analysis.check import check_design
from mfr_controller.analysis.report import as_data
from mfr_controller.config.design import design
from mfr_controller.config.load import load_config
from mfr_controller.plant.sampling import SampledModel
from mfr_controller.simulation.simulate import Simulation

Step = Callable[[int], object]


def stepper(name: str, overrides: dict[str, Any], count: int, stream: bool = False) -> Step:
    """Return `step` on the states of a noisy closed-loop run, so that the plant is not timed."""
    dt = load_config(name, overrides).dt
    overrides = {**overrides, "simulation.duration": count * dt, "simulation.noise": 1e-3}
    trace = Simulation(load_config(name, overrides)).run().trace
    calls = list(zip(trace.y, trace.t.tolist(), *[trace.r] * stream))
    step = load_controller(name, overrides).step
    return lambda k: step(*calls[k])


def yardstick(count: int) -> dict[str, Step]:
    K, low, high = np.array([[4.0, -1.0]]), np.array([-50.0]), np.array([50.0])
    states = list(np.random.default_rng(0).normal(size=(count, 2)))
    return {"np.clip(-K @ x, lo, hi)": lambda k: np.clip(-K @ states[k], low, high)}


def compare(title: str, steps: dict[str, Step], count: int) -> None:
    """Print each step's times, as multiples of the first one's median."""
    collections = sum(generation["collections"] for generation in gc.get_stats())
    others = time.process_time() - time.thread_time()
    times = step_times(steps, count)
    others = time.process_time() - time.thread_time() - others
    collections = sum(generation["collections"] for generation in gc.get_stats()) - collections
    print(f"\n{title}")
    unit = np.median(next(iter(times.values())))
    for name, own in times.items():
        median, tail = np.percentile(own, [50, 99.9])
        print(f"  {name:34} {median:8.1f} µs  {median / unit:7.3f}×   99.9 %: {tail:8.1f} µs")
    print(f"  garbage collections: {collections}; CPU time in other threads: {others * 1e3:.1f} ms")


def small_plant(count: int = 40_000) -> None:
    limited = {"controller.u_max": 50.0}
    steps = yardstick(count) | {
        "exact": stepper("unstable_lti", limited, count),
        "trapezoid": stepper("unstable_lti", {**limited, "controller.law": "trapezoid"}, count),
    }
    compare("A step with n = 2 and N = 2000", steps, count)


def follower(overrides: dict[str, Any], reference: Callable[[float], tuple], count: int) -> Step:
    """Return `step` on the states of a closed-loop run of the servo, at N = 2000."""
    overrides = {"controller.window": 0.5, "controller.dt": 0.5 / 2000, **overrides}
    config, random = load_config("servo", overrides), np.random.default_rng(0)
    (A, B, _), x, calls = SampledModel(config.model, config.dt).step(), np.zeros(2), []
    step = load_controller("servo", overrides).step
    for k in range(count):
        calls.append((x + 1e-5 * random.normal(size=2), k * config.dt, *reference(k * config.dt)))
        x = A @ x + B @ step(*calls[-1])
    step = load_controller("servo", overrides).step
    return lambda k: step(*calls[k])


def following(count: int = 10_000) -> None:
    cases = {
        "at a setpoint": ({}, lambda t: () if t else ([0.1],)),
        "the same, given at each step": ({}, lambda t: ([0.1],)),
        "at a setpoint, with adapt": ({"controller.adapt": True}, lambda t: () if t else ([0.1],)),
        "a planned move": ({"controller.move_time": 3.0}, lambda t: () if t else ([1.0],)),
        "a sine with two derivatives": ({}, lambda t: ([sin(t)], [[cos(t)], [-sin(t)]])),
        "a sine as a bare stream": ({"controller.stream": True}, lambda t: ([sin(t)],)),
        "a sine as setpoint steps": ({}, lambda t: ([sin(t)],)),
    }
    steps = yardstick(count) | {name: follower(*case, count) for name, case in cases.items()}
    compare("A step of the servo while it follows, N = 2000", steps, count)


def mpc_steppers(count: int) -> dict[str, Step]:
    """Return the rivals' MPC on the states of the quadrotor's run, with the same horizon."""
    config = load_config("quadrotor")
    (A, B, _), N = SampledModel(config.model, config.dt).step(), config.steps
    (n, m), random, peak = B.shape, np.random.default_rng(0), config.limits.u_max.min()
    lazy, eager = (Mpc((A, B), np.eye(n), np.eye(m), 0.0, peak, N) for _ in range(2))
    x, states = np.r_[-1, 0.5, -0.5, np.zeros(n - 3)], []
    load, planned = np.zeros(m), np.zeros((N, m))
    for _ in range(count):
        states.append(x + 1e-3 * random.normal(size=n))
        x = A @ x + B @ lazy.command(load, states[-1], planned)
    return {
        "MPC that solves if a limit binds": lambda k: lazy.command(load, states[k], planned),
        "MPC that always solves": lambda k: eager.command(load, states[k], planned, always=True),
    }


def large_plant(count: int = 3000) -> None:
    steps = {"exact": stepper("quadrotor", {}, count, stream=True), **mpc_steppers(count)}
    compare("A step with n = 12, m = 4 and N = 100", steps, count)


def varying_plant(count: int = 20_000) -> None:
    for law in ("trapezoid", "exact"):
        own = {"controller.law": law}
        steps = {
            "constant": stepper("dc_motor", {**own, "model.constants.R": 1.0}, count),
            "time-varying": stepper("dc_motor", own, count),
        }
        compare(f"A step of {law} on the motor, N = 2000", steps, count)


def simulation() -> None:
    config = load_config("unstable_lti")
    (A, B, _), dt = SampledModel(config.model, config.dt).step(), config.dt
    K = control.dlqr(A, B, config.lqr.Q, config.lqr.R)[0]
    plant = control.ss(A, B, np.eye(2), 0, dt)
    law = control.nlsys(None, lambda t, x, y, p: -K @ y, inputs=2, outputs=1, dt=dt)
    loops = {
        "plant and LQR, connected": control.feedback(plant, law, sign=1),
        "the loop as one function": control.nlsys(
            lambda t, x, u, p: A @ x - B @ (K @ x), states=2, inputs=0, dt=dt
        ),
    }
    times, x0 = np.arange(config.scenario.steps + 1) * dt, config.scenario.x0
    jobs = {n: partial(control.input_output_response, s, times, 0, x0) for n, s in loops.items()}
    runs = [Simulation(config) for _ in range(3)]
    seconds = best_seconds({"ours": lambda: runs.pop().run(), **jobs})
    print(f"\nThe loop of mfr simulate takes {seconds['ours']:.2f} s. Against python-control with")
    for name in loops:
        print(f"  {name:34} {seconds['ours'] / seconds[name]:.2f}×")


def designs() -> None:
    configs = {N: load_config("unstable_lti", {"controller.dt": 1 / N}) for N in (2000, 20_000)}
    jobs = {N: partial(design, config) for N, config in configs.items()}
    seconds, memory = best_seconds(jobs), {N: peak_megabytes(job) for N, job in jobs.items()}
    print(f"\nA design at N = 2000: {seconds[2000]:.3f} s, {memory[2000]:.1f} MB")
    print(f"  at N = 20000: {seconds[20_000] / seconds[2000]:.1f}× the time, ", end="")
    print(f"{memory[20_000] / memory[2000]:.1f}× the memory")


def checks() -> None:
    def check(name: str, overrides: dict[str, Any]) -> None:
        as_data(check_design(load_config(name, overrides)))

    cases = {
        f"{name}, {law}": partial(check, name, {"controller.law": law})
        for name in ("unstable_lti", "dc_motor")
        for law in ("exact", "trapezoid")
    }
    cases["quadrotor, exact"] = partial(check, "quadrotor", {"controller.dt": 0.001})
    print("\nA design and its check at N = 2000")
    for name, seconds in best_seconds(cases, rounds=2).items():
        print(f"  {name:34} {seconds:.2f} s")


if __name__ == "__main__":
    print(f"OPENBLAS_NUM_THREADS={os.environ.get('OPENBLAS_NUM_THREADS', 'unset')}")
    for part in (small_plant, following, large_plant, varying_plant, simulation, designs, checks):
        part()
